"""A subpopulation's variance as its own residuals show it, when rows are independent.

The members' mean deviation δ is taken out first, or a true deviation would pass for noise. It is
known only once all steps are added up, so a step gives the coefficients of a quadratic in δ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio


@dataclass(frozen=True)
class Scatter(Record):
    """The variance is `constant` − 2δ·`linear` + δ²·`quadratic`."""

    constant: Array
    linear: Array
    quadratic: Array
    # Σ (w·(1 − p − q))² over the members, for their effective number.
    overlap_squares: Array
    # The same for the others, by their shares in the members' baselines.
    baseline_squares: Array
    # Times δ², what a deviation adds to the others' residuals. The test leaves that in.
    spill: Array
    # Over the members: the squares of what they count for in their level, and that times overlap.
    width_squares: Array
    width_overlap: Array


def scatter_of_steps(
    members: MemberSums,
    difference: Array,
    mean: Array,
    free_share: Array,
    baseline_squares: Array,
    outside: Callable[[], Array],
    leverage: Array,
    owns_tie: Array | bool = False,
) -> Scatter:
    """What each step adds to its subpopulation's own variance.

    `outside` gives the non-members' squared residuals, each times its squared share. It is called
    only if some step has several members. A step that `owns_tie` counts as one member, since the
    bias of its bin is noise that its members' own scatter does not show.
    """
    free_square = free_share * free_share
    overlap_squares, width_overlap = free_square * members.w2, free_share * members.w2
    is_alone, overlap = members.n == 1, members.w * free_share
    # A lone member's difference is its residual, with the baseline's own noise already in it.
    alone = Scatter(
        difference * difference,
        difference * overlap,
        overlap_squares if is_alone.all() else overlap * overlap,
        overlap_squares,
        baseline_squares,
        np.zeros(len(members)),
        members.w2,
        width_overlap,
    )
    if is_alone.all():
        return alone

    # Residuals about a mean that they are part of are too small. The cap guards uneven weights.
    unbiasing = 1 / (1 - np.minimum(leverage, 0.5))
    together = Scatter(
        unbiasing * (free_square * members.squares_about(mean) + outside()),
        unbiasing * free_square * free_share * (members.w2r - mean * members.w2),
        unbiasing * free_square * overlap_squares,
        overlap_squares,
        baseline_squares,
        unbiasing * (1 - free_share) ** 2 * baseline_squares,
        members.w2,
        width_overlap,
    )

    is_whole = is_alone | owns_tie

    def choose(one: Array, several: Array) -> Array:
        return one if one is several else np.where(is_whole, one, several)

    return alone.map(choose, together)


def small_sample_factor(effective_units: Array) -> Array:
    """Makes up for the mean that was taken out. Below two units it stays at most 2."""
    factor: Array = effective_units / np.maximum(effective_units - 1, 1)
    return factor


def squares_about_deviation(scatter: Scatter, deviation: Array) -> Array:
    """The sum of the squared residuals, once this mean deviation is taken out."""
    return np.asarray(
        scatter.constant - deviation * (2 * scatter.linear - deviation * scatter.quadratic)
    )


def own_variance(scatter: Scatter, difference: Array, overlap: Array) -> Array:
    """S², from a whole subpopulation's sums."""
    squares = squares_about_deviation(scatter, ratio(difference, overlap, otherwise=0.0))
    effective_rows = ratio(overlap * overlap, scatter.overlap_squares, otherwise=0.0)
    variance: Array = np.maximum(squares, 0) * small_sample_factor(effective_rows)
    return variance
