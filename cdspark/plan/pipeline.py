"""The stages in order, from a large table's rows to its statistics and series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.kernels.keyed_rows import Grouping
from cdspark.kernels.method import Method
from cdspark.maths.matching.legend import Legend
from cdspark.maths.toolbox.records import Array
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.stages import merge_stage, unit_stage
from cdspark.plan.stages.bucket_stage import BucketStage
from cdspark.plan.stages.crossing_stage import CrossingStage
from cdspark.plan.stages.dispatch_stage import DispatchStage
from cdspark.plan.stages.survey_stage import SurveyStage, Tally
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import chunks, full_series, merged, parcels, stamps
from cdspark.plan.wire.parcels import Kind, deliver
from cdspark.schema import KEYS, POINTS, SERIES
from cdspark.spark import hints
from cdspark.spark.caches import Caches
from cdspark.spark.literals import ddl
from cdspark.spark.rows import Rows


@dataclass(frozen=True)
class Dispatched:
    work: Work
    # After the one shuffle of the rows; and what the survey made of them.
    delivered: DataFrame
    surveyed: DataFrame
    tally: Tally

    @property
    def parcels(self) -> DataFrame:
        return parcels.opened(self.delivered)

    def asked(self, method: Method, wanted: Mapping[Grouping, Array]) -> "Dispatched":
        """The same rows, for another question about a few of their subpopulations."""
        sizes = replace(self.work.sizes, crossing_tasks=1, merge_tasks=1)
        return self.redone(replace(self.work, method=method, sizes=sizes, wanted=wanted))

    def redone(self, work: Work) -> "Dispatched":
        """It must keep the layout."""
        return replace(self, work=work, surveyed=_survey(self.delivered, work))


def _survey(delivered: DataFrame, work: Work) -> DataFrame:
    return parcels.opened(delivered).mapInArrow(SurveyStage(work).__call__, parcels.SCHEMA)


def delivered_rows(rows: Rows, work: Work) -> DataFrame:
    sent = chunks.for_python(rows).mapInArrow(DispatchStage(work).__call__, parcels.SCHEMA)
    return parcels.shuffled(stamps.with_blank(sent), work.sizes.layout.partitions)


def dispatch(rows: Rows, sizes: Sizes, method: Method, caches: Caches) -> Dispatched:
    """Read the source. This runs at once, since every later stage needs its tally."""
    work = Work(rows.shape, method, sizes, rows.matcher)
    delivered = caches.keep(delivered_rows(rows, work), on_disk=True)
    surveyed = caches.keep(_survey(delivered, work), on_disk=True)
    with hints.unmeasured_batches(rows.frame):
        tally = Tally.of(parcels.collect(parcels.of_kind(surveyed, Kind.TALLY)), sizes.layout)
    fitted = method.fitted(tally.census, rows.clustered) if tally.census.used else method
    return Dispatched(replace(work, method=fitted), delivered, surveyed, tally)


def reduce_buckets(dispatched: Dispatched) -> DataFrame:
    work, tally, rows = dispatched.work, dispatched.tally, dispatched.parcels
    if work.sizes.layout.longest > 1:
        extents = parcels.of_kind(dispatched.surveyed, Kind.EXTENTS, Kind.STAMP)
        crossings = CrossingStage(work, stamps.stamp_of(tally.census))
        notes = deliver(extents, work.sizes.crossing_tasks).mapInArrow(
            crossings.__call__, parcels.SCHEMA
        )
        rows = parcels.beside(dispatched.delivered, notes, work.sizes.layout.partitions)
    return rows.mapInArrow(BucketStage(work, tally).reduce_buckets, parcels.SCHEMA)


def merge_pieces(pieces: DataFrame, work: Work) -> DataFrame:
    """The table of `wire.merged`."""
    sizes, method = work.sizes, work.method
    if method.series == "full":
        pieces = pieces.where(F.col("kind") != int(Kind.INNER_POINTS))
    if method.clustered and sizes.layout.is_cut:
        gather = unit_stage.UnitStage(work.covering_grouping, sizes.merge_tasks)
        in_order = deliver(pieces, sizes.unit_tasks).sortWithinPartitions("kind")
        pieces = in_order.mapInArrow(gather.__call__, parcels.SCHEMA)
    stage = merge_stage.MergeStage(work.shape, method, sizes.layout, work.legend)
    return deliver(pieces, sizes.merge_tasks).mapInArrow(stage.__call__, ddl(merged.COLUMNS))


def series_of(
    table: DataFrame, pieces: DataFrame, method: Method, legend: Legend | None
) -> DataFrame:
    points = table.select("id", "width", *KEYS, F.inline(F.arrays_zip(*POINTS)))
    if method.series == "full":
        points = points.unionByName(full_series.inner_points(pieces, points, method, legend))
    return points.select(*SERIES)
