"""Databricks' list of what serverless compute refuses, imposed on a real session."""

import re

import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import functions as F

import cdspark
from cdspark.spark.caches import Caches
from cdspark.spark.failures import explained, fail
from tests.support import planted_table

REFUSED_SQL = re.compile(r"\s*(REFRESH|(UN)?CACHE|CLEAR|SET)\b", re.IGNORECASE)
OF_FRAMES = (
    "cache",
    "persist",
    "unpersist",
    "checkpoint",
    "localCheckpoint",
    "createGlobalTempView",
)
OF_CATALOGS = ("cacheTable", "uncacheTable", "clearCache", "refreshTable", "refreshByPath")


def refuse(*_, **__):
    raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] It is not supported on serverless.")


@pytest.fixture
def serverless(spark, monkeypatch):
    """Over Spark Connect, which `make test-connect` uses, there is no context or JVM either."""
    sql = type(spark).sql
    for owner, names in (
        (spark.range(1), OF_FRAMES),
        (spark.catalog, OF_CATALOGS),
        (spark.conf, ("set", "unset")),
    ):
        for name in names:
            monkeypatch.setattr(type(owner), name, refuse)
    monkeypatch.setattr(
        type(spark),
        "sql",
        lambda self, text, **more: refuse() if REFUSED_SQL.match(text) else sql(self, text, **more),
    )


def test_two_nights_need_nothing_that_serverless_refuses(
    spark, serverless, command, receiver, tmp_path
):
    planted_table().to_parquet(tmp_path / "rows.parquet")
    line = (
        "--score s --response r --auto --bucket-rows 3000 --diagrams 1 --table serverless --report"
    )
    delivery = ("--output", tmp_path / "out", "--notify", receiver.url)
    for date in ("2026-01-01", "2026-01-02"):
        source = f"SELECT * FROM parquet.`{tmp_path}/rows.parquet`"
        command("screen", source, *line.split(), *delivery, "--as-of", date)
    assert spark.table("serverless").count() == 8 and len(receiver.messages) == 1
    assert cdspark.history(tmp_path / "out").subpopulation.tolist() == ["c", "c"]


def test_a_cache_that_runs_at_once_keeps_the_error_that_it_meets(spark, monkeypatch):
    kind = type(spark.range(1))
    monkeypatch.setattr(kind, "persist", lambda self, *_: (self.collect(), self)[1])
    rows = spark.range(3).select(F.when(F.col("id") == 2, fail(cdspark.InputError, "A bad row.")))
    with pytest.raises(cdspark.InputError, match=r"^A bad row\.$"), explained():
        Caches().keep(rows)


def test_a_refusal_in_unknown_words_is_still_one(spark, monkeypatch):
    monkeypatch.setattr(type(spark.range(1)), "persist", lambda *_: 1 / 0)
    caches = Caches()
    assert caches.keep(spark.range(3)).count() == 3 and not caches.holds_any
