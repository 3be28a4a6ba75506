"""Runs in a catalog table."""

import re
import uuid

import pandas as pd
import pytest

import cdspark
from cdspark.storage import entry
from tests.support import ROOT, pay_table, planted_table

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


def test_a_run_published_before_it_is_written_keeps_its_id(spark, result, table, tmp_path, command):
    result.write_table(table)
    run_id = result.write(tmp_path, diagrams=0)
    result.write_table(table)
    assert "Added 0 runs" in command("publish", tmp_path, "--table", table).out
    assert [row.run_id for row in spark.table(table).collect()] == [run_id] * 4


def test_a_write_that_failed_does_not_make_a_second_run_of_it(
    spark, result, table, tmp_path, monkeypatch
):
    result.write_table(table)
    with monkeypatch.context() as patch, pytest.raises(cdspark.CdsparkError, match="No run was"):
        patch.setattr(entry, "to_table", lambda run: (tmp_path / "no" / "disk").read_bytes())
        result.write(tmp_path, diagrams=0)
    result.write(tmp_path, diagrams=0)
    result.write_table(table)
    assert spark.table(table).count() == 4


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


@pytest.mark.core
@pytest.mark.parametrize("partitions", [[], ["date"]])
def test_a_table_of_format_version_3_gains_the_new_columns(spark, to_spark, table, partitions):
    """The fixture is a released table. Never write it again."""
    frozen = spark.read.parquet(str(ROOT / "tests" / "storage" / "published_3"))
    frozen.write.partitionBy(*partitions).saveAsTable(table)
    question = {"score": "tenure", "within": "job", "response": "pay", "by": "sex"}
    result = cdspark.screen(to_spark(pay_table(0, 500, gap=5)), **question, as_of="2026-02-01")
    result.write_table(table, job="next")

    old, new = (spark.table(table).where(f"job {own} 'next'") for own in ("!=", "="))
    assert sorted(old.select(*frozen.columns).collect()) == sorted(frozen.collect())
    added = [name for name in old.columns if name not in frozen.columns]
    assert {own for row in old.select(*added).collect() for own in row} == {None}
    (women,) = new.where("subpopulation = 'F'").collect()
    assert women.asDict(recursive=True)["balance"] == result.curve("sex", "F").balance
    assert "at equal job" in women.finding and new.count() == 2


def test_a_plain_table_that_got_a_run_twice_still_serves(spark, result, table, command, tmp_path):
    result.write(tmp_path, diagrams=0)
    result.write_table(table)
    # What a second process adds if it looked before the first one wrote.
    spark.createDataFrame(spark.table(table).collect(), spark.table(table).schema).write.insertInto(
        table
    )
    result.write_table(table)
    assert "Added 0 runs" in command("publish", tmp_path, "--table", table).out
    query = re.search(r"```sql\n(.*?)```", (ROOT / "docs" / "nightly.md").read_text(), re.DOTALL)[1]
    found = spark.sql(query.replace("warehouse.cdspark_findings", table)).collect()
    assert [row.finding for row in found] == result.findings().finding.tolist()
    assert spark.table(table).count() == 8
