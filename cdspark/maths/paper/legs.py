"""A leg is consecutive steps of a curve, reduced to their totals and their two extremes.

That is all that (12) and (13) need of them, so a curve never has to be in one place. A single step
is a leg too, and the same code joins steps within a bucket and legs across buckets.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cdspark.maths.paper.terms import CurveTerms, Noise, Terms
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import first_true, running_sum, segment_ends, spread, sum_before

# Extremes this close, as a share of the range, are one extreme reached twice. Taking the first
# keeps rounding, and so the cuts between buckets, from choosing.
SAME_EXTREME = 1e-11


@dataclass(frozen=True)
class Extreme(Record):
    """The highest or lowest running difference, with the width up to it."""

    value: Array
    width: Array
    score: Array
    # NaN if the leg ends there.
    next_score: Array


@dataclass(frozen=True)
class Legs(Record):
    """Runs of consecutive steps: their totals, their first and last scores, and their extremes."""

    totals: Terms
    first: Array
    last: Array
    high: Extreme
    low: Extreme


def extremes(
    highs: Array, lows: Array, starts: Array
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Each segment's highest and lowest value, with the row that first reaches it."""
    high, low = np.maximum.reduceat(highs, starts), np.minimum.reduceat(lows, starts)
    slack = SAME_EXTREME * (np.maximum(high, 0) - np.minimum(low, 0))
    return (
        (high, first_true(highs >= spread(high - slack, starts, len(highs)), starts)),
        (low, first_true(lows <= spread(low + slack, starts, len(lows)), starts)),
    )


def running_totals(curve: CurveTerms, starts: Array) -> CurveTerms:
    """The curves themselves: cumulative sums of the terms that restart at each of `starts`."""
    return curve.map(lambda terms: running_sum(terms, starts))


def _noise_totals(terms: Terms, starts: Array) -> Noise:
    return terms.noise.map(lambda column: np.add.reduceat(column, starts))


def _next_score(firsts: Array, rows: Array, ends: Array) -> Array:
    return np.where(rows < ends, firsts[np.minimum(rows + 1, ends)], np.nan)


def of_points(
    scores: Array,
    running: CurveTerms,
    noise: Noise,
    starts: Array,
    next_score: Callable[[Array, Array], Array],
) -> Legs:
    """One leg for each segment of points, which must include its ends and its extremes.

    `next_score` is given some points and their segments' last, and has the step after each.
    """
    ends = segment_ends(starts, len(scores))
    high, low = (
        Extreme(value, running.width[rows], scores[rows], next_score(rows, ends))
        for value, rows in extremes(running.difference, running.difference, starts)
    )
    return Legs(Terms(running.take(ends), noise), scores[starts], scores[ends], high, low)


def join_steps(scores: Array, terms: Terms, running: CurveTerms, starts: Array) -> Legs:
    """One leg for each segment of steps."""
    noise = _noise_totals(terms, starts)
    return of_points(scores, running, noise, starts, partial(_next_score, scores))


def join_legs(legs: Legs, running: CurveTerms, starts: Array) -> Legs:
    """One leg for each segment of consecutive legs."""
    ends = segment_ends(starts, len(legs))
    offset = sum_before(running.difference, starts)
    width_before = sum_before(running.width, starts)

    def overall(extreme: Extreme, value: Array, rows: Array) -> Extreme:
        inside = extreme.next_score[rows]
        following = np.where(np.isnan(inside), _next_score(legs.first, rows, ends), inside)
        return Extreme(
            value, width_before[rows] + extreme.width[rows], extreme.score[rows], following
        )

    high, low = extremes(offset + legs.high.value, offset + legs.low.value, starts)
    return Legs(
        Terms(running.take(ends), _noise_totals(legs.totals, starts)),
        legs.first[starts],
        legs.last[ends],
        overall(legs.high, *high),
        overall(legs.low, *low),
    )
