"""Names and types of warehouse columns."""

import datetime
from decimal import Decimal

import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark import wording
from cdspark.options import Source, secrets
from tests.support import rows_of

NOON = datetime.datetime(2024, 3, 10, 2, 30, 0, 250_000, tzinfo=datetime.timezone.utc)


@pytest.mark.core
def test_awkward_names_and_nested_fields(read, spark):
    frame = spark.sql(
        "SELECT 1.5 AS `a.b`, 1 AS ` Résultat `, 'x' AS `back``tick`, named_struct('b', 9, "
        "'c', 2) AS a, "
        "'y' AS score, 'z' AS cdspark_0, 'w' AS `地区, name`"
    )
    rows, prepared = read(
        frame,
        score="a.b",
        response="RÉSULTAT",
        weight="a.c",
        by=["back`tick,score", "cdspark_0", "地区, name"],
    )
    assert rows == [(1.5, 1.0, 2.0, "x", "y", "z", "w")]
    assert prepared.names.response == "Résultat"


def test_columns_that_differ_only_in_case_need_their_exact_names(read, spark):
    frame = spark.sql("SELECT 1 AS Ab, 2 AS aB, 0 AS late, 'g' AS `group`")
    assert read(frame, score="aB")[0] == [(2.0, 0.0, "g")]
    with pytest.raises(cdspark.InputError, match="ambiguous"):
        read(frame, score="ab")


@pytest.mark.core
def test_number_and_label_types(read, spark):
    frame = spark.sql(
        "SELECT 1.25BD AS score, true AS late, float(0.5) AS w, ' 1e3' AS t, "
        "date'2024-01-31' AS d, "
        "timestamp'2024-01-31 23:00:00Z' AS ts, -0.0D AS z, X'FF00' AS b, 1.50BD AS dec"
    )
    rows = read(frame, weight=frame["w"] * F.lit(2), by="d,ts,z,b,dec,late", filter="t > 999.5")[0]
    assert rows == [
        (1.25, 1.0, 1.0, "2024-01-31", "2024-01-31 23:00:00", "0.0", "FF00", "1.50", "true")
    ]


@pytest.mark.core
@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Asia/Kolkata"])
def test_times_are_the_same_scores_in_any_session_zone(read, spark, zone):
    # That clock time does not exist in Los Angeles.
    times = (
        "timestamp'2024-03-10 02:30:00.25Z'",
        "timestamp_ntz'2024-03-10 02:30:00.25'",
        "'2024-03-10 02:30:00.25'",
        "'2024-03-10T03:30:00.25+01:00'",
        "date'2024-03-10'",
        "'2024-03-10'",
    )
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        frame = spark.sql(
            "SELECT 1 AS late, 'g' AS `group`, "
            f"{', '.join(f'{time} AS t{k}' for k, time in enumerate(times))}"
        )
        (row,) = read(frame, score=[f"t{k}" for k in range(len(times))])[0]
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)
    midnight = NOON.replace(hour=0, minute=0, microsecond=0).timestamp()
    assert row[:6] == (NOON.timestamp(),) * 4 + (midnight,) * 2


@pytest.mark.core
@pytest.mark.parametrize("through_parquet", [False, True])
def test_pandas_types_and_huge_integer_labels(spark, tmp_path, through_parquet):
    table = pd.DataFrame(
        {
            "day": pd.date_range("2024-01-01", periods=60).astype("datetime64[ns]"),
            "late": [True, False, False] * 20,
            "id": pd.array([2**53 + 1, 2**53, None] * 20, "Int64"),
            "kind": pd.Categorical(["u", "v"] * 30),
            "price": [Decimal("1.5")] * 60,
        }
    )
    table.to_parquet(tmp_path / "rows.parquet")
    source = tmp_path / "rows.parquet" if through_parquet else table
    result = cdspark.screen(source, score="day", response="late", weight="price", by=["id", "kind"])
    sizes = {key[2]: row["n"] for key, row in rows_of(result).items()}
    assert sizes == {"9007199254740993": 20, "9007199254740992": 20, None: 20, "u": 30, "v": 30}
    assert wording.where(rows_of(result)[None, "id", str(2**53 + 1)], result.run.names) == (
        "from 2024-01-01 to 2024-02-27"
    )
    curve = result.curve("id", 2**53 + 1)
    assert curve.plot().get_xticklabels()[0].get_text() == "2024-01-01"


@pytest.mark.parametrize("kind", ["json", "orc"])
def test_other_formats_are_detected(read, spark, tmp_path, kind):
    spark.sql("SELECT 1.5D AS score, 1 AS late, '007' AS `group`").write.format(kind).save(
        str(tmp_path / "rows")
    )
    assert read(tmp_path / "rows")[0] == [(1.5, 1.0, "007")]


def test_only_needed_columns_are_read_and_filters_reach_the_source(read, to_spark, capsys):
    frame = to_spark(
        pd.DataFrame(
            {"score": [1.0], "late": 1, "group": "a", "day": datetime.date(2026, 1, 2), "unused": 0}
        )
    )
    read(frame, filter="DAY = :as_of", as_of="2026-01-02")[1].rows.frame.explain("formatted")
    plan = capsys.readouterr().out
    assert "EqualTo(day,2026-01-02)" in plan and "unused" not in plan


def test_crosses_never_collide(to_spark):
    pairs = [("a,b", "c"), ("a", "b,c"), (None, "x"), ("null", "x")]
    table = pd.DataFrame(pairs, columns=["p", "q"]).assign(s=range(4), r=[0, 1, 0, 1])
    result = cdspark.screen(to_spark(table), score="s", response="r", by=[("p", "q")])
    assert {tuple(row["subpopulation_values"]) for row in rows_of(result).values()} == set(pairs)
    assert result.curve(("p", "q"), ("a", "b,c")).score.tolist() == [1]


def test_secrets_are_hidden_from_what_is_stored_and_shown(monkeypatch):
    monkeypatch.setenv("DB_KEY", "from-env")
    source = Source(
        "jdbc:x://me:in-url@host/db?password=in-query&ssl=1",
        reader_options={"password": "written", "token": "${DB_KEY}"},
    )
    stored = secrets.storable(source)
    assert stored.input == "jdbc:x://me:***@host/db?password=***&ssl=1"
    assert stored.reader_options == {"password": "***", "token": "${DB_KEY}"}
    assert secrets.scrub("in-url in-query written from-env", source) == "*** *** *** ${DB_KEY}"


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_partition_folders_keep_their_leading_zeros(read, tmp_path, unit):
    for code in ("007", "7"):
        (tmp_path / f"group={code}").mkdir()
        table = pd.DataFrame(
            {"score": pd.to_datetime([60], unit="s").astype(f"datetime64[{unit}]"), "late": 1}
        )
        table.to_parquet(tmp_path / f"group={code}" / "part.parquet")
    assert read(tmp_path, filter="`group` < 7.5")[0] == [(60.0, 1.0, "007"), (60.0, 1.0, "7")]


@pytest.mark.core
@pytest.mark.parametrize("bucket_rows", [None, 10])
def test_labels_that_are_not_utf8_stay_apart(spark, bucket_rows):
    frame = spark.range(40).selectExpr(
        "id AS s", "id % 3 AS r", "string(if(id % 2 = 0, X'61E9', X'61E8')) AS g"
    )
    result = cdspark.screen(frame, score="s", response="r", by="g", bucket_rows=bucket_rows)
    assert {key[2]: row["n"] for key, row in rows_of(result).items()} == {
        r"a\xe9": 20,
        r"a\xe8": 20,
    }


def test_two_expressions_with_one_name_are_not_mixed_up(spark):
    frame = spark.range(60).selectExpr("id AS s", "id % 7 AS r", "'k' AS c")
    result = cdspark.screen(frame, score="s", response="r", by=["s % 2 AS x,c", "s % 3 AS x"])
    assert sorted(row["n"] for row in rows_of(result).values()) == [20, 20, 20, 30, 30]
