"""The two routes that rows can take: held on the driver, or dispatched to buckets.

`choose_route` is the one place that chooses. Both give the same results, to the same questions.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from cdspark.errors import InputError
from cdspark.kernels.compiled import loading
from cdspark.kernels.in_memory import along_curve
from cdspark.kernels.keyed_rows import Keyed
from cdspark.kernels.method import Method
from cdspark.maths.census import Census
from cdspark.maths.matching.legend import Legend
from cdspark.maths.matching.matcher import Matcher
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
from cdspark.plan.stages.work import Work
from cdspark.plan.table import DivisibleTable, Sized
from cdspark.plan.wire import merged
from cdspark.question.shape import Shape
from cdspark.run.held_subpopulation import NO_MEMBER_IN_ZOOM, HeldSubpopulation
from cdspark.schema import Row, keys_of

# By the compiled pass, for each row in each grouping; and the least saving that is worth a word.
_SECONDS_SAVED, _NOTABLE_SECONDS = 1e-7, 5


@dataclass(frozen=True)
class _Rows:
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
    """Rows that fit one task, in memory."""

    labels: pa.Table
    legend: Legend | None

    def merged(self) -> pa.Table:
        """The table of `wire.merged`: every subpopulation's statistics and series."""
        return one_task.compute(self.keyed, self.labels, self.shape, self.method, self.legend)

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


def _merged(dispatched: pipeline.Dispatched) -> pa.Table:
    pieces = pipeline.reduce_buckets(dispatched)
    return pipeline.merge_pieces(pieces, dispatched.work).collect(merged.COLUMNS)


@dataclass(frozen=True)
class DispatchedRows(_Rows):
    """Rows that lie in their buckets' partitions."""

    dispatched: pipeline.Dispatched

    @property
    def legend(self) -> Legend | None:
        return self.dispatched.work.legend

    def merged(self) -> pa.Table:
        """The table of `wire.merged`, on the driver. Full series lack their inner points."""
        return _merged(self.dispatched)

    def intersections(self, contests: Sequence[Contest]) -> Intersections:
        return gather_intersections(self.dispatched, contests)

    def zoom(self, rows: Sequence[Row], low: float, high: float) -> list[tuple[Row, Series]]:
        """All in one run of the later stages, on the dispatched rows."""
        method = replace(self.method, series="thinned", zoom=(low, high), interaction=None)
        wanted = selections.ids_by_grouping(
            [selections.members_of(row, self.shape) for row in rows]
        )
        table = _merged(self.dispatched.asked(method, wanted))
        statistics = ranking.statistics_of(table, method).to_pylist()
        place = {keys_of(row): index for index, row in enumerate(statistics)}
        if any(keys_of(row) not in place for row in rows):
            raise InputError(NO_MEMBER_IN_ZOOM)
        places = [place[keys_of(row)] for row in rows]
        return [(statistics[index], merged.series_at(table, index)) for index in places]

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


AnyRows = HeldRows | DispatchedRows


def labels_if_held(sized: Sized, options: Options) -> pa.Table | None:
    """The labels of all subpopulations, if the rows and their results fit one task."""
    table, _, chunk = sized
    if chunk is None:
        return None
    if isinstance(table, DivisibleTable) and not one_task.results_fit(
        chunk, table.shape, options.series
    ):
        return None
    return one_task.name_subpopulations(chunk, table.shape, options.max_subpopulations)


def _say_what_numba_saves(memberships: int, where: str) -> None:
    if (seconds := memberships * _SECONDS_SAVED) >= _NOTABLE_SECONDS:
        logging.getLogger("cdspark").warning(
            "With numba on %s, this run would take about %s fewer core-seconds. It is in the extra "
            "cdspark[fast].",
            where,
            f"{float(f'{seconds:.1g}'):,.0f}",
        )


def choose_route(
    sized: Sized,
    labels: pa.Table | None,
    matcher: Matcher | None,
    method: Method,
    options: Options,
) -> AnyRows:
    """Hold the rows if `labels_if_held` gave their labels, and otherwise dispatch them."""
    table, records, chunk = sized
    shape = table.shape
    memberships = records * len(shape.groupings)
    is_compiled = memberships >= loading.FEWEST_MEMBERSHIPS and not shape.has_tranches
    method = replace(method, is_compiled=is_compiled)
    if chunk is not None and labels is not None:
        scored = chunk.with_rows(along_curve(chunk.keyed.rows)) if len(shape.scores) > 1 else chunk
        keyed = scored.numbered(matcher, shape).keyed.marked(matcher)
        legend = matcher.legend if matcher else None
        if is_compiled and not loading.has_numba():
            _say_what_numba_saves(memberships, "this machine")
        return HeldRows(shape, options, method, chunk.census, keyed, labels, legend)
    assert isinstance(table, DivisibleTable)
    sample = draw_sample(table, matcher, records, usual_bucket_rows(shape, options.bucket_rows))
    sizes = size_up(table, sample, options, method)
    dispatched = pipeline.dispatch(table, Work(shape, method, sizes, matcher))
    if dispatched.tally.lacks_numba:
        _say_what_numba_saves(memberships, "the workers")
    return DispatchedRows(shape, options, method, dispatched.tally.census, sample.keyed, dispatched)
