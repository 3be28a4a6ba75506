"""The stages in order, from a large table's rows to its statistics and series."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.columns import KEYS, POINTS, SERIES
from cdspark.maths.census import Census
from cdspark.maths.method import Method
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.stages import merge, units
from cdspark.plan.stages.buckets import BucketStage
from cdspark.plan.stages.crossings import CrossingStage
from cdspark.plan.stages.scatter import ScatterStage, Tally, add_tallies
from cdspark.plan.wire import chunks, full_series, merged, parcels, stamps
from cdspark.plan.wire.parcels import Kind, deliver
from cdspark.spark import hints
from cdspark.spark.caches import Pins
from cdspark.spark.literals import ddl
from cdspark.spark.rows import Rows

# With more buckets, one task adds up the tallies before they go to the driver.
_FEW_BUCKETS = 500


@dataclass(frozen=True)
class Scattered:
    rows: Rows
    sizes: Sizes
    parcels: DataFrame
    tally: Tally


def scatter(rows: Rows, sizes: Sizes, method: Method, pins: Pins) -> Scattered:
    """Read the source. This runs at once, since every later stage needs its tally."""
    stage = ScatterStage(rows.shape, method, sizes)
    sent = pins.pin(
        chunks.for_python(rows).mapInArrow(stage.__call__, parcels.SCHEMA), on_disk=True
    )
    tallies, buckets = parcels.of_kind(sent, Kind.TALLY), len(sizes.layout.uppers)
    if buckets > _FEW_BUCKETS:
        tallies = tallies.repartition(1).mapInArrow(add_tallies, parcels.SCHEMA)
    nothing = Tally(Census(), np.zeros(buckets), np.zeros(buckets))
    with hints.unmeasured_batches(rows.frame):
        return Scattered(rows, sizes, sent, reduce(operator.add, parcels.collect(tallies), nothing))


def reduce_buckets(scattered: Scattered, method: Method) -> DataFrame:
    sizes, tally = scattered.sizes, scattered.tally
    crossings = CrossingStage(method, sizes, stamps.stamp_of(tally.census))
    extents = stamps.with_stamps(scattered.parcels, Kind.EXTENTS, Kind.LABELS)
    notes = deliver(extents, sizes.crossing_tasks).mapInArrow(crossings.__call__, parcels.SCHEMA)
    buckets = BucketStage(scattered.rows.shape, method, sizes, tally)
    rows = stamps.with_stamps(scattered.parcels, Kind.ROWS).union(notes)
    return deliver(rows, sizes.layout.partitions).mapInArrow(buckets.reduce_buckets, parcels.SCHEMA)


def merge_pieces(pieces: DataFrame, scattered: Scattered, method: Method) -> DataFrame:
    """The table of `wire.merged`."""
    sizes, shape = scattered.sizes, scattered.rows.shape
    if method.series == "full":
        pieces = pieces.where(F.col("kind") != int(Kind.INNER_POINTS))
    if method.clustered and sizes.layout.is_cut:
        gather = units.UnitStage(units.covering_grouping(shape, method), sizes.merge_tasks)
        in_order = deliver(pieces, sizes.unit_tasks).sortWithinPartitions("kind")
        pieces = in_order.mapInArrow(gather.__call__, parcels.SCHEMA)
    stage = merge.MergeStage(shape, method, sizes.layout)
    return deliver(pieces, sizes.merge_tasks).mapInArrow(stage.__call__, ddl(merged.COLUMNS))


def series_of(table: DataFrame, pieces: DataFrame, method: Method) -> DataFrame:
    points = table.select("id", "width", *KEYS, F.inline(F.arrays_zip(*POINTS)))
    if method.series == "full":
        points = points.unionByName(full_series.inner_points(pieces, points, method))
    return points.select(*SERIES)
