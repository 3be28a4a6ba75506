"""Computing a run's statistics and series, and keeping them where they fit."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import SparkSession

from cdspark.kernels.method import Method
from cdspark.plan import pipeline
from cdspark.plan.on_spark import large_results
from cdspark.plan.on_spark.partitions import SparkPartitions
from cdspark.plan.stages.ranking import statistics_of
from cdspark.plan.wire import merged
from cdspark.results import statistics_table
from cdspark.results.series_table import AnySeries, HeldSeries, SparkSeries
from cdspark.results.statistics_table import AnyStatistics, HeldStatistics, SparkStatistics
from cdspark.run.routes import AnyRows, DispatchedRows
from cdspark.spark.arrow import fetch
from cdspark.spark.caches import snapshot

# What so few merge tasks can hold, so can the driver.
_FEW_MERGE_TASKS = 2


class Tables(NamedTuple):
    statistics: AnyStatistics
    series: AnySeries


def held_tables(spark: SparkSession, table: pa.Table, method: Method) -> Tables:
    """The statistics and series on the driver, from the table of `wire.merged`."""
    return Tables(
        HeldStatistics(spark, statistics_of(table, method)),
        HeldSeries(spark, table.select(list(merged.PACKED_SERIES))),
    )


def _tables_on_spark(spark: SparkSession, rows: DispatchedRows) -> Tables:
    """The series stay on Spark, and the statistics too if they are very many."""
    method, work = rows.method, rows.dispatched.work
    is_full = method.series == "full"
    pieces = pipeline.reduce_buckets(rows.dispatched)
    pieces = pieces.kept() if is_full else pieces
    whole = pipeline.merge_pieces(pieces, work).kept()
    assert isinstance(pieces, SparkPartitions) and isinstance(whole, SparkPartitions)
    series = SparkSeries(large_results.series_of(whole.frame, pieces, method, rows.legend), is_full)
    first = fetch(whole.frame.limit(statistics_table.MOST_HELD + 1), merged.UNRANKED)
    if len(first) <= statistics_table.MOST_HELD:
        return Tables(HeldStatistics(spark, statistics_of(first, method)), series)
    ranked = large_results.ranked_on_spark(whole.frame, method, work.sizes.merge_tasks)
    ranked = whole.caches.keep(ranked)
    return Tables(SparkStatistics(ranked, snapshot(ranked)), series)


def compute(spark: SparkSession, rows: AnyRows) -> Tables:
    if isinstance(rows, DispatchedRows) and (
        rows.method.series == "full" or rows.dispatched.work.sizes.merge_tasks > _FEW_MERGE_TASKS
    ):
        return _tables_on_spark(spark, rows)
    return held_tables(spark, rows.merged(), rows.method)
