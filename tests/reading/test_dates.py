"""Dates in a text file compare as dates, however they are written."""

import datetime
import re

import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.reading.dates import in_sql, styles
from tests.spelled_dates import CLOCKS, DAYS, TIMES
from tests.support import planted_table, rows_of, sizes_of

WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
}
NOON = datetime.datetime(2026, 1, 25, 12)


@pytest.fixture
def written(tmp_path):
    """A file whose row k has the score k and these values of `day`."""

    def write(days, kind="csv", **more):
        table = pd.DataFrame({"score": range(len(days)), "late": 1, "group": "a", "day": days})
        WRITERS[kind](table.assign(**more), path := tmp_path / f"rows.{kind}")
        return path

    return write


@pytest.fixture
def kept(read):
    return lambda path, filter, **more: sorted(
        row[0] for row in read(path, filter=filter, **more)[0]
    )


def spelled(pattern):
    return [time.strftime(pattern) for time in TIMES]


def meeting(condition):
    return [index for index, time in enumerate(TIMES) if condition(time)]


@pytest.mark.core
def test_spark_reads_every_spelling_as_python_wrote_it(to_spark):
    patterns = [*DAYS, *CLOCKS]
    texts = {f"c{index}": spelled(pattern) for index, pattern in enumerate(patterns)}
    found = {name: styles.style_of(own) for name, own in texts.items()}
    columns = [
        F.when(in_sql.fits(name, style), F.expr(in_sql.sortable(name, style)))
        for name, style in found.items()
    ]
    rows = to_spark(pd.DataFrame(texts)).select(*columns).collect()
    for pattern, column in zip(patterns, zip(*rows, strict=True), strict=True):
        expected = spelled("%Y-%m-%d %H:%M:%S" if pattern in CLOCKS else "%Y-%m-%d")
        assert list(column) == [own.removesuffix(" 00:00:00") for own in expected], pattern


@pytest.mark.parametrize(
    ("kind", "pattern"),
    [
        pytest.param("csv", "%d.%m.%Y", marks=pytest.mark.core),
        ("csv", "%Y%m%d"),
        ("jsonl", "%-m/%-d/%Y"),
        ("xlsx", "%b %-d, %Y"),
    ],
)
def test_a_filter_keeps_the_rows_of_its_dates(written, kept, kind, pattern):
    path = written(spelled(pattern), kind)
    assert kept(path, "day >= '2026-01-21'") == meeting(
        lambda time: time.date() >= NOON.date() - datetime.timedelta(4)
    )


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("day BETWEEN :as_of - 7 AND :as_of", lambda time: time.month == 1 and 18 <= time.day < 26),
        (
            "day IN ('2026-01-25', '2026-2-3')",
            lambda time: time.strftime("%m%d") in ("0125", "0203"),
        ),
        ("day = '25/01/2026'", lambda time: time.date() == NOON.date()),
        ("day < '25/01/2026'", lambda time: time.date() < NOON.date()),
        ("month(day) = 2 OR day LIKE '2025-12%'", lambda time: time.month in (2, 12)),
        ("to_date(day, 'dd/MM/yyyy') > DATE '2026-02-01'", lambda time: time.month == 2),
        ("datediff(due, day) > 0 AND due > day", lambda time: time.date() < NOON.date()),
    ],
)
def test_each_use_of_a_date(written, kept, condition, expected):
    path = written(spelled("%d/%m/%Y"), due="Jan 25, 2026")
    assert kept(path, condition, as_of="2026-01-25") == meeting(expected)


@pytest.mark.core
@pytest.mark.parametrize("zone", [None, datetime.timezone(datetime.timedelta(hours=-9))])
def test_times_compare_as_times_and_zones_in_utc(written, kept, zone):
    utc = [time.replace(tzinfo=datetime.timezone.utc) for time in TIMES]
    path = written(
        [own.isoformat() for own in ([one.astimezone(zone) for one in utc] if zone else TIMES)]
    )
    for hour in (12, 13):
        edge = NOON.replace(hour=hour)
        assert kept(path, f"day >= '{edge}'") == meeting(edge.__le__)


def test_the_remedy_for_unclear_dates_works(written, kept):
    path = written(["01/02/2026", "02/01/2026", "03/04/2026"])
    with pytest.raises(cdspark.InputError, match="day and month cannot be told apart") as refusal:
        kept(path, "day >= '2026-02-01'")
    day_first, month_first = re.findall(r"to_date\(.*?'\)", str(refusal.value))
    assert kept(path, f"{day_first} >= '2026-02-01'") == [0, 2]
    assert kept(path, f"{month_first} >= '2026-02-01'") == [1, 2]


@pytest.mark.parametrize(
    "days", [["46042", "46043"], ["46042.75", "46043.25"], ["2026_01_20", "2026_01_21"]]
)
def test_the_advice_for_other_ways_to_write_dates_works(written, kept, days):
    with pytest.raises(cdspark.InputError, match="which is not a date") as refusal:
        kept(path := written(days), "day >= '2026-01-21'")
    advice = re.search(r"an expression such as (.*)\.$", str(refusal.value))[1]
    assert kept(path, f"{advice} >= '2026-01-21'") == [1]


def test_a_late_row_settles_the_order_or_is_shown(written, kept):
    early = ["01.02.2026"] * 1500
    assert kept(written([*early, "01.13.2026"]), "day > '2026-01-05'") == [1500]
    with pytest.raises(cdspark.InputError, match=r"'31\.02\.2026', which is not a date"):
        kept(path := written([*early, "02.02.2026", "31.02.2026"]), "day > '2026-02-01'")
    assert kept(path, "day > '2026-02-01'", missing="31.02.2026") == [1500]


def test_words_among_dates_are_missing_with_a_note(written, read):
    rows, selected = read(written(["20.01.2026", "open", "NA"]), filter="day > '2026-01-01'")
    assert len(rows) == 1 and "such as 'open'. They count as missing" in " ".join(selected.notes)


def test_labels_keep_their_spelling_and_other_text_stays_text(written, read, kept):
    path = written(["05.02.2026", "20.01.2026"], version=["1.2.10", "1.10.11"])
    assert read(path, by="day", filter="day > '2026-02-01'")[0] == [(0, 1, "05.02.2026")]
    assert kept(path, "version > '1.15'") == [0]


@pytest.fixture
def dated(tmp_path):
    table = planted_table(size=1200)
    days = pd.Timestamp("2026-01-01") + pd.to_timedelta(table.index % 60, "D")
    table.assign(day=days.strftime("%d.%m.%Y")).to_csv(tmp_path / "rows.csv", index=False)
    return tmp_path / "rows.csv", table.assign(day=days.date)


def test_groups_and_conditions_go_by_the_dates(spark, dated):
    path, typed = dated
    question = {"score": "s", "response": "r", "by": "g"}
    sides = {"group": "day >= '2026-02-10'", "against": "day < '2026-02-10'"}
    found, expected = (rows_of(cdspark.compare(own, **question, **sides)) for own in dated)
    assert {key: row["kuiper"] for key, row in found.items()} == pytest.approx(
        {key: row["kuiper"] for key, row in expected.items()}
    )
    result = cdspark.screen(path, **question, filter=sides["group"])
    size = ((typed.day >= datetime.date(2026, 2, 10)) & (typed.g == "c")).sum()
    in_spark = spark.read.csv(str(path), header=True).where(result.condition("g", "c"))
    assert result.rows("g", "c").count() == in_spark.count() == size


def test_auto_cuts_spelled_dates_into_periods(spark, dated):
    found, expected = (cdspark.calibrate(own, score="s", response="r", auto=True) for own in dated)
    assert rows_of(found).keys() == rows_of(expected).keys()
    assert sum(key[1] == "day" for key in rows_of(found)) < 20


def test_days_that_a_stored_run_took_for_labels_stay_labels(command, dated, tmp_path):
    path, typed = dated
    # As text in a typed table, they are labels, as they were in a text file up to release 1.1.
    as_text = typed.assign(day=pd.to_datetime(typed.day).dt.strftime("%d.%m.%Y"))
    as_text.to_parquet(tmp_path / "as_text.parquet")
    for number, source in enumerate((tmp_path / "as_text.parquet", path), 1):
        flags = f"--score s --response r --auto --diagrams 0 --as-of 2026-04-0{number}"
        command("screen", source, *flags.split(), "--output", tmp_path / "out")
    assert sizes_of(cdspark.load(tmp_path / "out"), "day") == as_text.day.value_counts().to_dict()
