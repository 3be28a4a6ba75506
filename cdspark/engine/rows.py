"""A source's usable rows, held on the driver or scattered on Spark, and what they can give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from cdspark.columns import MARKS, STATISTICS, Row
from cdspark.engine import statistics
from cdspark.engine.held_subpopulation import NO_MEMBER_IN_ZOOM, HeldSubpopulation
from cdspark.engine.series import AnySeries, HeldSeries, SparkSeries
from cdspark.engine.statistics import AnyStatistics, HeldStatistics, SparkStatistics
from cdspark.errors import InputError, SourceChangedError
from cdspark.maths import reliability
from cdspark.maths.census import Census
from cdspark.maths.merge import Series
from cdspark.maths.method import Method
from cdspark.maths.reliability import Cells, DiagramKind
from cdspark.options import Options
from cdspark.plan import one_task, pipeline
from cdspark.plan.details import parts
from cdspark.plan.details.diagrams import gather
from cdspark.plan.details.overlaps import Contest, Overlaps, gather_overlaps, overlaps_of
from cdspark.plan.details.parts import Lines, Part, Request
from cdspark.plan.sizing.sample import draw_sample
from cdspark.plan.sizing.tasks import size_up, usual_bucket_rows
from cdspark.plan.stages import ranking
from cdspark.plan.wire import merged, stamps
from cdspark.plan.wire.chunks import Chunk, Keyed
from cdspark.spark.arrow import arrow_schema, fetch
from cdspark.spark.caches import Pins, snapshot
from cdspark.spark.rows import Rows, Shape


class Tables(NamedTuple):
    statistics: AnyStatistics
    series: AnySeries


def _held(spark: SparkSession, table: pa.Table, options: Options) -> HeldStatistics:
    ranked = ranking.ranked(table, options.alpha, options.min_effect)
    for column in arrow_schema(MARKS):
        ranked = ranked.append_column(column, pa.nulls(len(ranked), column.type))
    return HeldStatistics(spark, ranked.select(list(STATISTICS)))


def _all_held(spark: SparkSession, table: pa.Table, options: Options) -> Tables:
    return Tables(
        _held(spark, table, options), HeldSeries(spark, table.select(list(merged.PACKED_SERIES)))
    )


@dataclass(frozen=True)
class _Rows:
    spark: SparkSession
    shape: Shape
    options: Options
    unfitted: Method
    census: Census
    # All of the rows, or a sample.
    keyed: Keyed

    @property
    def method(self) -> Method:
        return self.census.fit(self.unfitted, self.shape.clustered)

    def _request(self, kinds: Sequence[DiagramKind], ranks: Sequence[int] = ()) -> Request:
        return Request(kinds, self.method, self.options.seed, ranks)


@dataclass(frozen=True)
class HeldRows(_Rows):
    labels: pa.Table

    def compute(self, pins: Pins) -> Tables:
        table = one_task.compute(self.keyed, self.labels, self.shape, self.method)
        return _all_held(self.spark, table, self.options)

    def overlaps(self, contests: Sequence[Contest]) -> Overlaps:
        return dict(overlaps_of(self.keyed, contests, self.method))

    def _subpopulation(self, row: Row) -> HeldSubpopulation:
        own = self.keyed.take(parts.population_of(row, self.shape).mask(self.keyed))
        members = parts.members_of(row, self.shape).mask(own)
        return HeldSubpopulation(
            own.rows, members, replace(self.unfitted, series="thinned"), self.options.seed
        )

    def zoom(self, row: Row, low: float, high: float) -> tuple[Row, Series]:
        return self._subpopulation(row).zoom(low, high)

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        return self._subpopulation(row).score_at_rank(rank)

    def lines(self, wanted: Sequence[Part], kinds: Sequence[DiagramKind]) -> list[Lines]:
        request, keyed = self._request(kinds), self.keyed
        return [request.draw_rows(part, keyed.rows.take(part.mask(keyed))) for part in wanted]


@dataclass(frozen=True)
class SparkRows(_Rows):
    scattered: pipeline.Scattered

    def compute(self, pins: Pins) -> Tables:
        method, options, tasks = self.method, self.options, self.scattered.sizes.merge_tasks
        is_full = method.series == "full"
        pieces = pipeline.reduce_buckets(self.scattered, method)
        pieces = pins.pin(pieces) if is_full else pieces
        table = pipeline.merge_pieces(pieces, self.scattered, method)
        # What a few merge tasks can hold, so can the driver.
        if tasks <= 2 and not is_full:
            return _all_held(self.spark, fetch(table, merged.COLUMNS), options)
        table = pins.pin(table)
        series = SparkSeries(pipeline.series_of(table, pieces, method), is_full)
        first = fetch(table.limit(statistics.MOST_HELD + 1), merged.UNRANKED)
        if len(first) <= statistics.MOST_HELD:
            return Tables(_held(self.spark, first, options), series)
        ranked = ranking.ranked_on_spark(table, options.alpha, options.min_effect, tasks)
        ranked = pins.pin(ranked)
        return Tables(SparkStatistics(ranked, snapshot(ranked)), series)

    def overlaps(self, contests: Sequence[Contest]) -> Overlaps:
        return gather_overlaps(self.scattered, contests, self.method)

    def zoom(self, row: Row, low: float, high: float) -> tuple[Row, Series]:
        """Run the plan on one dataset, for one subpopulation."""
        rows, pins = self.scattered.rows, Pins()
        method = replace(self.unfitted, series="thinned", zoom=(low, high))
        try:
            own = load(rows.only(row), self.options, method, pins)
            seen = rows.usable().frame.agg(F.count("*"), F.sum(rows.checksum())).collect()[0]
            if tuple(seen) != stamps.stamp_of(self.census):
                raise SourceChangedError()
            tables = own.compute(pins)
            found = tables.statistics.where({"by": ""}, 1)
            if not found:
                raise InputError(NO_MEMBER_IN_ZOOM)
            return found[0], tables.series.of(found)[0]
        finally:
            pins.release()

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        part = replace(parts.members_of(row, self.shape), is_coarse=True)
        (cells,) = gather(self.scattered, [part], self._request([], [rank]))
        assert isinstance(cells, Cells)
        return reliability.score_at_rank(cells, rank)

    def lines(self, wanted: Sequence[Part], kinds: Sequence[DiagramKind]) -> list[Lines]:
        request = self._request(kinds)
        return [
            request.draw(part, found) if isinstance(found, Cells) else found
            for part, found in zip(wanted, gather(self.scattered, wanted, request), strict=True)
        ]


AnyRows = HeldRows | SparkRows


def hold(rows: Rows, chunk: Chunk, options: Options, method: Method) -> HeldRows | None:
    """None if the results would be too large for the driver."""
    labels = one_task.name_subpopulations(chunk, rows, method.series, options.max_subpopulations)
    if labels is None:
        return None
    spark = rows.frame.sparkSession
    return HeldRows(spark, rows.shape, options, method, chunk.census, chunk.keyed, labels)


def scatter(rows: Rows, records: int, options: Options, method: Method, pins: Pins) -> SparkRows:
    sample = draw_sample(rows, records, usual_bucket_rows(rows, options.bucket_rows))
    scattered = pipeline.scatter(rows, size_up(rows, sample, options, method.series), method, pins)
    spark, census = rows.frame.sparkSession, scattered.tally.census
    return SparkRows(spark, rows.shape, options, method, census, sample.keyed, scattered)


def load(rows: Rows, options: Options, method: Method, pins: Pins) -> AnyRows:
    """Rows that have their final score."""
    records = rows.frame.count()
    chunk = one_task.fetch_if_small(rows, options.bucket_rows, records)
    return (chunk and hold(rows, chunk, options, method)) or scatter(
        rows, records, options, method, pins
    )
