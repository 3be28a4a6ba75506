"""The rows behind a result, and their conditions."""

import datetime
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from tests.support import ROOT, pay_table, planted_table, rows_of

LABELS = [
    "it's",
    "back\\slash\\",
    'a "b", c',
    "${env:HOME}",
    "null",
    None,
    " x\n",
    "' OR 1=1 --",
    "𝒳\u202e",
    "",
]


def name_of(row):
    if row["by"] == "(named)":
        return (row["subpopulation"],)
    return (row["by"], tuple(row["subpopulation_values"])) if row["by"] else ()


def assert_counts(result, frame):
    """In one job for all rows, since each job takes a while."""
    rows, fetched = list(rows_of(result).values()), None
    named = [(name_of(row), {"dataset": tuple(row["dataset_values"])}) for row in rows]
    frame.createOrReplaceTempView("source")
    counts = ", ".join(f"count_if({result.condition(*name, **where)})" for name, where in named)
    assert list(frame.sparkSession.sql(f"SELECT {counts} FROM source").first()) == [
        row["n"] for row in rows
    ]
    for index, (name, where) in enumerate(named):
        own = result.rows(*name, **where).select(F.lit(index).alias("index"))
        fetched = own if fetched is None else fetched.union(own)
    sizes = np.bincount([index for (index,) in fetched.collect()], minlength=len(rows))
    assert sizes.tolist() == [row["n"] for row in rows]


@pytest.mark.core
def test_every_row_of_a_screen_with_awkward_labels(to_spark):
    rng, size = np.random.default_rng(0), 600
    table = pd.DataFrame(
        {"the `label`": rng.choice(np.array(LABELS, object), size), "s": rng.random(size)}
    )
    table = table.assign(
        r=rng.random(size), user=rng.integers(0, 2, size), w=rng.integers(0, 9, size)
    )
    table.loc[:9, "s"], table.loc[10:19, "r"] = np.nan, np.inf
    frame = to_spark(table)
    question = {"score": "s", "response": "r", "weight": "w", "filter": "w < 8 OR user = 0"}
    by = ["the `label`", ("user", "s > 0.5 AS high")]
    result = cdspark.screen(
        frame, **question, by=by, subpopulation={"a 'b'": "s < 0.1 OR r < 0.1 -- few"}
    )
    assert_counts(result, frame)
    fetched = result.rows("the `label`", "it's")
    assert fetched.schema == frame.schema and {row[0] for row in fetched.collect()} == {"it's"}


@pytest.mark.core
def test_ranges_periods_pooled_values_and_typed_labels(to_spark):
    rng, size = np.random.default_rng(1), 400
    table = pd.DataFrame(
        {"s": rng.random(size), "r": rng.integers(0, 2, size), "x": rng.normal(size=size)}
    )
    table["shop"] = np.where(
        rng.random(size) < 0.9,
        rng.choice(["o'x", "b"], size),
        rng.integers(0, 30, size).astype(str),
    )
    table["at"] = pd.Timestamp("2024-01-30", tz="UTC") + pd.to_timedelta(
        rng.integers(0, 24 * 20, size), "h"
    )
    frame = to_spark(table).withColumn(
        "x", F.expr("CASE WHEN s < 0.05 THEN double('nan') WHEN s > 0.1 THEN x END")
    )
    result = cdspark.screen(frame, score="s", response="r", auto=True, exclude=["x", "at"])
    assert result.condition("shop", "(other)") == r"shop NOT IN ('b', 'o\'x')"
    assert_counts(result, frame)
    by = ["float(round(s) / 10)", "date_trunc('month', at)", "to_date(at) > '2024-02-05'"]
    assert_counts(cdspark.screen(frame, score="s", response="r", ranges=["x", "at"], by=by), frame)


@pytest.mark.parametrize(
    ("label", "period", "first", "following"),
    [
        ("2024-02-29 23:00", "hour", "2024-02-29 23:00", "2024-03-01"),
        ("2024-12-31", "day", "2024-12-31", "2025-01-01"),
        ("2024-12", "month", "2024-12-01", "2025-01-01"),
        ("2024 Q3", "quarter", "2024-07-01", "2024-10-01"),
        ("2024", "year", "2024-01-01", "2025-01-01"),
        ("1990s", "decade", "1990-01-01", "2000-01-01"),
    ],
)
def test_a_periods_label_gives_its_ends(label, period, first, following):
    from cdspark.wording.ranges import period_ends

    assert period_ends(label, period) == tuple(
        map(datetime.datetime.fromisoformat, (first, following))
    )


def test_a_comparison_in_datasets_gives_either_group_and_the_widest_stratum(to_spark):
    table = pay_table(0, 900, jobs=3)
    table.loc[(table.job == "job 1") & (table.sex == "F"), "pay"] -= 15
    frame, groups = to_spark(table), {"group": "sex = 'F'", "against": "sex = 'M'"}
    result = cdspark.compare(frame, within="job", response="pay", dataset="site", **groups)
    assert_counts(result, frame)
    assert result.rows(dataset=1, against=True).count() == result.curve(dataset=1).n_against
    assert result.condition(dataset=1, widest=True) == "site = 1 AND job = 'job 1' AND (sex = 'F')"
    expected = table.query("site == 1 and job == 'job 1' and sex == 'F'").pay
    assert sorted(row.pay for row in result.rows(dataset=1, widest=True).collect()) == sorted(
        expected
    )


def test_the_widest_scores_of_a_pandas_table_with_its_unused_columns(spark):
    table = planted_table(size=20_000).assign(note=lambda rows: rows.index.astype(str))
    result = cdspark.screen(
        table, score="s", response="r", by="g", subpopulation={"low": F.col("s") < 0.2}
    )
    curve = result.curve("g", "c")
    expected = table[(table.g == "c") & table.s.between(curve.peak_from, curve.peak_to)]
    assert sorted(row.note for row in result.rows("g", "c", widest=True).collect()) == sorted(
        expected.note
    )
    assert 0.25 < curve.peak_from < curve.peak_to < 0.75
    assert '<code class="condition">g = &#39;c&#39;</code>' in re.sub("</?span>", "", result.html())
    with pytest.raises(cdspark.InputError, match="Spark Column, which has no SQL text"):
        result.condition("low")
    assert result.rows("low").count() == (table.s < 0.2).sum()
    with pytest.raises(cdspark.InputError, match="against=True is for a comparison"):
        result.rows("g", "c", against=True)


def test_counted_rows_and_classes_come_once(to_spark):
    table = planted_table(size=300).assign(trials=lambda rows: rows.r + rows.index % 3)
    result = cdspark.screen(to_spark(table), score="s", response="r", trials="trials", by="g")
    assert sum(row.trials for row in result.rows("g", "a").collect()) == result.curve("g", "a").n
    frame = to_spark(table).withColumn("s", F.expr("array(1 - s, s)"))
    result = cdspark.calibrate(frame, score="s", response="r", classes="each", by="g")
    assert result.rows("g", "a", dataset=1).count() == (table.g == "a").sum()
    assert result.condition("g", "a", dataset=1) == "g = 'a'"


def test_a_loaded_run_needs_its_unchanged_source_for_rows_but_not_for_conditions(spark, tmp_path):
    table, path = planted_table(size=500).astype({"s": object}), tmp_path / "rows.csv"
    table.loc[:20, "s"] = "NA"
    table.to_csv(path, index=False)
    cdspark.screen(path, score="s", response="r", by="g").write(tmp_path / "out", diagrams=0)
    moved = shutil.move(path, tmp_path / "moved.csv")
    loaded = cdspark.load(tmp_path / "out")
    assert (
        spark.read.csv(str(moved), header=True).where(loaded.condition("g", "c")).count()
        == loaded.curve("g", "c").n
    )
    with pytest.raises(cdspark.InputError, match=r"cdspark\.load\(path, source=\.\.\.\)"):
        loaded.rows("g", "c")
    assert (
        cdspark.load(tmp_path / "out", source=moved).rows("g", "c").count()
        == loaded.curve("g", "c").n
    )
    shutil.copy(moved, path)
    assert loaded.rows("g", "c").columns == ["s", "r", "g"]
    table[:-1].to_csv(path, index=False)
    with pytest.raises(cdspark.InputError, match="rows have changed"):
        loaded.rows("g", "c")


def test_a_run_from_before_conditions_were_stored_reads_them_from_its_source(spark):
    folder = ROOT / "tests" / "storage" / "format_3_covariates"
    result = cdspark.load(folder, source=folder / "source.csv")
    assert_counts(result, spark.read.csv(str(folder / "source.csv"), header=True, inferSchema=True))


def test_decimal_commas_and_words_as_responses(spark, tmp_path):
    table, path = planted_table(size=300), tmp_path / "rows.csv"
    table["r"] = np.where(table.index % 20, table.r.map({0: "no", 1: "yes"}), "N/A")
    table.to_csv(path, index=False, sep=";", decimal=",")
    result = cdspark.screen(path, score="s", response="r", ranges={"s": [0.5]})
    assert_counts(result, spark.read.csv(str(path), header=True, sep=";"))


def test_value_labels_stand_for_their_codes(spark, tmp_path):
    table = planted_table(size=300).assign(g=lambda rows: rows.index % 3)
    table.to_stata(
        tmp_path / "rows.dta", write_index=False, value_labels={"g": {0: "it's", 1: "b", 2: "c"}}
    )
    result = cdspark.screen(tmp_path / "rows.dta", score="s", response="r", by="g")
    assert_counts(result, spark.createDataFrame(table))
    assert result.condition("g", "it's") == "g = 0"
