"""The stages in order, from a large table's rows to its statistics and series."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.kernels.method import Method
from cdspark.maths.census import Census
from cdspark.maths.matching.legend import Legend
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.stages import merge_stage, unit_stage
from cdspark.plan.stages.bucket_stage import BucketStage
from cdspark.plan.stages.crossing_stage import CrossingStage
from cdspark.plan.stages.dispatch_stage import DispatchStage, Tally, add_tallies
from cdspark.plan.wire import chunks, full_series, merged, parcels, stamps
from cdspark.plan.wire.parcels import Kind, deliver
from cdspark.schema import KEYS, POINTS, SERIES
from cdspark.spark import hints
from cdspark.spark.caches import Caches
from cdspark.spark.literals import ddl
from cdspark.spark.rows import Rows

# With more buckets, one task adds up the tallies before they go to the driver.
_FEW_BUCKETS = 500


@dataclass(frozen=True)
class Dispatched:
    rows: Rows
    sizes: Sizes
    parcels: DataFrame
    tally: Tally


def dispatch(rows: Rows, sizes: Sizes, method: Method, caches: Caches) -> Dispatched:
    """Read the source. This runs at once, since every later stage needs its tally."""
    stage = DispatchStage(rows.shape, method, sizes, rows.matcher)
    sent = caches.keep(
        chunks.for_python(rows).mapInArrow(stage.__call__, parcels.SCHEMA), on_disk=True
    )
    tallies, buckets = parcels.of_kind(sent, Kind.TALLY), len(sizes.layout.uppers)
    if buckets > _FEW_BUCKETS:
        tallies = tallies.repartition(1).mapInArrow(add_tallies, parcels.SCHEMA)
    nothing = Tally(Census(), np.zeros(buckets), np.zeros(buckets))
    with hints.unmeasured_batches(rows.frame):
        return Dispatched(
            rows, sizes, sent, reduce(operator.add, parcels.collect(tallies), nothing)
        )


def reduce_buckets(dispatched: Dispatched, method: Method) -> DataFrame:
    sizes, tally = dispatched.sizes, dispatched.tally
    crossings = CrossingStage(method, sizes, stamps.stamp_of(tally.census))
    extents = stamps.with_stamps(dispatched.parcels, Kind.EXTENTS, Kind.LABELS)
    notes = deliver(extents, sizes.crossing_tasks).mapInArrow(crossings.__call__, parcels.SCHEMA)
    buckets = BucketStage(dispatched.rows.shape, method, sizes, tally, dispatched.rows.matcher)
    rows = stamps.with_stamps(dispatched.parcels, Kind.ROWS).union(notes)
    return deliver(rows, sizes.layout.partitions).mapInArrow(buckets.reduce_buckets, parcels.SCHEMA)


def merge_pieces(pieces: DataFrame, dispatched: Dispatched, method: Method) -> DataFrame:
    """The table of `wire.merged`."""
    sizes, shape = dispatched.sizes, dispatched.rows.shape
    if method.series == "full":
        pieces = pieces.where(F.col("kind") != int(Kind.INNER_POINTS))
    if method.clustered and sizes.layout.is_cut:
        gather = unit_stage.UnitStage(
            method.baseline.covering_grouping(shape.groupings), sizes.merge_tasks
        )
        in_order = deliver(pieces, sizes.unit_tasks).sortWithinPartitions("kind")
        pieces = in_order.mapInArrow(gather.__call__, parcels.SCHEMA)
    stage = merge_stage.MergeStage(shape, method, sizes.layout, dispatched.rows.legend)
    return deliver(pieces, sizes.merge_tasks).mapInArrow(stage.__call__, ddl(merged.COLUMNS))


def series_of(
    table: DataFrame, pieces: DataFrame, method: Method, legend: Legend | None
) -> DataFrame:
    points = table.select("id", "width", *KEYS, F.inline(F.arrays_zip(*POINTS)))
    if method.series == "full":
        points = points.unionByName(full_series.inner_points(pieces, points, method, legend))
    return points.select(*SERIES)
