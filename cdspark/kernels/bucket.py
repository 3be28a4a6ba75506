"""Reducing one bucket of rows to pieces, for all subpopulations of a grouping at once."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cdspark.kernels import thinning, widest_sums
from cdspark.kernels.compiled.reducing import CompiledBucket
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import (
    BucketPlace,
    Closed,
    OpenSteps,
    Owner,
    Pieces,
    Points,
    join_pieces,
)
from cdspark.kernels.population import Population, Steps
from cdspark.kernels.present import Present
from cdspark.maths.matching import widest
from cdspark.maths.paper import legs, sums
from cdspark.maths.paper.terms import CurveTerms, Terms
from cdspark.maths.significance import slices
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import (
    changes,
    group_codes,
    running_sum,
    segment_ends,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
)

# Few enough steps for their arrays to stay in the processor's cache.
_BATCH_STEPS = 65_536


class _Position(NamedTuple):
    """Within any zoom: each subpopulation's rows, and at each step its weight so far and in all."""

    n: Array
    so_far: Array
    total: Array


def reducer(
    population: Population, method: Method, place: BucketPlace | None = None
) -> Callable[[Membership], Pieces | None]:
    """What gives the pieces of disjoint subpopulations, or None if they have no member here.

    A membership follows the rows as they were given to `Population`. An id belongs to one dataset.
    """
    if compiled := CompiledBucket.of(population, method, place):
        return compiled.reduce
    return partial(_reduce_grouping, population, method, place)


def _reduce_grouping(
    population: Population, method: Method, place: BucketPlace | None, membership: Membership
) -> Pieces | None:
    codes, members = membership.codes.take(population.order), None
    if membership.included is not None:
        members = np.flatnonzero(membership.included[population.order])
        if not len(members):
            return None
        codes = codes.take(members)
    rows, starts, occurring = group_codes(codes, len(membership.ids))
    rows, distinct = rows if members is None else members.take(rows), membership.ids[occurring]
    present = Present.of(population, distinct, population.level_of_row[rows[starts]], place)
    batches = (
        _Batch(population, present.take(some), rows[span], starts[some] - span.start, method, place)
        for some, span in _batches(starts, len(rows))
    )
    return join_pieces([batch.reduce() for batch in batches])


def _batches(starts: Array, size: int) -> Iterator[tuple[slice, slice]]:
    """Whole subpopulations in batches: which of them, and which rows."""
    firsts = [*segment_starts(starts // _BATCH_STEPS).tolist(), len(starts)]
    bounds = np.append(starts, size)
    for first, stop in itertools.pairwise(firsts):
        yield slice(first, stop), slice(bounds[first], bounds[stop])


def _steps(population: Population, rows: Array, starts: Array, datasets: Array) -> Steps:
    """Gather each subpopulation's sorted rows into steps, one for each distinct score."""
    levels, step_starts = rows, np.arange(len(rows))
    if population.has_ties:
        levels = population.level_of_row[rows]
        begins_step = changes(levels)
        begins_step[starts] = True
        step_starts = np.flatnonzero(begins_step)
        levels, starts = levels[step_starts], np.searchsorted(step_starts, starts)
    return Steps(
        levels,
        population.scores.take(levels),
        spread(datasets, starts, len(levels)),
        None if population.strata is None else population.strata.of_level.take(levels),
        sums.member_sums(population.rows.take(rows), step_starts, population.settings),
        starts,
        segment_ends(starts, len(levels)),
    )


class _Batch:
    def __init__(
        self,
        population: Population,
        present: Present,
        rows: Array,
        starts: Array,
        method: Method,
        place: BucketPlace | None,
    ) -> None:
        self.population, self.present, self.method, self.place = population, present, method, place
        self.steps = steps = _steps(population, rows, starts, present.dataset)
        self.size, self.places = len(steps.levels), steps.scores
        if population.strata is not None:
            self.places = population.places(steps.levels)

    def _for_steps(self, values: Array) -> Array:
        return spread(values, self.steps.starts, self.size)

    def reduce(self) -> Pieces:
        steps, method, ends = self.steps, self.method, self.present.ends
        is_open = np.zeros(self.size, dtype=bool)
        is_open[steps.starts] = ends.open_below
        is_open[steps.ends] |= ends.open_above
        opened = np.flatnonzero(is_open)
        reference, so_far = self.population.references(steps, ends, opened)
        terms = method.baseline.terms(steps.scores, steps.members, reference, method)
        members = steps.members.take(opened)
        open_steps = OpenSteps(self._owner(opened), self.places[opened], members, so_far)

        # Steps outside a zoom form legs too, so that the merge can check every crossing.
        shown = method.in_zoom(self.places)
        begins_leg = changes(is_open, shown)
        begins_leg[steps.starts] = True
        starts = np.flatnonzero(begins_leg)
        running = legs.running_totals(terms.curve, starts)
        position = self._position(terms.curve, shown)
        is_closed = shown & ~is_open
        kept = np.flatnonzero(self._kept(position, running, starts) & is_closed)
        joined = Closed(
            self._owner(starts),
            legs.join_steps(self.places, terms, running, starts),
            segment_lengths(np.searchsorted(kept, starts), len(kept)),
        )
        return Pieces(
            joined.take(np.flatnonzero(~is_open[starts])),
            Points(self.places, running).take(kept),
            open_steps,
            self._by_slice(terms, is_closed, position),
            self._by_decile(terms, is_closed, position.n),
            self._by_stratum(terms, shown, is_closed),
        )

    def _by_slice(self, terms: Terms, is_closed: Array, position: _Position) -> slices.Slices:
        counts = self._for_steps(slices.slice_counts(position.n, slices.fineness(self.method)))
        numbers = slices.slice_of(terms.curve.weight, position.so_far, position.total, counts)
        scores, starts = self.method.values_at(self.places), self.steps.starts
        kept, has_tranches = is_closed & (counts > 1), self.method.tranches is not None
        return slices.cut(self.present.id, numbers, scores, terms, starts, kept, has_tranches)

    def _by_decile(self, terms: Terms, is_closed: Array, n: Array) -> slices.Slices | None:
        if not self.steps.members.deciles:
            return None
        owners, sums = self._for_steps(np.arange(len(self.present))), slices.sums_of(terms)
        return widest_sums.by_decile(
            self.present.id, n, owners, self.steps.members, sums, is_closed
        )

    def _by_stratum(
        self, terms: Terms, shown: Array, is_closed: Array
    ) -> widest.StratumSums | None:
        strata, steps, sums = self.population.strata, self.steps, slices.sums_of(terms)
        if strata is None or steps.strata is None:
            return None
        sums = sums if is_closed.all() else sums.map(lambda column: column * is_closed)
        kept = slice(None) if shown.all() else np.flatnonzero(shown)
        columns = self._for_steps(self.present.id), steps.strata, steps.members.n
        ids, positions, members = (column[kept] for column in columns)
        return widest_sums.by_stratum(strata, self.place, ids, positions, members, sums.take(kept))

    def _owner(self, chosen: Array) -> Owner:
        positions = np.searchsorted(self.steps.starts, chosen, side="right") - 1
        return self.present.owners(positions, self.population, self.place)

    def _position(self, terms: CurveTerms, shown: Array) -> _Position:
        n, weight, present, starts = terms.n, terms.weight, self.present, self.steps.starts
        if self.method.zoom:
            n, weight = n * shown, weight * shown
        spans_buckets, so_far = ~np.isnan(present.total), running_sum(weight, starts)
        total = np.where(spans_buckets, present.total, so_far[self.steps.ends])
        so_far += self._for_steps(present.before)
        n = np.where(spans_buckets, present.n, segment_sums(n, starts))
        return _Position(n, so_far, self._for_steps(np.where(total > 0, total, 1)))

    def _kept(self, position: _Position, running: CurveTerms, starts: Array) -> Array:
        """Which steps become points of the series."""
        is_small = position.n <= thinning.MOST_POINTS
        if self.method.series != "thinned" or is_small.all():
            return np.full(self.size, self.method.series != "none")
        keep = thinning.points_to_keep(position.so_far / position.total, running.difference, starts)
        kept: Array = keep | self._for_steps(is_small)
        return kept
