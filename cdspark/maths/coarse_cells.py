"""A bounded number of cells for the diagrams of a population that is too large for one task.

Cells are cut at exactly the edges that the diagrams need, so `width` and `count` stay exact, and
at a thousand quantiles for `norm`. Each range of scores can be coarsened by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdspark.baselines import Baseline
from cdspark.maths.groups import Groups
from cdspark.maths.records import Array, Observations, Record
from cdspark.maths.reliability import Cells, count_ranks, width_edges

_QUANTILES = 1000
# The bootstrap resamples cells, so unlike responses and weights stay apart, in so many kinds.
_SHARE_KINDS, _RESPONSE_KINDS, _WEIGHT_KINDS = 9, 64, 64


@dataclass(frozen=True)
class Cuts:
    # A cell ends with the score that reaches each rank, and at each score.
    ranks: Array
    scores: Array
    baseline: Baseline


@dataclass(frozen=True)
class NumberedCells(Record):
    # The same for the parts of a cell, wherever they were found.
    number: Array
    cells: Cells


def cuts_for(
    rows: int,
    span: tuple[float, float],
    bin_counts: Sequence[int],
    more_ranks: Sequence[int],
    baseline: Baseline,
) -> Cuts:
    quantiles = (np.arange(1, _QUANTILES) / _QUANTILES * rows).astype(np.int64)
    ranks = [
        quantiles,
        np.array(more_ranks, np.int64),
        *(count_ranks(rows, own) for own in bin_counts),
    ]
    scores = [np.empty(0), *(width_edges(*span, bins) for bins in bin_counts)]
    return Cuts(np.unique(np.concatenate(ranks)), np.sort(np.concatenate(scores)), baseline)


def _scores_at(rows: Observations, ranks: Array) -> Array:
    if rows.count is None:
        return np.sort(rows.score)[ranks[ranks <= len(rows)] - 1]
    order = np.argsort(rows.score)
    so_far = np.cumsum(rows.count[order])
    return rows.score[order[np.searchsorted(so_far, ranks[ranks <= so_far[-1]])]]


def _response_kinds(rows: Observations, baseline: Baseline) -> Array:
    if baseline.is_bounded:
        return np.rint(rows.response * (_SHARE_KINDS - 1)).astype(np.int64)
    fraction, exponent = np.frexp(rows.response - rows.score)
    kinds: Array = (2 * exponent + (fraction > 0)) % _RESPONSE_KINDS
    return kinds


def coarsen(rows: Observations, rows_below: int, cuts: Cuts, weight_scale: float) -> NumberedCells:
    """The cells of one range of scores, which has so many of the population's rows below it."""
    passed = int(np.searchsorted(cuts.ranks, rows_below, side="right"))
    edges = np.sort(np.append(_scores_at(rows, cuts.ranks[passed:] - rows_below), cuts.scores))
    number = (passed + np.searchsorted(edges, rows.score)) * (_RESPONSE_KINDS * _WEIGHT_KINDS)
    n = np.ones(len(rows)) if rows.count is None else rows.count
    weight = squared = n
    if rows.weight is not None:
        own = rows.weight / weight_scale
        weight, squared = n * own, n * own * own
        if cuts.baseline.is_prediction:
            number += np.clip(1 - np.frexp(own)[1], 0, _WEIGHT_KINDS - 1) * _RESPONSE_KINDS
    if cuts.baseline.is_prediction:
        number += _response_kinds(rows, cuts.baseline)
    score = rows.score
    return _add_up(
        NumberedCells(number, Cells(score, score, n, weight, squared, score, rows.response))
    )


def _add_up(parts: NumberedCells) -> NumberedCells:
    groups, cells = Groups(parts.number, int(parts.number.max()) + 1), parts.cells
    weight = groups.sum(cells.weight)
    # Shares, not weights, multiply the scores, so that scores near 1e308 cannot overflow.
    share = cells.weight / weight[groups.codes]
    added = Cells(
        groups.lowest(cells.lowest),
        groups.highest(cells.highest),
        groups.sum(cells.n).astype(np.int64),
        weight,
        groups.sum(cells.squared_weight),
        groups.sum(share * cells.score),
        groups.sum(share * cells.response),
    )
    return NumberedCells(groups.keys, added)


def joined(parts: NumberedCells) -> Cells:
    """From the parts of all ranges. Their numbers put the cells in order of score."""
    whole = _add_up(parts)
    ranges, cells = Groups(whole.number // (_RESPONSE_KINDS * _WEIGHT_KINDS)), whole.cells
    cells.lowest[:] = ranges.lowest(cells.lowest)[ranges.codes]
    cells.highest[:] = ranges.highest(cells.highest)[ranges.codes]
    return cells
