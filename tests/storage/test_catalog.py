"""Runs in a catalog table."""

import uuid

import pandas as pd
import pytest

import cdspark
from tests.support import ROOT, planted_table

QUESTION = {"score": "s", "response": "r", "by": "g", "as_of": "2026-01-31"}


@pytest.fixture
def table():
    return f"published_{uuid.uuid4().hex}"


@pytest.fixture
def result(to_spark):
    return cdspark.screen(to_spark(planted_table()), **QUESTION)


@pytest.mark.core
def test_a_run_is_added_once_and_a_rerun_beside_it(spark, result, table, tmp_path):
    ids = []
    for _ in range(2):
        ids.append(result.write(tmp_path / "loans", diagrams=0))
        result.write_table(table)
        cdspark.load(tmp_path / "loans").write_table(table)
    rows = spark.table(table).toPandas()
    assert rows.run_id.value_counts().to_dict() == dict.fromkeys(ids, 4) and ids[0] < ids[1]
    assert set(zip(rows.job, rows.date.astype(str), strict=True)) == {("loans", "2026-01-31")}
    top = result.top().set_index("subpopulation").sort_index()
    latest = rows[rows.run_id == ids[1]].set_index("subpopulation").sort_index()
    pd.testing.assert_frame_equal(latest[["finding", "kuiper"]], top[["finding", "kuiper"]])


def test_an_unwritten_run_goes_into_a_table_with_its_own_order_and_partitions(spark, result, table):
    result.write_table(table + "_first", job="it's `text`")
    spark.table(table + "_first").limit(0).write.partitionBy("date").saveAsTable(table)
    for _ in range(2):
        result.write_table(table, job="it's `text`")
    assert (
        spark.table(table)
        .exceptAll(spark.table(table + "_first").select(*spark.table(table).columns))
        .isEmpty()
    )
    assert spark.table(table).count() == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop("kuiper"), "has no column kuiper"),
        (lambda rows: rows.withColumn("owner", rows.job), "has a column owner"),
        (lambda rows: rows.withColumn("n", rows.n.cast("int")), "has n as int, not bigint"),
    ],
)
def test_a_table_of_another_shape_is_refused_untouched(spark, result, table, change, message):
    result.write_table(table + "_right")
    change(spark.table(table + "_right")).limit(1).write.saveAsTable(table)
    with pytest.raises(cdspark.InputError, match=message):
        result.write_table(table)
    assert spark.table(table).count() == 1


def test_a_name_is_never_sql_or_a_view(spark, result, table):
    spark.range(1).createTempView(table)
    for name, message in ((table, "is a view"), ("x; DROP TABLE y", "must be a table's name")):
        with pytest.raises(cdspark.InputError, match=message):
            result.write_table(name)


def test_a_run_that_cannot_be_published_stays_and_is_published_later(
    spark, command, table, tmp_path
):
    planted_table().to_parquet(tmp_path / "rows.parquet")
    question = ("--score", "s", "--response", "r", "--by", "g", "--output", tmp_path / "out")
    printed = command(
        "screen", tmp_path / "rows.parquet", *question, "--table", "absent.t", expect=1
    )
    assert "g = c: r is" in printed.out and "stored, but not published" in printed.err
    for added in ("1 run ", "0 runs"):
        assert added in command("publish", tmp_path / "out", "--table", table).out
    for version in (1, 2):
        command("publish", ROOT / "tests" / "storage" / f"format_{version}", "--table", table)
    flagged = spark.table(table).where("subpopulation = 'c' AND finding LIKE 'g = c: r is%'")
    assert sorted(row.job for row in flagged.collect()) == ["format_1", "format_2", "out"]
