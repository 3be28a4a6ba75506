"""Joining the pieces of many subpopulations into their statistics and series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths import slices, stretches, thinning
from cdspark.maths.crossings import Buckets, complete
from cdspark.maths.method import Method
from cdspark.maths.pieces import Closed, Pieces, Points, take_closed
from cdspark.maths.records import Array, Record, concatenate
from cdspark.maths.segments import (
    order_by,
    segment_ends,
    segment_lengths,
    segment_starts,
    spread,
    sum_before,
)
from cdspark.maths.slices import Slices
from cdspark.maths.statistics import Statistics, describe, divisor
from cdspark.maths.steps import Progress
from cdspark.maths.units import Spread


@dataclass(frozen=True)
class Series(Record):
    k: Array
    score: Array
    weight_fraction: Array
    cumulative_difference: Array


class Merged(NamedTuple):
    """Subpopulations in ascending order of their ids."""

    id: Array
    # What the series were divided by.
    width: Array
    statistics: Statistics
    # All series end to end, and how many of the points belong to each subpopulation.
    series: Series
    points: Array


def merge(
    pieces: Pieces, method: Method, buckets: Buckets | None = None, units: Spread | None = None
) -> Merged:
    """Merge all the pieces of some subpopulations. Only cut datasets need `buckets`."""
    parts, points = pieces.closed, pieces.points
    closed = len(parts)
    if buckets is None:
        order = order_by(parts.owner.id, parts.stretches.first)
    else:
        more, more_points, order = complete(parts, pieces.open_steps, buckets, method)
        parts, points = concatenate([parts, more]), concatenate([points, more_points])
    if method.zoom:
        first = parts.stretches.first[order]
        order = order[(first >= method.zoom[0]) & (first <= method.zoom[1])]
    parts, points = take_closed(parts, points, order)

    starts = segment_starts(parts.owner.id)
    running = stretches.running_totals(parts.stretches.totals.progress, starts)
    whole, owner = (
        stretches.join_stretches(parts.stretches, running, starts),
        parts.owner.take(starts),
    )
    if units is not None:
        units = units.take(pd.Index(units.id).get_indexer(owner.id))
    counts = slices.slice_counts(whole.totals.progress.n, slices.fineness(method))
    completed = _slices(parts, running, starts, counts, np.flatnonzero(order >= closed))
    grids = list(slices.grids(concatenate([pieces.slices, completed]), owner.id, counts))
    return Merged(
        owner.id,
        divisor(whole.totals.progress.width),
        describe(whole, owner, units, grids, method),
        *_series(parts, points, running, starts, method),
    )


def _slices(parts: Closed, running: Progress, starts: Array, counts: Array, steps: Array) -> Slices:
    """Of the parts that were open steps."""
    own = np.searchsorted(starts, steps, side="right") - 1
    steps, own = steps[counts[own] > 1], own[counts[own] > 1]
    chosen, total = parts.take(steps), running.weight[segment_ends(starts, len(parts))[own]]
    terms = chosen.stretches.totals
    numbers = slices.slice_of(terms.progress.weight, running.weight[steps], total, counts[own])
    each = np.arange(len(steps))
    return slices.cut(chosen.owner.id, numbers, chosen.stretches.first, terms, each, each >= 0)


def _series(
    parts: Closed, points: Points, running: Progress, starts: Array, method: Method
) -> tuple[Series, Array]:
    total = points.progress + running.map(
        lambda sums: np.repeat(sum_before(sums, starts), parts.points)
    )
    ends = segment_ends(starts, len(parts))
    counts = np.add.reduceat(parts.points, starts)
    width = np.repeat(divisor(running.width[ends]), counts)
    series = Series(
        k=total.n.astype(np.int64),
        score=points.score,
        weight_fraction=total.width / width,
        cumulative_difference=total.difference / width * method.response_scale,
    )
    if method.series != "thinned":
        return series, counts
    firsts = np.cumsum(counts) - counts
    # By weight, as in the buckets, which cannot know a comparison's whole width.
    shares = total.weight / np.repeat(running.weight[ends], counts)
    keep = thinning.points_to_keep(shares, total.difference, firsts)
    keep |= spread(running.n[ends] <= thinning.MOST_POINTS, firsts, len(keep))
    kept = np.flatnonzero(keep)
    return series.take(kept), segment_lengths(np.searchsorted(kept, firsts), len(kept))
