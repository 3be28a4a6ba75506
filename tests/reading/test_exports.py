"""Workbooks, statistical packages' files, archives and other frames give the clean rows."""

import datetime
import gzip
import pickle
import sqlite3
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyreadstat
import pytest

import cdspark
from cdspark.reading.whole import size_limits

TABLE = pd.DataFrame(
    {"score": [1.234, 2.0, 3.5, None], "late": [1, 0, 1, 1], "group": ["007", "é", None, "a"]}
)
EXPECTED = [(1.234, 1.0, "007"), (2.0, 0.0, "é"), (3.5, 1.0, None)]
CELLS = [list(TABLE), *TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist()]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def old_workbook(path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("data")
    for (row, column), cell in np.ndenumerate(np.array(CELLS, dtype=object)):
        sheet.write(row + 2, column + 1, cell)
    book.save(str(path))


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)


def zipped(write, name):
    def pack(path):
        write(path)
        archive(path, **{name: path.read_bytes(), "README.txt": "x", "__MACOSX/._a.csv": "x"})

    return pack


def as_csv(path, **options):
    TABLE.to_csv(path, index=False, compression=None, **options)


WRITERS = {
    "rows.xlsx": lambda path: workbook(
        path, notes=[["About"]], data=[["Late flights"], [], *CELLS[:2], [], *CELLS[2:]]
    ),
    "rows.xls": old_workbook,
    "text.xls": lambda path: as_csv(path, sep="\t"),
    "rows.dta": lambda path: TABLE.fillna({"group": ""}).to_stata(path, version=118),
    "old.dta": lambda path: TABLE.fillna({"group": ""}).to_stata(path, version=114),
    "rows.dta.gz": lambda path: TABLE.fillna({"group": ""}).to_stata(path, version=118),
    "rows.xpt": lambda path: pyreadstat.write_xport(TABLE, str(path)),
    "rows.sas7bdat": lambda path: pyreadstat.write_sas7bdat(TABLE, str(path)),
    "rows.sav": lambda path: pyreadstat.write_sav(TABLE, str(path)),
    "csv.zip": zipped(
        lambda path: as_csv(path, sep=";", decimal=",", encoding="utf-16"), "a/b.csv"
    ),
    "data.zip": zipped(as_csv, "adult.data"),
    "xlsx.zip": zipped(lambda path: workbook(path, data=CELLS), "b.xlsx"),
    "parquet.zip": zipped(TABLE.to_parquet, "b.parquet"),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(own, marks=[pytest.mark.core] * own.endswith(("x", "a", "v.zip")))
        for own in WRITERS
    ],
)
def test_each_file_gives_the_clean_rows(read, remote, name):
    WRITERS[name](remote / name)
    assert read(remote / name)[0] == EXPECTED
    if name in ("rows.xlsx", "csv.zip"):
        assert read(f"viewfs:///data/{name}")[0] == EXPECTED


def test_a_sheet_is_chosen_and_its_dates_are_dates(spark, read, tmp_path):
    path, day = tmp_path / "rows.xlsx", datetime.datetime(2026, 1, 31)
    rows = [
        CELLS[0],
        [day, True, day.date()],
        [day.replace(hour=6), False, None],
        [None, True, None],
    ]
    book = workbook(path, first=CELLS, second=rows, bare=CELLS[1:])
    book["second"].merge_cells("C2:C3")
    book.save(path)
    with pytest.raises(cdspark.InputError, match=r"'first', 'second'.*--sheet"):
        read(path)
    with pytest.raises(cdspark.InputError, match="Did you mean 'second'"):
        read(path, sheet="Secnd")
    found, prepared = read(path, sheet="second")
    midnight = day.replace(tzinfo=datetime.timezone.utc).timestamp()
    assert found == [(midnight, 1.0, "2026-01-31"), (midnight + 6 * 3600, 0.0, "2026-01-31")]
    assert prepared.names.score_is_time

    names = {"sheet": "bare", "columns": "s,r,g"}
    cdspark.screen(path, score="s", response="r", by="g", **names).write(
        tmp_path / "out", diagrams=0
    )
    assert cdspark.load(tmp_path / "out").curve("g", "007").zoom(scores=(1, 2)).n == 1


def test_a_number_among_text_with_decimal_commas_keeps_its_value(read, tmp_path):
    rows = [CELLS[0], [1.234, 1, 7], ["2,5", 0, "7a"], ["NA", 0, 7], ["#DIV/0!", 0, 7]]
    workbook(tmp_path / "rows.xlsx", data=rows)
    assert read(tmp_path / "rows.xlsx")[0] == [(1.234, 1.0, "7"), (2.5, 0.0, "7a")]


def test_value_labels_name_groups_and_numbers_stay_numbers(read, tmp_path):
    table = pd.DataFrame({"score": pd.to_datetime([86400], unit="s"), "late": 1, "group": 2.0})
    labels = {"late": {0: "alive", 1: "dead"}, "group": {1: "men", 2: "women"}}
    table.to_stata(tmp_path / "rows.dta", convert_dates={"score": "td"}, value_labels=labels)
    assert read(tmp_path / "rows.dta", filter="`group` = 2")[0] == [(86400.0, 1.0, "women")]


def test_what_is_too_large_is_refused_before_it_is_unpacked(read, tmp_path, monkeypatch):
    book = workbook(tmp_path / "far.xlsx", data=CELLS)
    book["data"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(cdspark.InputError, match="1,048,576 rows and 16,384 columns"):
        read(tmp_path / "far.xlsx")
    monkeypatch.setattr(size_limits, "MOST_BYTES", 100_000)
    archive(tmp_path / "large.zip", **{"rows.csv": "0" * 200_000})
    workbook(tmp_path / "large.xlsx", data=CELLS * 500)
    (tmp_path / "large.dta.gz").write_bytes(gzip.compress(b"<stata_dta>" + bytes(200_000)))
    for name in ("large.zip", "large.xlsx", "large.dta.gz"):
        with pytest.raises(cdspark.InputError, match=r"over 0\.1 MB, unpacked"):
            read(tmp_path / name)


def database(path):
    with sqlite3.connect(path) as connection:
        TABLE.to_sql("rows", connection)


def written(content):
    return lambda path: path.write_bytes(content)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (database, "SQLite"),
        (lambda path: pyarrow.feather.write_feather(TABLE, path), "Feather"),
        (written(pickle.dumps(TABLE, 4)), "Pickle"),
        (lambda path: TABLE.to_csv(path, compression="xz"), "XZ"),
        (written(gzip.compress(b"X\n\0\0\0\3\0\4")), "an R data file"),
        (written(b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n"), "PDF"),
        (written(b"<html><table>"), "HTML"),
        (written(np.random.default_rng(0).bytes(999)), "binary file"),
        (written(b"<stata_dta>\0\0\0"), "Cannot read the Stata file"),
        (written(b"\xd0\xcf\x11\xe0" + bytes(999)), "no workbook"),
        (lambda path: archive(path, **{"[Content_Types].xml": ""}), "no workbook"),
        (
            lambda path: archive(path, **{"a.csv": "", "b.csv": ""}),
            "one table, but has a.csv, b.csv",
        ),
    ],
)
def test_any_other_file_is_named_for_what_it_is(read, tmp_path, write, message):
    write(tmp_path / "rows.csv")
    with pytest.raises(cdspark.InputError, match=message) as raised:
        read(tmp_path / "rows.csv")
    assert "ncoding" not in str(raised.value)


def test_options_that_would_do_nothing_are_refused(read):
    for option in ("sheet", "columns"):
        with pytest.raises(cdspark.InputError, match=f"--{option} .* a DataFrame is not"):
            read(TABLE, **{option: "a"})


LACKING = {
    "half": lambda: pa.array(np.zeros(4, np.float16)),
    "time": lambda: pa.array([datetime.time(1)] * 4),
    "nested": lambda: pa.array([[1]] * 4, pa.list_(pa.timestamp("ns"))),
    "uuid": lambda: pa.array([bytes(16)] * 4, pa.uuid()),
}


@pytest.mark.parametrize("kind", LACKING)
def test_an_unused_column_of_a_type_that_spark_lacks_does_no_harm(read, tmp_path, kind):
    table = pa.Table.from_pandas(TABLE).append_column("odd", LACKING[kind]())
    pq.write_table(table, tmp_path / "rows.parquet")
    assert read(tmp_path / "rows.parquet")[0] == read(table)[0] == EXPECTED
    if kind == "half":
        with pytest.raises(cdspark.InputError, match="'odd' has the type halffloat"):
            read(tmp_path / "rows.parquet", weight="odd")


FRAMES = {
    "pyarrow": lambda: pa.Table.from_pandas(TABLE),
    "record batch": lambda: pa.RecordBatch.from_pandas(TABLE),
    "polars": lambda: pytest.importorskip("polars").from_pandas(
        TABLE.astype({"group": "category"})
    ),
    "lazy polars": lambda: pytest.importorskip("polars").from_pandas(TABLE).lazy(),
    "named index": lambda: TABLE.set_index("group"),
    "two levels": lambda: TABLE.set_index(["group", "score"]).set_index(
        "late", drop=False, append=True
    ),
}


@pytest.mark.core
@pytest.mark.parametrize("kind", FRAMES)
def test_other_frames_give_the_clean_rows(read, kind):
    assert read(FRAMES[kind]())[0] == EXPECTED


@pytest.mark.core
def test_so_does_pandas_on_spark(read, to_spark, setting):
    setting("spark.sql.ansi.enabled", "false")
    assert read(to_spark(TABLE).pandas_api(index_col="group"))[0] == EXPECTED
