"""Where on the score a subpopulation's deviation is strongest.

The peak uses up to 32 slices of at least 100 rows. Among the ranges of slices that hold a tenth of
the weight, it has the largest (±Σd_k − c·σ₀·√D) / W, with the sign of the Kuiper stretch. c is 3
or, if that is less, 0.9 times the best range's z. With `along` it is 0.99 times that z, which picks
about where a deviation begins and ends.

Even a level gap is steepest somewhere. So unless that range's slope exceeds the rest's by 3
standard errors, the peak is the whole curve.

The notation is that of `docs/method.md`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdspark.maths.paper.legs import Legs
from cdspark.maths.settings import Settings
from cdspark.maths.significance.slices import FOR_PEAKS, Grid, slice_counts
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import ratio

# A range is judged by its slope less this many standard errors, or the steepest would be noise.
_CAUTION = 3.0
# The most caution, as a share of the best z. Along another column the question is when a deviation
# begins and ends, and the range with the best z answers that.
_MOST_CAUTION, _MOST_CAUTION_ALONG = 0.9, 0.99
_LEAST_SHARE = 0.1
# In standard errors: how much steeper than the rest of the curve a peak must be.
_DISTINCT = 3.0
_BATCH = 2000


@dataclass(frozen=True)
class Peaks(Record):
    """Each subpopulation's peak: its first and last score, and its levels."""

    first: Array
    last: Array
    # Means, in the scaled and centred units of the sums.
    response: Array
    difference: Array
    # The difference from the others alone.
    gap: Array


class _Rise(NamedTuple):
    """What each curve gains over one range, the standard error of that, and the range's width."""

    gain: Array
    error: Array
    width: Array


def _is_steeper_than_the_rest(part: _Rise, whole: _Rise) -> Array:
    rest_gain, rest_width = whole.gain - part.gain, whole.width - part.width
    rest_variance = np.maximum(whole.error**2 - part.error**2, 0)
    # The difference of the two slopes and its variance, both multiplied out by the two widths.
    contrast = part.gain * rest_width - rest_gain * part.width
    variance = (part.error * rest_width) ** 2 + rest_variance * part.width**2
    return np.asarray(contrast > _DISTINCT * np.sqrt(variance))


def find_peaks(grid: Grid, rises: Array, design_effect: Array, is_along: bool = False) -> Peaks:
    """The range of slices that deviates most in the direction of the Kuiper stretch."""
    if len(grid) > _BATCH:
        halves = slice(None, len(grid) // 2), slice(len(grid) // 2, None)
        return concatenate(
            [
                find_peaks(grid.take(half), rises[half], design_effect[half], is_along)
                for half in halves
            ]
        )
    start, stop = np.triu_indices(grid.first.shape[1] + 1, 1)

    def in_ranges(values: Array) -> Array:
        running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        sums: Array = running[:, stop] - running[:, start]
        return sums

    width, difference = in_ranges(grid.sums.width), in_ranges(grid.sums.difference)
    error = np.sqrt(np.maximum(in_ranges(grid.sums.null_variance), 0) * design_effect[:, None])
    gain = np.where(rises[:, None], difference, -difference)
    # Ranges that begin or end with an empty slice would only repeat others.
    is_filled = grid.sums.width > 0
    is_allowed = is_filled[:, start] & is_filled[:, stop - 1]
    is_allowed &= width >= (_LEAST_SHARE - 1e-9) * width.max(axis=1, keepdims=True)
    z = np.divide(gain, error, out=np.zeros_like(gain), where=is_allowed & (error > 0))
    # Weak evidence lowers the caution, which then picks about the range with the best z.
    best_z = z.max(axis=1, keepdims=True, initial=0)
    caution = (
        _MOST_CAUTION_ALONG * best_z if is_along else np.minimum(_CAUTION, _MOST_CAUTION * best_z)
    )
    merit = np.divide(
        gain - caution * error, width, out=np.full_like(gain, -np.inf), where=is_allowed
    )
    best = merit.max(axis=1, keepdims=True)
    # Of equal ranges take the widest, so that rounding cannot choose.
    rows, chosen = (
        np.arange(len(grid)),
        ((merit >= best - 1e-9 * np.abs(best)) * (stop - start)).argmax(axis=1),
    )
    whole = (is_allowed * (stop - start)).argmax(axis=1)

    def rise_over(ranges: Array) -> _Rise:
        return _Rise(gain[rows, ranges], error[rows, ranges], width[rows, ranges])

    is_distinct = _is_steeper_than_the_rest(rise_over(chosen), rise_over(whole))
    chosen = np.where(is_distinct, chosen, whole)
    return Peaks(
        grid.first[rows, start[chosen]],
        grid.last[rows, stop[chosen] - 1],
        in_ranges(grid.sums.response)[rows, chosen] / width[rows, chosen],
        difference[rows, chosen] / width[rows, chosen],
        ratio(difference[rows, chosen], in_ranges(grid.sums.overlap)[rows, chosen]),
    )


def peaks_of_curves(
    curves: Legs,
    grids: Sequence[tuple[Array, Grid]],
    rises: Array,
    design_effect: Array,
    settings: Settings,
) -> Peaks:
    """Each subpopulation's peak. One that is too small to slice has its whole range."""
    curve = curves.totals.curve
    response, difference = (
        ratio(sums, curve.width) for sums in (curves.totals.noise.response, curve.difference)
    )
    first, last = (settings.values_at(end).copy() for end in (curves.first, curves.last))
    gap = ratio(curve.difference, curves.totals.noise.overlap)
    peaks = Peaks(first, last, response, difference, gap)
    counts = slice_counts(curve.n * (curve.width > 0), FOR_PEAKS)
    for rows, grid in grids:
        for count in np.unique(counts[rows][counts[rows] > 1]).tolist():
            chosen = rows[counts[rows] == count]
            coarser = grid.take(counts[rows] == count).coarser(count)
            found = find_peaks(coarser, rises[chosen], design_effect[chosen], settings.is_along)
            for name, values in found.columns().items():
                getattr(peaks, name)[chosen] = values
    return peaks
