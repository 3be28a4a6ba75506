"""The plan from usable rows to statistics and series, stage by stage."""

from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.columns import KEYS, SERIES, STATISTICS
from cdspark.maths.method import Method
from cdspark.plan import full_series, merge_stage, parcels
from cdspark.plan.bucket_stage import BucketStage, note_column
from cdspark.plan.census import Census
from cdspark.plan.extents import find_extents, notes_for_buckets
from cdspark.plan.labels import with_labels
from cdspark.plan.layout import Layout
from cdspark.plan.sizing import size_up, unit_tasks
from cdspark.plan.sql import spread_evenly
from cdspark.plan.unit_stage import EVERYONE, UnitStage
from cdspark.spark.caches import Pins
from cdspark.spark.rows import Rows, checksum


@dataclass(frozen=True)
class Settings:
    method: Method
    alpha: float
    min_effect: float
    max_subpopulations: int
    # Chosen to suit the table, unless given.
    bucket_rows: int | None


def compute(
    rows: Rows, census: Census, settings: Settings, pins: Pins
) -> tuple[DataFrame, DataFrame]:
    """The statistics and the series of usable rows. Only the sample is read at once."""
    method = census.fit(settings.method)
    layout, routes = size_up(
        rows, census, method, settings.bucket_rows, settings.max_subpopulations
    )

    frame = rows.frame
    if layout.sums_equal_rows:
        frame = frame.groupBy(*rows.columns).agg(F.count("*").alias("copies"))
    bucketed = layout.with_buckets(frame, rows.dataset_key())
    extents = find_extents(rows, bucketed, method)
    shuffled = _shuffle(rows, bucketed, notes_for_buckets(rows, extents, layout, method), layout)

    gathers_units = method.clustered and bool(layout.datasets)
    sizes, tasks = np.zeros(len(layout.uppers)), unit_tasks(rows, census, settings.bucket_rows)
    if gathers_units:
        located = layout.with_buckets(rows.frame, rows.dataset_key())
        for bucket, size in located.groupBy("bucket").agg(F.sum(rows.count())).collect():
            sizes[bucket] = size
    complete = [number for number, own in enumerate(rows.groupings) if not own.member]
    covering = next(iter(complete), EVERYONE) if method.has_bins else None
    reduce = BucketStage(method, layout, rows.groupings, routes, sizes, tasks, covering)
    sent = shuffled.mapInArrow(reduce.__call__, parcels.SCHEMA)
    if method.series == "full":
        sent = pins.pin(sent)
    onward = sent.where(F.col("kind") != int(parcels.Kind.SERIES))
    if gathers_units:
        gathered = spread_evenly(onward, F.col("route"), tasks).sortWithinPartitions("kind")
        onward = gathered.mapInArrow(UnitStage(covering, routes).__call__, parcels.SCHEMA)
    merge = merge_stage.MergeStage(
        method, layout, census.records, census.checksum, sees_all=routes == 1
    )
    to_merge = spread_evenly(onward, F.col("route"), routes)
    merged = to_merge.mapInArrow(merge.__call__, merge_stage.SCHEMA)
    merged = pins.pin(with_labels(merged, rows, extents, routes))

    statistics = merged if routes == 1 else _with_q_values(merged, routes)
    is_flagged = (F.col("q_value") <= settings.alpha) & (F.col("kuiper") >= settings.min_effect)
    statistics = statistics.withColumn("flagged", F.coalesce(is_flagged, F.lit(False)))
    statistics = statistics.select(*STATISTICS)
    return statistics if routes == 1 else pins.pin(statistics), _series(merged, sent, method)


def _shuffle(rows: Rows, bucketed: DataFrame, notes: DataFrame | None, layout: Layout) -> DataFrame:
    """The one shuffle of the rows, in the form that `BucketStage` reads.

    Spark's cost is nearly all per column, so notes borrow the data's columns.
    """
    keys = rows.keys()
    task = layout.task(rows.dataset_key(), F.xxhash64(*keys.values()))
    columns = (
        {"task": task} | keys | ({"copies": F.col("copies")} if layout.sums_equal_rows else {})
    )
    # Integer labels compress better than their hashes, so they are hashed after the shuffle.
    integers = [label for label in rows.labels if label in rows.integers]
    columns |= {label: F.col(label) for label in integers}
    carrier = note_column(rows.groupings)
    columns.setdefault(carrier, F.lit(0).cast("long"))
    data = bucketed.select(*(column.alias(name) for name, column in columns.items()))
    if notes is not None:
        # Zeros, not nulls, fill the other columns: nulls would reach NumPy as floats.
        filled = {name: "false" if name in rows.members else "0" for name in columns}
        filled |= {"task": "~task", "score": "score", "response": "response", carrier: "id"}
        data = data.union(notes.selectExpr(*filled.values()))
    shuffled = spread_evenly(data, F.expr("greatest(task, ~task)"), layout.partitions)
    if integers:
        hashes = {label: F.expr(f"if(task < 0, {label}, xxhash64({label}))") for label in integers}
        shuffled = shuffled.withColumns(hashes)
    tag = F.shiftleft(checksum([F.col(name) for name in keys]), 32) + F.expr("task & 4294967295")
    return shuffled.withColumn("task", tag).withColumnRenamed("task", "tag")


def _with_q_values(merged: DataFrame, routes: int) -> DataFrame:
    # One task ranks the p-values. It holds 16 bytes for each subpopulation, and no rows.
    tested = merged.where(F.col("status") == "ok").select("id", "p_value").repartition(1)
    q_values = tested.mapInArrow(merge_stage.rank_p_values, "id bigint, q_value double")
    return merged.drop("q_value").join(q_values.repartition(routes, "id"), "id", "left")


def _series(merged: DataFrame, sent: DataFrame, method: Method) -> DataFrame:
    points = merged.select("id", "weight", *KEYS, F.inline(F.arrays_zip(*merge_stage.SERIES)))
    if method.series == "full":
        points = points.unionByName(full_series.inner_points(sent, points, method))
    return points.select(*SERIES)
