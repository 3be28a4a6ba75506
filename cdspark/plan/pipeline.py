"""The stages in order, from a large table's rows to its statistics and series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cdspark.kernels.keyed_rows import Grouping
from cdspark.kernels.method import Method
from cdspark.maths.census import Census
from cdspark.maths.toolbox.records import Array
from cdspark.plan.stages import merge_stage, unit_stage
from cdspark.plan.stages.bucket_stage import BucketStage
from cdspark.plan.stages.crossing_stage import CrossingStage
from cdspark.plan.stages.dispatch_stage import DispatchStage
from cdspark.plan.stages.survey_stage import SurveyStage, Tally
from cdspark.plan.stages.work import Work
from cdspark.plan.table import DivisibleTable, Partitions
from cdspark.plan.wire import merged, parcels, stamps
from cdspark.plan.wire.parcels import Kind


@dataclass(frozen=True)
class Dispatched:
    work: Work
    # The parcels after the one shuffle of the rows; and what the survey made of them.
    delivered: Partitions
    surveyed: Partitions
    tally: Tally

    def asked(self, method: Method, wanted: Mapping[Grouping, Array]) -> "Dispatched":
        """The same rows, for another question about a few of their subpopulations."""
        sizes = replace(self.work.sizes, crossing_tasks=1, merge_tasks=1)
        return self.redone(replace(self.work, method=method, sizes=sizes, wanted=wanted))

    def redone(self, work: Work) -> "Dispatched":
        """The same rows, surveyed again for other work with the same layout."""
        return replace(self, work=work, surveyed=_survey(self.delivered, work))


def _survey(delivered: Partitions, work: Work) -> Partitions:
    return delivered.map(SurveyStage(work).__call__)


def delivered_rows(table: DivisibleTable, work: Work) -> Partitions:
    """The table's rows as parcels, each in the partition of its bucket."""
    sent = table.partitions(work.sizes.label_codes).map(DispatchStage(work).__call__)
    # With a stamp of no rows, even an emptied source is noticed.
    return sent.plus(stamps.pack(Census())).deliver(work.sizes.layout.partitions)


def dispatch(table: DivisibleTable, work: Work) -> Dispatched:
    """Read the source. This runs at once, since every later stage needs its tally."""
    delivered = delivered_rows(table, work).kept(on_disk=True)
    surveyed = _survey(delivered, work).kept(on_disk=True)
    with table.being_read():
        counts = parcels.contents(surveyed.only(Kind.TALLY).collect())
    tally = Tally.of(counts, work.sizes.layout)
    if tally.census.used:
        work = replace(work, method=work.method.fitted(tally.census, work.shape.clustered))
    return Dispatched(work, delivered, surveyed, tally)


def reduce_buckets(dispatched: Dispatched) -> Partitions:
    """The pieces of every curve, after the crossings have reached the buckets that need them."""
    work, tally, rows = dispatched.work, dispatched.tally, dispatched.delivered
    if work.sizes.layout.longest > 1:
        extents = dispatched.surveyed.only(Kind.EXTENTS, Kind.STAMP)
        crossings = CrossingStage(work, stamps.stamp_of(tally.census))
        notes = extents.deliver(work.sizes.crossing_tasks).map(crossings.__call__)
        rows = notes.deliver(work.sizes.layout.partitions, to=rows)
    return rows.map(BucketStage(work, tally).reduce_buckets)


def merge_pieces(pieces: Partitions, work: Work) -> Partitions:
    """The table of `wire.merged`: each subpopulation's statistics and series."""
    sizes, method = work.sizes, work.method
    if method.series == "full":
        pieces = pieces.only(*(kind for kind in Kind if kind != Kind.INNER_POINTS))
    if method.clustered and sizes.layout.is_cut:
        gather = unit_stage.UnitStage(work.covering_grouping, sizes.merge_tasks)
        pieces = pieces.deliver(sizes.unit_tasks, by_kind=True).map(gather.__call__)
    stage = merge_stage.MergeStage(work.shape, method, sizes.layout, work.legend)
    return pieces.deliver(sizes.merge_tasks).map(stage.__call__, merged.COLUMNS)
