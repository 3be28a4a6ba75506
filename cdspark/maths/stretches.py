"""Mergeable summaries of stretches of consecutive steps.

A single step is a stretch too, so the same code joins steps within a bucket and pieces across
buckets.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.records import Array, Record
from cdspark.maths.segments import first_true, running_sum, segment_ends, spread, sum_before
from cdspark.maths.steps import Progress, Terms

# Extremes this close, as a share of the range, are one extreme reached twice. Taking the first
# keeps rounding, and so the cuts between buckets, from choosing.
SAME_EXTREME = 1e-11


@dataclass(frozen=True)
class Extreme(Record):
    """The highest or lowest running difference, with the width up to it."""

    value: Array
    width: Array
    score: Array
    # NaN if the stretch ends there.
    next_score: Array


@dataclass(frozen=True)
class Stretches(Record):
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


def running_totals(progress: Progress, starts: Array) -> Progress:
    return progress.map(lambda terms: running_sum(terms, starts))


def _totals(terms: Terms, running: Progress, starts: Array, ends: Array) -> Terms:
    return Terms(running.take(ends), terms.noise.map(lambda own: np.add.reduceat(own, starts)))


def _next_score(firsts: Array, rows: Array, ends: Array) -> Array:
    return np.where(rows < ends, firsts[np.minimum(rows + 1, ends)], np.nan)


def join_steps(scores: Array, terms: Terms, running: Progress, starts: Array) -> Stretches:
    """One stretch for each segment of steps."""
    ends = segment_ends(starts, len(scores))
    high, low = (
        Extreme(value, running.width[rows], scores[rows], _next_score(scores, rows, ends))
        for value, rows in extremes(running.difference, running.difference, starts)
    )
    return Stretches(_totals(terms, running, starts, ends), scores[starts], scores[ends], high, low)


def join_stretches(parts: Stretches, running: Progress, starts: Array) -> Stretches:
    """One stretch for each segment of consecutive stretches."""
    ends = segment_ends(starts, len(parts))
    offset = sum_before(running.difference, starts)
    width_before = sum_before(running.width, starts)

    def overall(own: Extreme, value: Array, rows: Array) -> Extreme:
        inside = own.next_score[rows]
        following = np.where(np.isnan(inside), _next_score(parts.first, rows, ends), inside)
        return Extreme(value, width_before[rows] + own.width[rows], own.score[rows], following)

    high, low = extremes(offset + parts.high.value, offset + parts.low.value, starts)
    return Stretches(
        _totals(parts.totals, running, starts, ends),
        parts.first[starts],
        parts.last[ends],
        overall(parts.high, *high),
        overall(parts.low, *low),
    )
