"""The two routes that rows can take: held on the driver, or dispatched to buckets on Spark.

`choose_route` is the one place that chooses. Both give the same results, to the same questions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.kernels.in_memory import along_curve
from cdspark.kernels.keyed_rows import Keyed
from cdspark.kernels.method import Method
from cdspark.maths.census import Census
from cdspark.maths.matching.legend import Legend
from cdspark.maths.paper import reliability
from cdspark.maths.paper.reliability import DiagramKind, Grains
from cdspark.maths.paper.statistics import Series
from cdspark.options import Options
from cdspark.plan import one_task, pipeline
from cdspark.plan.details import selections
from cdspark.plan.details.diagram_pass import gather
from cdspark.plan.details.intersection_pass import (
    Contest,
    Intersections,
    gather_intersections,
    intersections_of,
)
from cdspark.plan.details.selections import DiagramRequest, Lines, Selection
from cdspark.plan.sizing.sample import draw_sample
from cdspark.plan.sizing.tasks import size_up, usual_bucket_rows
from cdspark.plan.stages import ranking
from cdspark.plan.wire import merged
from cdspark.plan.wire.chunks import Chunk
from cdspark.results import statistics_table
from cdspark.results.series_table import AnySeries, HeldSeries, SparkSeries
from cdspark.results.statistics_table import AnyStatistics, HeldStatistics, SparkStatistics
from cdspark.run.held_subpopulation import NO_MEMBER_IN_ZOOM, HeldSubpopulation
from cdspark.schema import MARKS, STATISTICS, Row, keys_of
from cdspark.spark.arrow import arrow_schema, fetch
from cdspark.spark.caches import Caches, snapshot
from cdspark.spark.rows import Rows, Shape


class Tables(NamedTuple):
    statistics: AnyStatistics
    series: AnySeries


def _held(spark: SparkSession, table: pa.Table, method: Method) -> HeldStatistics:
    ranked = ranking.ranked(table, method)
    for column in arrow_schema(MARKS):
        ranked = ranked.append_column(column, pa.nulls(len(ranked), column.type))
    return HeldStatistics(spark, ranked.select(list(STATISTICS)))


def _all_held(spark: SparkSession, table: pa.Table, method: Method) -> Tables:
    return Tables(
        _held(spark, table, method), HeldSeries(spark, table.select(list(merged.PACKED_SERIES)))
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
        return self.unfitted.fitted(self.census, self.shape.clustered)

    def _request(self, kinds: Sequence[DiagramKind], ranks: Sequence[int] = ()) -> DiagramRequest:
        return DiagramRequest(kinds, self.method, self.options.seed, ranks)


@dataclass(frozen=True)
class HeldRows(_Rows):
    labels: pa.Table
    legend: Legend | None

    def compute(self, caches: Caches) -> Tables:
        table = one_task.compute(self.keyed, self.labels, self.shape, self.method, self.legend)
        return _all_held(self.spark, table, self.method)

    def release_unneeded(self, caches: Caches) -> None:
        caches.release()

    def intersections(self, contests: Sequence[Contest]) -> Intersections:
        return dict(intersections_of(self.keyed, contests, self.method))

    def _subpopulation(self, row: Row) -> HeldSubpopulation:
        population = self.keyed.take(
            selections.population_of(row, self.shape, self.unfitted.baseline).mask(self.keyed)
        )
        members = selections.members_of(row, self.shape).mask(population)
        return HeldSubpopulation(
            population.rows,
            members,
            replace(self.unfitted, series="thinned"),
            self.options.seed,
            self.legend,
        )

    def zoom(self, rows: Sequence[Row], low: float, high: float) -> list[tuple[Row, Series]]:
        return [self._subpopulation(row).zoom(low, high) for row in rows]

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        return self._subpopulation(row).score_at_rank(rank)

    def lines(self, wanted: Sequence[Selection], kinds: Sequence[DiagramKind]) -> list[Lines]:
        request, rows = self._request(kinds), self.keyed.rows.as_drawn()
        return [
            request.draw_rows(selection, rows.take(selection.mask(self.keyed)))
            for selection in wanted
        ]


@dataclass(frozen=True)
class SparkRows(_Rows):
    dispatched: pipeline.Dispatched

    @property
    def legend(self) -> Legend | None:
        return self.dispatched.work.legend

    def compute(self, caches: Caches) -> Tables:
        method, work = self.method, self.dispatched.work
        is_full, tasks = method.series == "full", work.sizes.merge_tasks
        pieces = pipeline.reduce_buckets(self.dispatched)
        pieces = caches.keep(pieces) if is_full else pieces
        table = pipeline.merge_pieces(pieces, work)
        # What a few merge tasks can hold, so can the driver.
        if tasks <= 2 and not is_full:
            return _all_held(self.spark, fetch(table, merged.COLUMNS), method)
        table = caches.keep(table)
        series = SparkSeries(pipeline.series_of(table, pieces, method, self.legend), is_full)
        first = fetch(table.limit(statistics_table.MOST_HELD + 1), merged.UNRANKED)
        if len(first) <= statistics_table.MOST_HELD:
            return Tables(_held(self.spark, first, method), series)
        ranked = ranking.ranked_on_spark(table, method, tasks)
        ranked = caches.keep(ranked)
        return Tables(SparkStatistics(ranked, snapshot(ranked)), series)

    def release_unneeded(self, caches: Caches) -> None:
        """Nothing, since zooms and diagrams read them."""

    def intersections(self, contests: Sequence[Contest]) -> Intersections:
        return gather_intersections(self.dispatched, contests)

    def zoom(self, rows: Sequence[Row], low: float, high: float) -> list[tuple[Row, Series]]:
        """All in one run of the later stages, on the dispatched rows."""
        method = replace(self.method, series="thinned", zoom=(low, high))
        wanted = selections.ids_by_grouping(
            [selections.members_of(row, self.shape) for row in rows]
        )
        asked = self.dispatched.asked(method, wanted)
        table = pipeline.merge_pieces(pipeline.reduce_buckets(asked), asked.work)
        tables = _all_held(self.spark, fetch(table, merged.COLUMNS), method)
        found = {keys_of(row): row for row in tables.statistics.where({}, len(rows))}
        if any(keys_of(row) not in found for row in rows):
            raise InputError(NO_MEMBER_IN_ZOOM)
        zoomed = [found[keys_of(row)] for row in rows]
        return list(zip(zoomed, tables.series.of(zoomed), strict=True))

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        selection = replace(selections.members_of(row, self.shape), is_coarse=True)
        (grains,) = gather(self.dispatched, [selection], self._request([], [rank]))
        assert isinstance(grains, Grains)
        return reliability.score_at_rank(grains, rank)

    def lines(self, wanted: Sequence[Selection], kinds: Sequence[DiagramKind]) -> list[Lines]:
        request = self._request(kinds)
        return [
            request.draw(selection, found) if isinstance(found, Grains) else found
            for selection, found in zip(
                wanted, gather(self.dispatched, wanted, request), strict=True
            )
        ]


AnyRows = HeldRows | SparkRows


@dataclass(frozen=True)
class Sized:
    """A table, and what is known of its size."""

    rows: Rows
    records: int
    # If its rows fit one task: all of them and, if their results fit too, the results' labels.
    chunk: Chunk | None = None
    labels: pa.Table | None = None

    @property
    def fits_one_task(self) -> bool:
        return self.labels is not None


def measure(
    rows: Rows,
    options: Options,
    method: Method,
    seems_small: bool = False,
    keep_in: Caches | None = None,
) -> Sized:
    """A table that seems small is fetched at once, which saves counting it."""
    chunk = one_task.fetch_if_small(rows, options.bucket_rows, None) if seems_small else None
    if chunk is None:
        rows = replace(rows, frame=keep_in.keep(rows.frame)) if keep_in else rows
        records = rows.frame.count()
        if (chunk := one_task.fetch_if_small(rows, options.bucket_rows, records)) is None:
            return Sized(rows, records)
    labels = one_task.name_subpopulations(chunk, rows, method.series, options.max_subpopulations)
    return Sized(rows, chunk.census.records, chunk, labels)


def choose_route(table: Sized, options: Options, method: Method, caches: Caches) -> AnyRows:
    rows, chunk = table.rows, table.chunk
    given = rows.frame.sparkSession, rows.shape, options, method
    if chunk is not None and table.labels is not None:
        scored = chunk.with_rows(along_curve(chunk.keyed.rows)) if len(rows.scores) > 1 else chunk
        keyed = scored.numbered(rows.matcher, rows).keyed.marked(rows.matcher)
        return HeldRows(*given, chunk.census, keyed, table.labels, rows.legend)
    sample = draw_sample(rows, table.records, usual_bucket_rows(rows, options.bucket_rows))
    dispatched = pipeline.dispatch(rows, size_up(rows, sample, options, method), method, caches)
    return SparkRows(*given, dispatched.tally.census, sample.keyed, dispatched)
