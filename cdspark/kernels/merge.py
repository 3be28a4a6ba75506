"""Joining the pieces of many subpopulations into their statistics and series."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.kernels import thinning
from cdspark.kernels.crossings import Buckets, add_shared_parts
from cdspark.kernels.decision_columns import decision_columns
from cdspark.kernels.describing import describe
from cdspark.kernels.interval_columns import interval_columns
from cdspark.kernels.matched_columns import MatchedColumns
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Closed, OpenSteps, Owner, Pieces, Points, take_closed
from cdspark.maths.matching import widest
from cdspark.maths.matching.legend import Legend
from cdspark.maths.paper import legs
from cdspark.maths.paper.statistics import Series, divisor
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import CurveTerms
from cdspark.maths.significance import slices
from cdspark.maths.significance.slices import Slices
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox import axis
from cdspark.maths.toolbox.records import Array, Columns, concatenate
from cdspark.maths.toolbox.segments import (
    order_by,
    segment_ends,
    segment_lengths,
    segment_starts,
    spread,
    sum_before,
)


class Merged(NamedTuple):
    """Subpopulations in ascending order of their ids."""

    id: Array
    # What the series were divided by.
    width: Array
    # The columns of `schema.STATISTICS` that these have, and the ranking's needs. NaN is no value.
    statistics: Columns
    # All series end to end, and how many of the points belong to each subpopulation.
    series: Series
    points: Array


def merge(
    pieces: Pieces,
    method: Method,
    buckets: Buckets | None = None,
    units: UnitVariance | None = None,
    legend: Legend | None = None,
) -> Merged:
    """Merge all the pieces of some subpopulations.

    Cut datasets need `buckets`, clusters `units`, and matched rows a `legend`.
    """
    closed, points = pieces.closed, pieces.points
    never_open = len(closed)
    if buckets is None:
        order = order_by(closed.owner.id, closed.legs.first)
    else:
        open_steps = add_shared_parts(pieces.open_steps, buckets)
        more, more_points, order = _completed(closed, open_steps, buckets, method)
        pieces = _with_completed(pieces, more, open_steps.members, method) if legend else pieces
        closed, points = concatenate([closed, more]), concatenate([points, more_points])
    if method.zoom:
        order = order[method.in_zoom(closed.legs.first[order])]
    closed, points = take_closed(closed, points, order)

    starts = segment_starts(closed.owner.id)
    running = legs.running_totals(closed.legs.totals.curve, starts)
    curves = legs.join_legs(closed.legs, running, starts)
    owner = _of_whole_datasets(closed.owner.take(starts), buckets)
    whole = WholeNoise.of(curves.totals, owner.is_binary & (not method.adjusted))
    if units is not None:
        units = units.take(pd.Index(units.id).get_indexer(owner.id))
        units = method.baseline.completed_units(units, whole.totals, owner, method)
        whole = replace(whole, units=units)
    counts = slices.slice_counts(curves.totals.curve.n, slices.fineness(method))
    completed = _slices(
        closed, running, starts, counts, np.flatnonzero(order >= never_open), method
    )
    parts = concatenate([pieces.slices, completed])
    grids = for_peaks = list(slices.grids(parts, owner.id, counts))
    if method.tranches is not None and len(parts):
        parts = slices.of_whole_tranches(parts, owner.id, counts)
        for_peaks = list(slices.grids(parts, owner.id, counts))

    statistics = describe(curves, whole, owner, grids, for_peaks, method)
    statistics |= interval_columns(statistics, whole, owner, legend, method)
    statistics |= decision_columns(statistics, whole, owner, legend, method)
    series, lengths = _series(closed, points, running, starts, method)
    if legend is not None:
        matched = MatchedColumns(statistics, curves.totals, owner, legend, method)
        statistics |= matched.columns(pieces.deciles, pieces.strata)
        if series.stratum is not None:
            series = replace(series, stratum=legend.labels_of(series.stratum))
    statistics |= method.baseline.columns(statistics, curves.totals, owner, method)
    return Merged(owner.id, divisor(curves.totals.curve.width), statistics, series, lengths)


def _completed(
    closed: Closed, open_steps: OpenSteps, buckets: Buckets, method: Method
) -> tuple[Closed, Points, Array]:
    """The open steps as legs of one step, their points, and the order along the curves of the
    closed legs followed by these."""
    scores, baseline = open_steps.score, method.baseline
    ids = np.append(closed.owner.id, open_steps.owner.id)
    order = order_by(ids, np.append(closed.legs.first, scores))
    reference = baseline.whole_reference(closed, open_steps, order, buckets, method)
    terms = baseline.terms(scores, open_steps.members, reference, method)
    joined = legs.join_steps(scores, terms, terms.curve, np.arange(len(scores)))
    has_point = np.full(len(scores), method.series != "none")
    points = Points(scores, terms.curve).take(has_point)
    return Closed(open_steps.owner, joined, has_point.astype(np.int64)), points, order


def _with_completed(pieces: Pieces, steps: Closed, members: MemberSums, method: Method) -> Pieces:
    """Add the steps that were open to the sums by decile and by stratum."""
    shown = method.in_zoom(steps.legs.first)
    ids, sums = steps.owner.id[shown], slices.sums_of(steps.legs.totals).take(shown)
    deciles, strata = pieces.deciles, pieces.strata
    if deciles is not None:
        of_steps = widest.deciles_of(members.take(shown))
        deciles = concatenate([deciles, widest.by_decile(ids, np.arange(len(ids)), of_steps, sums)])
    if strata is not None:
        numbers, counted = steps.legs.first[shown].real.astype(np.int64), np.zeros(len(ids))
        strata = concatenate([strata, widest.StratumSums(ids, numbers, counted, counted, sums)])
    return Pieces(*pieces[:4], deciles, strata)


def _of_whole_datasets(owner: Owner, buckets: Buckets | None) -> Owner:
    """A bucket knew only its own part of `everyone`."""
    if buckets is None or buckets.totals is None or owner.everyone is None:
        return owner
    dataset, is_cut = buckets.dataset[owner.bucket], owner.bucket >= 0
    totals = buckets.totals.map(lambda sums: np.bincount(buckets.dataset, sums)[dataset])

    def of_dataset(cut: Array, whole: Array) -> Array:
        return np.where(is_cut, cut, whole)

    return replace(owner, everyone=totals.map(of_dataset, owner.everyone))


def _slices(
    closed: Closed,
    running: CurveTerms,
    starts: Array,
    counts: Array,
    were_open: Array,
    method: Method,
) -> Slices:
    """The parts of slices that the open steps make, in subpopulations that have several slices."""
    subpopulation = np.searchsorted(starts, were_open, side="right") - 1
    is_sliced = counts[subpopulation] > 1
    rows, subpopulation = were_open[is_sliced], subpopulation[is_sliced]
    steps = closed.take(rows)
    terms = steps.legs.totals
    total = running.weight[segment_ends(starts, len(closed))[subpopulation]]
    numbers = slices.slice_of(
        terms.curve.weight, running.weight[rows], total, counts[subpopulation]
    )
    each = np.arange(len(rows))
    scores = method.values_at(steps.legs.first)
    return slices.cut(steps.owner.id, numbers, scores, terms, each, each >= 0)


def _series(
    closed: Closed, points: Points, running: CurveTerms, starts: Array, method: Method
) -> tuple[Series, Array]:
    total = points.curve + running.map(
        lambda sums: np.repeat(sum_before(sums, starts), closed.points)
    )
    ends = segment_ends(starts, len(closed))
    counts = np.add.reduceat(closed.points, starts)
    width = np.repeat(divisor(running.width[ends]), counts)
    series = Series(
        k=total.n.astype(np.int64),
        score=method.values_at(points.score),
        weight_fraction=total.width / width,
        cumulative_difference=total.difference / width * method.response_scale,
        stratum=None if method.tranches else axis.strata_of(points.score),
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
