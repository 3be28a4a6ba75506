"""Real Iceberg tables. Its jar is for Spark 3.5, so `make test-iceberg` runs these there, alone."""

import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib import resources

import pytest

import cdspark
from cdspark.spark.session import get_spark
from cdspark.storage import catalog
from tests.support import QUICK_JAVA, ROOT, planted_table

QUESTION = {"score": "s", "response": "r", "by": "g"}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    return tmp_path_factory.mktemp("lake")


@pytest.fixture(scope="module")
def spark(warehouse):
    """`folders` keeps each table's version in its folder, and `listed` in a database."""
    jars = resources.files("snowpark_connect_deps_iceberg") / "jars"
    catalogs = {
        "folders": {"type": "hadoop"},
        "listed": {"type": "jdbc", "uri": "jdbc:derby:memory:lake;create=true"},
    }
    log = f"-Dderby.stream.error.file={warehouse}/log"
    settings = {
        "spark.jars": str(jars / "iceberg-spark-runtime-3.5_2.12-1.9.2.jar"),
        "spark.driver.defaultJavaOptions": f"{QUICK_JAVA} {log}",
    }
    for name, more in catalogs.items():
        prefix = f"spark.sql.catalog.{name}"
        settings[prefix] = "org.apache.iceberg.spark.SparkCatalog"
        more |= {"warehouse": str(warehouse / name)}
        settings |= {f"{prefix}.{key}": value for key, value in more.items()}
    session = get_spark(settings)
    planted_table().to_parquet(warehouse / "rows.parquet")
    for name in catalogs:
        session.read.parquet(str(warehouse / "rows.parquet")).writeTo(f"{name}.db.t").create()
        session.sql(f"DELETE FROM {name}.db.t WHERE g = 'a'")
    yield session
    session.stop()


def assert_has_no_deleted_row(source, **options):
    kept = planted_table().query("g != 'a'")
    expected = cdspark.cumulative(kept.s, kept.r, kept.g == "c")
    curve = cdspark.screen(source, **QUESTION, **options).curve("g", "c")
    assert (curve.m, curve.kuiper) == (len(kept), pytest.approx(expected.kuiper, rel=1e-9))


@pytest.mark.parametrize("kind", [None, "iceberg"])
def test_a_table_is_read_by_name_and_by_folder(spark, warehouse, monkeypatch, kind):
    monkeypatch.chdir(warehouse / "folders" / "db")
    for source in ("folders.db.t", "listed.db.t", warehouse / "folders" / "db" / "t", "t", "t/"):
        assert_has_no_deleted_row(source, format=kind)


def test_the_advice_for_a_part_of_a_table_works(spark, warehouse):
    with pytest.raises(cdspark.InputError, match="--format iceberg") as refusal:
        cdspark.screen(warehouse / "folders" / "db" / "t" / "data", **QUESTION)
    root = re.search(r"Iceberg table (\S+),", str(refusal.value))[1]
    assert_has_no_deleted_row(root, format="iceberg")


def test_the_advice_for_a_catalogs_folder_works(spark, warehouse):
    root = warehouse / "listed" / "db" / "t"
    for source, kind in ((root, None), (root, "iceberg"), (root / "data", None)):
        with pytest.raises(cdspark.InputError, match=r"give its name there.*metadata\.json"):
            cdspark.screen(source, **QUESTION, format=kind)
    assert_has_no_deleted_row(max(root.glob("metadata/*.metadata.json")), format="iceberg")


@pytest.mark.parametrize("partitions", [[], ["date"]])
def test_a_released_table_gains_the_new_columns(spark, warehouse, partitions):
    table = f"listed.db.found{len(partitions)}"
    frozen = spark.read.parquet(str(ROOT / "tests" / "storage" / "published_3"))
    frozen.write.format("iceberg").partitionBy(*partitions).saveAsTable(table)
    result = cdspark.screen("listed.db.t", **QUESTION)
    for _ in range(2):
        result.write_table(table, job="next")
    old, new = (spark.table(table).where(f"job {is_} 'next'") for is_ in ("!=", "="))
    assert sorted(old.select(*frozen.columns).collect()) == sorted(frozen.collect())
    found = sorted(row.detectable for row in new.collect())
    assert found == sorted(result.top().detectable) and old.where("detectable > 0").isEmpty()


@pytest.mark.parametrize(("is_one_run", "is_first"), [(True, False), (False, False), (True, True)])
def test_runs_published_at_the_same_moment_are_each_added_once(
    spark, tmp_path, monkeypatch, is_one_run, is_first
):
    table, result = f"folders.db.t{is_one_run}{is_first}", cdspark.screen("listed.db.t", **QUESTION)
    if not is_first:
        result.write(tmp_path / "first", diagrams=0)
        result.write_table(table)
    result.write(tmp_path / "a", diagrams=0)
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    if not is_one_run:
        result.write(tmp_path / "b", diagrams=0)

    # Each has seen that the table lacks its run before either writes.
    barrier, waited, append = threading.Barrier(2), set(), catalog.append_once

    def in_step(*arguments):
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            barrier.wait(120)
        append(*arguments)

    monkeypatch.setattr(catalog, "append_once", in_step)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: cdspark.load(tmp_path / name).write_table(table), "ab"))
    counts = spark.table(table).groupBy("run_id").count().collect()
    assert [row["count"] for row in counts] == [3] * (3 - is_one_run - is_first)
