"""Reducing one bucket of rows to pieces, for all subpopulations of a grouping at once."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths import slices, steps, stretches, sums, thinning
from cdspark.maths.pieces import (
    AnsweredCrossings,
    Closed,
    OpenSteps,
    Owner,
    Pieces,
    Place,
    Points,
    join_pieces,
)
from cdspark.maths.population import Population
from cdspark.maths.records import Array, Record
from cdspark.maths.segments import (
    changes,
    group_stably,
    running_sum,
    segment_ends,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
)
from cdspark.maths.steps import Progress
from cdspark.maths.sums import PopulationSums

# Few enough steps for their arrays to stay in the processor's cache.
_BATCH_STEPS = 32_768


@dataclass(frozen=True)
class _Groups(Record):
    """The subpopulations that have members here, and what other buckets mean for each."""

    id: Array
    dataset: Array
    # The outer edges of its bins here, and whether those bins go on beyond the bucket.
    lower: Array
    upper: Array
    open_below: Array
    open_above: Array
    # Its weight in earlier buckets and in all, and its rows. NaN if this bucket will do.
    before: Array
    total: Array
    n: Array


class _Position(NamedTuple):
    """Within any zoom: each subpopulation's rows, and at each step its weight so far and in all."""

    n: Array
    so_far: Array
    total: Array


def answer_crossings(population: Population, place: Place) -> AnsweredCrossings:
    crossings = place.crossings
    dataset = np.zeros(len(crossings), dtype=np.int64)
    edges = population.edges_after(crossings.midpoint, dataset)
    return AnsweredCrossings(
        crossings.id,
        crossings.midpoint,
        bucket=np.full(len(edges), place.bucket),
        below=population.sums.between(population.first_edge[dataset], edges),
        above=population.sums.between(edges, population.last_edge[dataset]),
    )


def reduce_grouping(
    population: Population, ids: Array, included: Array | None = None, place: Place | None = None
) -> Pieces | None:
    """The pieces of disjoint subpopulations, or None if they have no member here.

    `ids` gives each row's subpopulation, and `included` the rows that have one at all. Both
    follow the rows as they were given to `Population`. An id belongs to one dataset.
    """
    sorted_ids = ids.take(population.order)
    if included is None:
        rows, starts, distinct = group_stably(sorted_ids)
    else:
        members = np.flatnonzero(included[population.order])
        if not len(members):
            return None
        order, starts, distinct = group_stably(sorted_ids[members])
        rows = members[order]
    groups = _groups(population, distinct, population.level_of_row[rows[starts]], place)
    batches = [
        _Batch(population, groups.take(some), rows[span], starts[some] - span.start, place).reduce()
        for some, span in _batches(starts, len(rows))
    ]
    return join_pieces(batches)


def _batches(starts: Array, size: int) -> Iterator[tuple[slice, slice]]:
    """Whole subpopulations in batches: which of them, and which rows."""
    firsts = [*segment_starts(starts // _BATCH_STEPS).tolist(), len(starts)]
    bounds = np.append(starts, size)
    for first, stop in itertools.pairwise(firsts):
        yield slice(first, stop), slice(bounds[first], bounds[stop])


def _groups(population: Population, ids: Array, first_level: Array, place: Place | None) -> _Groups:
    count, dataset = len(ids), population.dataset_of(first_level)
    groups = _Groups(
        ids,
        dataset,
        lower=population.first_edge[dataset],
        upper=population.last_edge[dataset],
        open_below=np.zeros(count, dtype=bool),
        open_above=np.zeros(count, dtype=bool),
        before=np.zeros(count),
        total=np.full(count, np.nan),
        n=np.full(count, np.nan),
    )
    if place is None:
        return groups
    index, scale = pd.Index(ids), population.method.weight_scale
    group = index.get_indexer(place.spans.id)
    groups.before[group[group >= 0]] = place.spans.before[group >= 0] / scale
    groups.total[group[group >= 0]] = place.spans.total[group >= 0] / scale
    groups.n[group[group >= 0]] = place.spans.n[group >= 0]

    if place.is_shared:
        groups.open_below[:] = groups.open_above[:] = True
    elif population.method.has_bins:
        groups.open_below[:], groups.open_above[:] = not place.is_first, not place.is_last
        group = index.get_indexer(place.crossings.id)
        group, midpoint = group[group >= 0], place.crossings.midpoint[group >= 0]
        edges = population.edges_after(midpoint, np.zeros_like(group))
        is_lower = midpoint < population.scores[first_level[group]]
        for edge, is_open, chosen in (
            (groups.lower, groups.open_below, is_lower),
            (groups.upper, groups.open_above, ~is_lower),
        ):
            edge[group[chosen]] = edges[chosen]
            is_open[group[chosen]] = False
    return groups


class _Batch:
    """The steps of some subpopulations, ordered by subpopulation and then by score."""

    def __init__(
        self,
        population: Population,
        groups: _Groups,
        rows: Array,
        starts: Array,
        place: Place | None,
    ) -> None:
        self.population, self.groups, self.place = population, groups, place
        self.method = population.method
        self.levels, self.starts = rows, starts
        step_starts = np.arange(len(rows))
        if population.has_ties:
            levels = population.level_of_row[rows]
            begins_step = changes(levels)
            begins_step[starts] = True
            step_starts = np.flatnonzero(begins_step)
            self.levels, self.starts = levels[step_starts], np.searchsorted(step_starts, starts)
        self.size = len(self.levels)
        self.ends = segment_ends(self.starts, self.size)
        self.scores = population.scores.take(self.levels)
        self.datasets = self._for_steps(groups.dataset)
        self.members = sums.member_sums(population.rows.take(rows), step_starts, self.method)

    def _for_steps(self, values: Array) -> Array:
        return spread(values, self.starts, self.size)

    def _bins(self) -> PopulationSums:
        upper = np.empty(self.size, dtype=np.int64)
        middle = steps.midpoints(self.scores[:-1], self.scores[1:])
        upper[:-1] = self.population.edges_after(middle, self.datasets[:-1])
        upper[self.ends] = self.groups.upper
        return self.population.sums.between_neighbours(upper, self.starts, self.groups.lower)

    def _tied(self, chosen: Array | slice) -> PopulationSums:
        edges = self.levels[chosen] + self.datasets[chosen]
        return self.population.sums.between(edges, edges + 1)

    def reduce(self) -> Pieces:
        is_open = np.zeros(self.size, dtype=bool)
        is_open[self.starts] = self.groups.open_below
        is_open[self.ends] |= self.groups.open_above
        opened = np.flatnonzero(is_open)
        open_tied = open_bins = open_noise = None
        if self.method.has_bins:
            bins = self._bins()
            needs_tied = steps.needs_tied_rows(self.members, self.method)
            tied = self._tied(slice(None)) if needs_tied else None
            terms = steps.screening_terms(self.members, tied, bins, self.method)
            open_tied, open_bins = self._tied(opened), bins.take(opened)
        else:
            noise = self.population.predicted_noise(self.levels)
            terms = steps.prediction_terms(self.scores, self.members, noise, self.method)
            open_noise = noise.take(opened)
        open_steps = OpenSteps(
            self._owner(opened),
            self.scores[opened],
            self.members.take(opened),
            open_tied,
            open_bins,
            open_noise,
        )

        # Steps outside a zoom form stretches too, so that the merge can check every crossing.
        low, high = self.method.zoom or (-np.inf, np.inf)
        shown = (self.scores >= low) & (self.scores <= high)
        begins_stretch = changes(is_open, shown)
        begins_stretch[self.starts] = True
        starts = np.flatnonzero(begins_stretch)
        running = stretches.running_totals(terms.progress, starts)
        position = self._position(terms.progress, shown)
        is_closed = shown & ~is_open
        kept = np.flatnonzero(self._kept(position, running, starts) & is_closed)
        joined = Closed(
            self._owner(starts),
            stretches.join_steps(self.scores, terms, running, starts),
            segment_lengths(np.searchsorted(kept, starts), len(kept)),
        )
        points = Points(self.scores, running).take(kept)
        counts = self._for_steps(slices.slice_counts(position.n, slices.fineness(self.method)))
        numbers = slices.slice_of(terms.progress.weight, position.so_far, position.total, counts)
        sliced = slices.cut(
            self.groups.id, numbers, self.scores, terms, self.starts, is_closed & (counts > 1)
        )
        return Pieces(joined.take(np.flatnonzero(~is_open[starts])), points, open_steps, sliced)

    def _owner(self, chosen: Array) -> Owner:
        group, dataset = (
            np.searchsorted(self.starts, chosen, side="right") - 1,
            self.datasets[chosen],
        )
        return Owner(
            self.groups.id[group],
            np.full(len(chosen), self.place.bucket if self.place else -1, dtype=np.int32),
            self.population.dataset_rows[dataset],
            self.population.dataset_is_binary[dataset],
            self.population.centres[dataset],
        )

    def _position(self, terms: Progress, shown: Array) -> _Position:
        n, weight = (
            (terms.n * shown, terms.weight * shown) if self.method.zoom else (terms.n, terms.weight)
        )
        spans_buckets, so_far = ~np.isnan(self.groups.total), running_sum(weight, self.starts)
        total = np.where(spans_buckets, self.groups.total, so_far[self.ends])
        so_far += self._for_steps(self.groups.before)
        n = np.where(spans_buckets, self.groups.n, segment_sums(n, self.starts))
        return _Position(n, so_far, self._for_steps(np.where(total > 0, total, 1)))

    def _kept(self, position: _Position, running: Progress, starts: Array) -> Array:
        """Which steps become points of the series."""
        is_small = position.n <= thinning.MOST_POINTS
        if self.method.series != "thinned" or is_small.all():
            return np.full(self.size, self.method.series != "none")
        keep = thinning.points_to_keep(position.so_far / position.total, running.difference, starts)
        kept: Array = keep | self._for_steps(is_small)
        return kept
