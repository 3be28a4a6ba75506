"""What could be read in two ways is read in the right one, or gets a warning."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.results import statistics_table
from tests import literal
from tests.support import numbers_of, planted_table, rows_of

STATUSES = pd.DataFrame({"score": [1, 2, 3, 4], "status": ["bad", "good", "NA", " null"]})


@pytest.mark.core
@pytest.mark.parametrize(
    ("response", "expected"),
    [
        ("status = 'bad'", [1, 0]),
        ("upper(status) NOT IN ('GOOD')", [1, 0]),
        ("coalesce(status, 'bad') = 'bad'", [1, 0, 1, 1]),
        ("status IN ('bad', 'NA')", [1, 0, 1]),
        (lambda: F.col("status") == "bad", [1, 0]),
        (lambda: F.col("status").isin("bad", "NA"), [1, 0, 1]),
    ],
)
def test_na_in_an_expression_is_missing_unless_it_is_named(read, tmp_path, response, expected):
    STATUSES.to_csv(tmp_path / "rows.csv", index=False)
    response = response() if callable(response) else response
    for source in (tmp_path / "rows.csv", STATUSES):
        rows = read(source, response=response, by="concat(status, '!')")[0]
        assert [row[1] for row in rows] == expected
        assert [row[2] for row in rows] == list(STATUSES.status[: len(rows)] + "!")


def test_each_expression_goes_by_its_own_text(read, tmp_path):
    (tmp_path / "rows.csv").write_text("x,kind\n1.5,a\nNA,b\n2,NA\n")
    question = {"score": "coalesce(x, 0)", "response": "kind = 'NA'", "by": "kind"}
    rows = read(tmp_path, **question, weight="if(kind IS NULL, 3, 1)")[0]
    assert rows == [(0.0, 0.0, 1.0, "b"), (1.5, 0.0, 1.0, "a"), (2.0, 1.0, 3.0, "NA")]
    assert [row[1] for row in read(tmp_path, score="1", response="x = 'NA'", by="kind")[0]] == [
        0,
        0,
        1,
    ]


def test_unknown_outcomes_from_r_raise_no_flag(spark, tmp_path):
    table = planted_table(shift=0)
    is_unknown = (table.g == "c") & (table.index % 2 == 0)
    table["status"] = table.r.map({0: "good", 1: "bad"}).mask(is_unknown)
    table.to_csv(tmp_path / "rows.csv", na_rep="NA")
    run = cdspark.calibrate(tmp_path / "rows.csv", score="s", response="status = 'bad'", by="g").run
    assert (run.flagged, run.dropped) == (0, {"missing_response": is_unknown.sum()})


@pytest.mark.core
@pytest.mark.parametrize("on_spark", [False, True])
def test_lookalike_labels_stay_apart_with_the_expression_that_joins_them(
    spark, monkeypatch, on_spark
):
    forms = [
        unicodedata.normalize(form, own) for own in ("Orléans", "서울") for form in ("NFC", "NFD")
    ]
    table = pd.DataFrame(
        {"the city": ["LYON", "Lyon", "Lyon.", "Ｌyon", *forms], "s": 1, "r": [0, 1] * 4}
    )
    question = {"score": "s", "response": "r", "dataset": "d", "series": "full", "bucket_rows": 3}
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1 if on_spark else 100)
    run = cdspark.screen(table.assign(d=list("aaaaAAAA")), by=[("s", "the city")], **question).run
    of_datasets, of_cities = run.notes
    assert run.subpopulations == 8 and of_datasets.endswith("use: lower(d)")
    assert "'LYON' and 'Lyon' of the city" in of_cities
    joined = cdspark.screen(table, score="s", response="r", by=of_cities.partition("use: ")[2])
    assert {key[2] for key in rows_of(joined)} == {
        "lyon",
        "orléans",
        "서울",
    } and not joined.run.notes


def test_series_with_different_indexes_are_paired_by_position_with_a_warning(caplog):
    table = planted_table(size=200)
    plain = cdspark.cumulative(table.s, table.r, table.g == "c")
    assert not caplog.text
    moved = cdspark.cumulative(table.s, table.r, (table.g == "c").set_axis(table.index[::-1]))
    assert moved.kuiper == plain.kuiper
    assert "The responses and the members have different indexes" in caplog.text


@pytest.mark.parametrize("options", [{}, {"bucket_rows": 50}, {"ties": "random"}])
def test_a_probability_that_is_off_by_rounding_is_clipped_and_counted(spark, options, caplog):
    table, question = planted_table(size=200), {"score": "s", "response": "r"} | options
    table.loc[:2, ["s", "r"]] = [[1, 1], [1, 1], [0, 0]]
    rounded = table.assign(s=table.s + np.r_[2e-16, 9e-7, -1e-9, np.zeros(197)])
    result = cdspark.calibrate(rounded, **question)
    assert numbers_of(result) == literal.close(numbers_of(cdspark.calibrate(table, **question)))
    assert re.match("Clipped 3 rows", result.run.notes[0])
    caplog.clear()
    curves = [cdspark.cumulative(own.s, own.r, calibration=True) for own in (table, rounded)]
    assert curves[0].statistics == curves[1].statistics and "Clipped 3 rows" in caplog.text
    with pytest.raises(cdspark.InputError, match=r"has the value 1\.00001"):
        cdspark.calibrate(table.replace({"s": {1.0: 1.00001}}), **question)


@pytest.mark.core
def test_a_joined_column_is_named_through_its_table(read, spark):
    left = spark.sql("SELECT 1 AS id, '1.5' AS score, 'a' AS g, named_struct('g', 'c') AS nested")
    right = spark.sql("SELECT 1 AS id, 'NA' AS score, 1 AS late, 'b' AS g")
    joined = left.alias("l").join(right.alias("r"), "id")
    by = ["l.g,r.g", "concat(L.g, `r`.`g`, 'l.g') AS both", "nested.g"]
    rows, prepared = read(joined, score="l.score", by=by, filter="r.g = 'b'")
    assert rows == [(1.5, 1.0, "a", "b", "abl.g", "c")]
    assert list(prepared.names.by) == ["l.g,r.g", "both", "nested.g"]
    with pytest.raises(cdspark.InputError, match=r"ambiguous.*l\.g"):
        read(joined, score="l.score", by="g")


@pytest.mark.parametrize("name", ["logit", "percent"])
def test_the_expression_in_the_error_for_a_score_mends_it(spark, name):
    table = planted_table(size=300).eval("logit = log(s / (1 - s))\npercent = 100 * s")
    with pytest.raises(cdspark.InputError) as raised:
        cdspark.calibrate(table, score=name, response="r")
    mended = re.search('--score "(.*?)"', str(raised.value))[1]
    assert cdspark.calibrate(table, score=mended, response="r").curve().kuiper == literal.close(
        cdspark.cumulative(table.s, table.r, calibration=True).kuiper
    )


def test_rs_dotted_names_work_in_expressions(read):
    table = pd.DataFrame({"Sepal.Length": [1.5], "late": 1, "group": "a"})
    assert read(table, score="2.0 * Sepal.Length")[0] == [(3.0, 1.0, "a")]
