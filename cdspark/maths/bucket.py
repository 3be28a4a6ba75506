"""Reducing one bucket of rows to pieces, for all subpopulations of a grouping at once.

A step whose bin lies inside the bucket is *closed*, and consecutive closed steps leave as one
stretch. A step whose bin reaches into another bucket is *open*, and leaves as partial sums.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths import steps, stretches, sums, thinning
from cdspark.maths.population import Population
from cdspark.maths.tables import (
    Array,
    Table,
    add_prefix,
    changes,
    concatenate,
    group_stably,
    running_sum,
    segment_ends,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
    take,
)

# Few enough steps for their arrays to stay in the processor's cache.
_BATCH_STEPS = 32_768


@dataclass(frozen=True)
class Place:
    """Where a bucket lies in a dataset that was cut into several."""

    bucket: int
    is_first: bool
    is_last: bool
    # The bucket is one score with so many rows that several tasks each hold a part of it.
    is_shared: bool
    dataset_rows: int
    # The bin edges that fall in this bucket between steps in different buckets: id, midpoint.
    crossings: Table
    # For subpopulations to thin that span buckets: id, and their weight `before` and `total`.
    extents: Table


class Pieces(NamedTuple):
    """What a bucket passes on. Each table is keyed by the subpopulation's `id`."""

    stretches: Table
    # The stretches' running totals, in order; a stretch's `points` says how many are its own.
    points: Table
    open_steps: Table


def join_pieces(several: Sequence[Pieces]) -> Pieces:
    return Pieces(*(concatenate(tables) for tables in zip(*several, strict=True)))


def crossing_sums(population: Population, place: Place) -> Table:
    """The crossings, with the sums of this bucket's rows below and above each."""
    dataset = np.zeros(len(place.crossings["id"]), dtype=np.int64)
    edges = population.edges_after(place.crossings["midpoint"], dataset)
    below = population.sums.between(population.first_edge[dataset], edges)
    above = population.sums.between(edges, population.last_edge[dataset])
    here = {"bucket": np.full(len(edges), place.bucket)}
    return place.crossings | here | add_prefix("below_", below) | add_prefix("above_", above)


def reduce_grouping(
    population: Population, ids: Array, included: Array | None = None, place: Place | None = None
) -> Pieces | None:
    """The pieces of disjoint subpopulations, or None if they have no member here.

    `ids` gives each row's subpopulation, and `included` the rows that have one at all. Both
    follow the rows as they were given to `Population`. An id belongs to one dataset.
    """
    sorted_ids = ids[population.order]
    if included is None:
        rows, starts, distinct = group_stably(sorted_ids)
    else:
        members = np.flatnonzero(included[population.order])
        if not len(members):
            return None
        order, starts, distinct = group_stably(sorted_ids[members])
        rows = members[order]
    groups = {"id": distinct}
    groups["dataset"] = population.dataset_of(population.level_of_row[rows[starts]])
    groups |= _notes(population, groups, rows, starts, place)
    batches = [
        _Batch(
            population, take(groups, some), rows[span], starts[some] - span.start, place
        ).reduce()
        for some, span in _batches(starts, len(rows))
    ]
    return join_pieces(batches)


def _batches(starts: Array, size: int) -> Iterator[tuple[slice, slice]]:
    """Whole subpopulations in batches: which of them, and which rows."""
    firsts = [*segment_starts(starts // _BATCH_STEPS).tolist(), len(starts)]
    bounds = np.append(starts, size)
    for first, stop in itertools.pairwise(firsts):
        yield slice(first, stop), slice(bounds[first], bounds[stop])


def _notes(
    population: Population, groups: Table, rows: Array, starts: Array, place: Place | None
) -> Table:
    """What other buckets mean for each subpopulation: its outer edges, and its extent."""
    count = len(starts)
    notes = {
        "lower": population.first_edge[groups["dataset"]],
        "upper": population.last_edge[groups["dataset"]],
        "open_below": np.zeros(count, dtype=bool),
        "open_above": np.zeros(count, dtype=bool),
        "before": np.zeros(count),
        "total": np.full(count, np.nan),
    }
    if place is None:
        return notes
    index = pd.Index(groups["id"])
    group = index.get_indexer(place.extents["id"])
    for column in ("before", "total"):
        weight = place.extents[column] / population.method.weight_scale
        notes[column][group[group >= 0]] = weight[group >= 0]

    notes["open_below"][:] = place.is_shared or not place.is_first
    notes["open_above"][:] = place.is_shared or not place.is_last
    if population.method.calibration and not place.is_shared:
        notes["open_below"][:] = notes["open_above"][:] = False
    elif not place.is_shared:
        group = index.get_indexer(place.crossings["id"])
        group, midpoint = group[group >= 0], place.crossings["midpoint"][group >= 0]
        edges = population.edges_after(midpoint, np.zeros_like(group))
        is_lower = midpoint < population.scores[population.level_of_row[rows[starts[group]]]]
        for edge, side, chosen in (("lower", "below", is_lower), ("upper", "above", ~is_lower)):
            notes[edge][group[chosen]] = edges[chosen]
            notes[f"open_{side}"][group[chosen]] = False
    return notes


class _Batch:
    """The steps of some subpopulations, ordered by subpopulation and then by score."""

    def __init__(
        self, population: Population, groups: Table, rows: Array, starts: Array, place: Place | None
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
        self.scores = population.scores[self.levels]
        self.datasets = self._for_steps(groups["dataset"])
        members = take(population.rows, rows)
        self.members = sums.power_sums(members, step_starts, sums.MEMBERS, self.method)

    def _for_steps(self, values: Array) -> Array:
        return spread(values, self.starts, self.size)

    def _bins(self) -> Table:
        upper = np.empty(self.size, dtype=np.int64)
        middle = steps.midpoints(self.scores[:-1], self.scores[1:])
        upper[:-1] = self.population.edges_after(middle, self.datasets[:-1])
        upper[self.ends] = self.groups["upper"]
        lower = np.roll(upper, 1)
        lower[self.starts] = self.groups["lower"]
        return self.population.sums.between(lower, upper)

    def _tied(self, chosen: Array | slice) -> Table:
        edges = self.levels[chosen] + self.datasets[chosen]
        return self.population.sums.between(edges, edges + 1)

    def reduce(self) -> Pieces:
        is_open = np.zeros(self.size, dtype=bool)
        is_open[self.starts] = self.groups["open_below"]
        is_open[self.ends] |= self.groups["open_above"]
        opened = np.flatnonzero(is_open)
        open_steps = self._keys(opened) | {"score": self.scores[opened]}
        open_steps |= add_prefix("members_", take(self.members, opened))
        if self.method.calibration:
            terms = steps.calibration_terms(self.scores, self.members, self.method)
        else:
            bins = self._bins()
            needs_tied = steps.needs_tied_rows(self.members, self.method)
            tied = self._tied(slice(None)) if needs_tied else None
            terms = steps.screening_terms(self.members, tied, bins, self.method)
            open_steps |= add_prefix("bin_", take(bins, opened))
            open_steps |= add_prefix("tied_", self._tied(opened))

        # Steps outside a zoom form stretches too, so that the merge can check every crossing.
        low, high = self.method.zoom or (-np.inf, np.inf)
        shown = (self.scores >= low) & (self.scores <= high)
        begins_stretch = changes(is_open, shown)
        begins_stretch[self.starts] = True
        starts = np.flatnonzero(begins_stretch)
        running = stretches.running_totals(terms, starts)
        joined = stretches.join_steps(self.scores, terms, running, starts) | self._keys(starts)
        kept = np.flatnonzero(self._kept(terms, running, starts, shown) & shown & ~is_open)
        joined["points"] = segment_lengths(np.searchsorted(kept, starts), len(kept))
        points = take(running | {"score": self.scores}, kept)
        return Pieces(take(joined, np.flatnonzero(~is_open[starts])), points, open_steps)

    def _keys(self, chosen: Array) -> Table:
        group = np.searchsorted(self.starts, chosen, side="right") - 1
        dataset_rows = self.population.dataset_rows[self.datasets[chosen]]
        return {
            "id": self.groups["id"][group],
            "bucket": np.full(len(chosen), self.place.bucket if self.place else -1),
            "m": np.full(len(chosen), float(self.place.dataset_rows))
            if self.place
            else dataset_rows,
        }

    def _kept(self, terms: Table, running: Table, starts: Array, shown: Array) -> Array:
        """Which steps become points of the series."""
        if self.method.series != "thinned":
            return np.full(self.size, self.method.series == "full")
        spans_buckets = ~np.isnan(self.groups["total"])
        members = segment_sums(terms["n"] * shown, self.starts)
        is_small = ~spans_buckets & (members <= thinning.MOST_POINTS)
        if is_small.all():
            return shown
        weight = running_sum(terms["weight"] * shown, self.starts)
        total = np.where(spans_buckets, self.groups["total"], weight[self.ends])
        weight += self._for_steps(self.groups["before"])
        fractions = weight / self._for_steps(np.where(total > 0, total, 1))
        keep = thinning.points_to_keep(fractions, running["difference"], starts)
        return keep | self._for_steps(is_small)
