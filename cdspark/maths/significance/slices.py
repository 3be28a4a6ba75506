"""Each subpopulation cut into equal shares of its weight, called slices.

They show where a deviation is strongest, and are the windows of the multiscale test. A step lies in
the slice that holds its middle, so sums of a slice add up across buckets.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import (
    changes,
    running_sum,
    segment_ends,
    segment_starts,
    segment_sums,
    spread,
)

# The fewest rows for each slice, and the most slices.
FOR_PEAKS, FOR_MULTISCALE = (100, 32), (12, 128)


@dataclass(frozen=True)
class SliceSums(Record):
    """The totals of some steps that give their levels and the noise of their difference."""

    width: Array
    overlap: Array
    response: Array
    difference: Array
    null_variance: Array
    kappa3: Array
    kappa4: Array


@dataclass(frozen=True)
class Slices(Record):
    """Parts of slices, in any order."""

    id: Array
    slice: Array
    first: Array
    last: Array
    sums: SliceSums


@dataclass(frozen=True)
class Grid(Record):
    """Whole slices: a row for each subpopulation, and a column for each slice."""

    first: Array
    last: Array
    sums: SliceSums

    def coarser(self, slices: int) -> "Grid":
        def grouped(values: Array) -> Array:
            return values.reshape(len(values), slices, -1)

        sums = self.sums.map(lambda values: grouped(values).sum(axis=2))
        return Grid(grouped(self.first).min(axis=2), grouped(self.last).max(axis=2), sums)


def fineness(settings: Settings) -> tuple[int, int]:
    return FOR_MULTISCALE if settings.test == "multiscale" else FOR_PEAKS


def slice_counts(n: Array, fineness: tuple[int, int]) -> Array:
    """How many slices subpopulations of n rows get: a power of two, so that grids nest."""
    rows, most = fineness
    counts: Array = 2 ** (np.frexp(np.clip(n // rows, 1, most))[1] - 1)
    return counts


def slice_of(weight: Array, so_far: Array, total: Array, counts: Array) -> Array:
    """The slice that holds each step's middle. `so_far` includes the step's own weight."""
    # The nudge keeps rounding from deciding the slice of a step that is exactly on an edge.
    middle = np.clip((so_far - weight / 2) / total + 1e-11, 0, 1 - 1e-9)
    return (middle * counts).astype(np.int32)


def sums_of(terms: Terms) -> SliceSums:
    curve, noise = terms.curve, terms.noise
    return SliceSums(
        curve.width,
        noise.overlap,
        noise.response,
        curve.difference,
        noise.null_variance,
        noise.kappa3,
        noise.kappa4,
    )


def cut(
    ids: Array,
    numbers: Array,
    scores: Array,
    terms: Terms,
    starts: Array,
    kept: Array,
    by_score: bool = False,
) -> Slices:
    """Add up the `kept` steps by their slices' `numbers`.

    The steps are in order within the segments that `starts` gives, one for each of the `ids`. With
    `by_score`, no part spans two scores, so that `of_whole_tranches` can deal them out again.
    """
    begins = changes(numbers, kept, *[scores] * by_score)
    begins[starts] = True
    firsts = np.flatnonzero(begins)
    slices = Slices(
        ids[np.searchsorted(starts, firsts, side="right") - 1],
        numbers[firsts],
        scores[firsts],
        scores[segment_ends(firsts, len(scores))],
        sums_of(terms).map(lambda column: np.add.reduceat(column, firsts)),
    )
    return slices.take(np.flatnonzero(kept[firsts]))


def of_whole_tranches(parts: Slices, ids: Array, counts: Array) -> Slices:
    """Slices that cut no tranche in two: each lies in the slice that holds its middle.

    A range can be named only by whole tranches, so its levels must be theirs. Each of the `parts`
    lies in one tranche, and `counts` has the number of slices for each of the ascending `ids`.
    """
    parts = parts.take(np.lexsort([parts.first, parts.id]))
    firsts = segment_starts(parts.id, parts.first)
    whole = replace(
        parts.take(firsts), sums=parts.sums.map(lambda column: segment_sums(column, firsts))
    )
    starts, width = segment_starts(whole.id), whole.sums.width
    total = spread(segment_sums(width, starts), starts, len(whole))
    numbers = slice_of(
        width,
        running_sum(width, starts),
        np.where(total > 0, total, 1),
        counts[np.searchsorted(ids, whole.id)],
    )
    return replace(whole, slice=numbers)


def grids(slices: Slices, ids: Array, counts: Array) -> Iterator[tuple[Array, Grid]]:
    """Add the parts up into grids: for each number of slices above one, its positions and grid.

    The positions are among the ascending `ids`.
    """
    owner = np.searchsorted(ids, slices.id)
    for count in np.unique(counts[counts > 1]).tolist():
        chosen = np.flatnonzero(counts == count)
        is_chosen = counts[owner] == count
        with_count = slices.take(is_chosen)
        groups = Groups.numbered(
            np.searchsorted(chosen, owner[is_chosen]) * count + with_count.slice,
            len(chosen) * count,
        )
        flat = Grid(
            groups.lowest(with_count.first),
            groups.highest(with_count.last),
            with_count.sums.map(groups.sum),
        )
        yield chosen, flat.map(lambda values: values.reshape(-1, count))  # noqa: B023 - used at once
