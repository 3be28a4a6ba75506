"""How often Spark is asked, and what is said meanwhile."""

import io
import logging
import re
import uuid
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from benchmarks.measuring import shuffled_so_far
from cdspark.api.result import curves_of
from cdspark.cli.main import ProgressHandler
from cdspark.plan import pipeline
from cdspark.reading.sources.opened import Opened
from cdspark.results import statistics_table
from cdspark.spark import progress
from tests import literal
from tests.support import numbers_of, planted_table, random_table


@contextmanager
def jobs_of(spark):
    context, group, found = spark.sparkContext, uuid.uuid4().hex, []
    context.setLocalProperty("spark.jobGroup.id", group)
    yield found
    context.setLocalProperty("spark.jobGroup.id", None)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    found += context.statusTracker().getJobIdsForGroup(group)


@pytest.mark.core
def test_a_small_table_is_fetched_once_and_its_details_need_no_job(spark, to_spark, tmp_path):
    frame = to_spark(planted_table(size=100_000))
    with jobs_of(spark) as screening:
        result = cdspark.screen(frame, score="s", response="r", by="g")
    with jobs_of(spark) as details:
        result.curve("g", "c").zoom(fraction=0.5).drill_down()
        result.report(tmp_path / "report.html")
        assert result.top().subpopulation[0] == "c"
    assert 1 <= len(screening) <= 2 and not details


@pytest.mark.usefixtures("compiled")
def test_a_large_table_is_read_in_full_once_diagrams_and_zooms_included(spark, tmp_path):
    seen = spark.sparkContext.accumulator(0)

    def counted(values: pd.Series) -> pd.Series:
        seen.add(len(values))
        return values

    response = F.pandas_udf(counted, "bigint")(F.col("id") % 2)
    frame = spark.range(400_000).select(
        F.rand(1).alias("s"), response.alias("r"), (F.col("id") % 7).alias("g")
    )
    result = cdspark.screen(frame, score="s", response="r", by="g", bucket_rows=100_000)
    result.write(tmp_path)
    assert len(pd.read_parquet(tmp_path / "diagrams")) == 7 * 6 * 2
    # Once, and for the sample at most once more.
    assert 400_000 <= (before := seen.value) <= 800_000
    assert result.curve("g", 3).zoom(scores=(0.2, 0.4)).n > 10_000 and seen.value == before


def test_a_report_with_no_series_runs_the_plan_once_for_all_figures(to_spark, monkeypatch):
    table = planted_table().assign(h=lambda rows: rows.index % 5)
    table["r"] |= table.h == 0
    question = {"score": "s", "response": "r", "by": ["g", "h"], "bucket_rows": 2000}
    result, runs = cdspark.screen(to_spark(table), **question, series="none"), []
    reduce = pipeline.reduce_buckets
    monkeypatch.setattr(pipeline, "reduce_buckets", lambda rows: runs.append(1) or reduce(rows))
    assert result.html().count('class="curve"') == result.run.findings > 1 and len(runs) == 1
    for row, curve in zip(
        result.findings().itertuples(),
        curves_of(result._analysis, result._analysis.findings()),
        strict=True,
    ):
        members = table[row.by].astype(str) == row.subpopulation
        assert np.ptp([0, *curve.cumulative_difference]) == literal.close(
            cdspark.cumulative(table.s, table.r, members).kuiper
        )


def test_the_rows_are_shuffled_once_for_statistics_findings_and_zooms(spark, monkeypatch):
    """A score takes 8 bytes that no compression can save, and the rest of a row about 2."""
    # As for a large table, which is not first tried in one task.
    monkeypatch.setattr(Opened, "seems_small", lambda _: False)
    columns = "rand(1) AS s", "id % 2 AS g", "id % 3 AS h", "int(rand(2) < 0.4 + id % 2 / 9) AS r"
    frame, before = spark.range(400_000).selectExpr(*columns), shuffled_so_far()
    result = cdspark.screen(frame, score="s", response="r", by=["g", "h"], bucket_rows=100_000)
    result.curve("g", 1).zoom(scores=(0, 0.5))
    assert result.run.flagged > result.run.findings
    assert 8 < (shuffled_so_far() - before) / 400_000 < 16


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("on_spark.table._LABEL_BYTES", 100),
        ("one_task.MERGE_PIECES", 3),
        ("one_task.MERGE_POINTS", 50),
    ],
)
def test_what_would_overfill_the_driver_goes_to_the_workers(
    spark, to_spark, monkeypatch, name, bound
):
    frame, question = to_spark(planted_table(size=500)), {"score": "s", "response": "r", "by": "g"}
    held = cdspark.screen(frame, **question)
    monkeypatch.setattr(f"cdspark.plan.{name}", bound)
    with jobs_of(spark) as jobs:
        assert numbers_of(cdspark.screen(frame, **question)) == literal.close(numbers_of(held))
    assert len(jobs) > 5


def test_statistics_on_spark_answer_as_held_ones_do(to_spark, monkeypatch, tmp_path):
    table = random_table(0, [900, 40, 3]).replace({"a": {"z": " z", "rare": None}})
    table.loc[table.b == 3, "r"] = 1
    question = {
        "score": "s",
        "response": "r",
        "dataset": "d",
        "by": ["a", "b"],
        "cross": 2,
    }
    held = cdspark.screen(to_spark(table), **question)
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1)
    on_spark = cdspark.screen(to_spark(table), **question, bucket_rows=200, series="full")
    assert (on_spark.run.flagged, on_spark.run.notes) == (held.run.flagged, held.run.notes)
    assert held.run.flagged and "stray spaces" in held.run.notes[0]
    for sort in ("evidence", "effect"):
        pd.testing.assert_frame_equal(
            on_spark.top(99, sort=sort), held.top(99, sort=sort), rtol=1e-9
        )
    for result in (held, on_spark):
        assert result.curve(("a", "b"), (None, 2), dataset="set0").n == len(
            table.query("d == 'set0' and a != a and b == 2")
        )
    pages = [
        result.report(tmp_path / "page.html", top=0).read_text() for result in (held, on_spark)
    ]
    assert len({re.search(r"Showing.*?</p>", page, re.DOTALL)[0] for page in pages}) == 1


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_stage_shows_tasks_done_and_time_left(spark, monkeypatch, is_terminal):
    stream, log = io.StringIO(), logging.getLogger("cdspark")
    stream.isatty = lambda: is_terminal
    handler = ProgressHandler(stream)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.05)
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.3)
    monkeypatch.setattr(log, "handlers", [handler])
    log.setLevel(handler.level)
    try:
        with progress.progress(spark, "Waiting"):
            spark.range(0, 8, 1, 8).selectExpr(
                "reflect('java.lang.Thread', 'sleep', 500L)"
            ).collect()
    finally:
        log.setLevel(logging.NOTSET)
    shown = stream.getvalue()
    assert re.search(r"Waiting: [1-7] of 8 tasks done, about \d+ s left", shown)
    assert shown.count("\n") == 1 and shown.endswith("\x1b[K") if is_terminal else "\r" not in shown
