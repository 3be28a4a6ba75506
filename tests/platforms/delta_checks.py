"""Real Delta tables, through Sail: a Spark Connect server that is neither Spark nor Databricks.

It needs an older client, so `make test-delta` runs these in an environment of their own.
"""

import sys
from pathlib import Path

import deltalake
import pytest
from pyspark.sql import SparkSession

import cdspark
from cdspark.schema import PUBLISHED
from cdspark.spark.literals import ddl
from cdspark.storage import catalog
from tests import in_memory
from tests.platforms.servers import free_ports, serving
from tests.support import day, nights, numbers_of, planted_table

QUESTION = {"score": "s", "response": "r", "by": "g"}
FLAGS = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "0")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    (port,), sail = free_ports(1), Path(sys.executable).with_name("sail")
    command = [sail, "spark", "server", "--ip", "127.0.0.1", "--port", port]
    with serving(command, port, tmp_path_factory.mktemp("sail")):
        session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate()
        yield session
        session.stop()


@pytest.fixture
def table(tmp_path):
    """Its version 1 has lost the rows of one group, and those with high scores."""
    deltalake.write_deltalake(tmp_path / "table", planted_table())
    deltalake.DeltaTable(tmp_path / "table").delete("g = 'a' OR s > 0.9")
    return tmp_path / "table"


def assert_is_of(result, rows):
    assert result.run.rows_read == len(rows)
    expected = in_memory.screen(rows, **QUESTION)
    assert numbers_of(result) == pytest.approx(numbers_of(expected), rel=1e-9)


@pytest.mark.parametrize("kind", [None, "delta"])
def test_deleted_rows_never_come_back(spark, table, kind):
    result = cdspark.screen(table, **QUESTION, format=kind)
    assert_is_of(result, planted_table().query("g != 'a' and s <= 0.9"))


def test_an_earlier_version_has_them(spark, table):
    result = cdspark.screen(table, **QUESTION, format="delta", reader_options={"versionAsOf": "0"})
    assert_is_of(result, planted_table())


def test_two_nights_are_published_once_each(spark, command, tmp_path):
    deltalake.write_deltalake(tmp_path / "loans", nights({"c": (2, 0.2)}, 2).reset_index(drop=True))
    # On Databricks a new table is Delta. In Sail it has to be asked for.
    published = tmp_path / "found"
    spark.sql(f"CREATE TABLE found ({ddl(PUBLISHED)}) USING delta LOCATION '{published}'")
    for number in (1, 2):
        dated = ("--filter", "day = :as_of", "--as-of", day(number))
        delivery = ("--output", tmp_path / "out", "--table", "found")
        command("screen", tmp_path / "loans", *FLAGS, *dated, *delivery)
    last = cdspark.load(tmp_path / "out")
    last.write_table("found")
    # As would a second process that had seen the table without this run.
    again = spark.table("found").where(f"run_id = '{last.run.run_id}'")
    catalog.append_once(again, "found", last.run.run_id)

    rows = deltalake.DeltaTable(published).to_pyarrow_table().to_pandas()
    assert rows.groupby("date").size().to_dict() == {day(1): 6, day(2): 6}
    strongest = rows.loc[rows.p_value.idxmin()]
    assert (strongest.date, strongest.subpopulation, strongest.flagged) == (day(2), "c", True)
    assert strongest.kuiper == last.curve("g", "c").kuiper
