"""A bounded number of grains for the diagrams of a population that is too large for one task.

Grains are cut at exactly the edges that the diagrams need, so `width` and `count` stay exact, and
at a thousand quantiles for `norm`. Each range of scores can be coarsened by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.paper.reliability import Grains, count_ranks, width_edges
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.sorted_scores import count_below

_QUANTILES = 1000
# The bootstrap resamples grains, so unlike responses and weights stay apart, in so many kinds.
_RESPONSE_KINDS, _WEIGHT_KINDS = 64, 64


@dataclass(frozen=True)
class Cuts:
    # A grain ends with the score that reaches each rank, and at each score.
    ranks: Array
    scores: Array


@dataclass(frozen=True)
class NumberedGrains(Record):
    # The same for the parts of a grain, wherever they were found.
    number: Array
    grains: Grains


def cuts_for(
    rows: int,
    span: tuple[float, float],
    bin_counts: Sequence[int],
    more_ranks: Sequence[int],
) -> Cuts:
    quantiles = (np.arange(1, _QUANTILES) / _QUANTILES * rows).astype(np.int64)
    ranks = [
        quantiles,
        np.array(more_ranks, np.int64),
        *(count_ranks(rows, bins) for bins in bin_counts),
    ]
    scores = [np.empty(0), *(width_edges(*span, bins) for bins in bin_counts)]
    return Cuts(np.unique(np.concatenate(ranks)), np.sort(np.concatenate(scores)))


def _scores_at(rows: Observations, ranks: Array) -> Array:
    if rows.frequency is None:
        return np.sort(rows.score)[ranks[ranks <= len(rows)] - 1]
    order = np.argsort(rows.score)
    so_far = np.cumsum(rows.frequency[order])
    return rows.score[order[np.searchsorted(so_far, ranks[ranks <= so_far[-1]])]]


def grain_kinds(response_kinds: Array, weight: Array | None) -> Array:
    """Equal for rows with like responses, and scaled weights within a factor of two."""
    of_weight = 0 if weight is None else np.clip(1 - np.frexp(weight)[1], 0, _WEIGHT_KINDS - 1)
    return np.asarray(response_kinds % _RESPONSE_KINDS + of_weight * _RESPONSE_KINDS)


def coarsen(rows: Observations, kinds: Array | int, rows_below: int, cuts: Cuts) -> NumberedGrains:
    """The grains of one range of scores, which has so many of the population's rows below it.

    The weights must be scaled.
    """
    passed = int(np.searchsorted(cuts.ranks, rows_below, side="right"))
    edges = np.sort(np.append(_scores_at(rows, cuts.ranks[passed:] - rows_below), cuts.scores))
    number = (passed + count_below(edges, rows.score)) * (_RESPONSE_KINDS * _WEIGHT_KINDS)
    n = np.ones(len(rows)) if rows.frequency is None else rows.frequency
    weight = squared = n
    if rows.weight is not None:
        weight, squared = n * rows.weight, n * rows.weight * rows.weight
    score = rows.score
    return _add_up(
        NumberedGrains(
            number + kinds, Grains(score, score, n, weight, squared, score, rows.response)
        )
    )


def _add_up(parts: NumberedGrains) -> NumberedGrains:
    groups, grains = Groups(parts.number, int(parts.number.max()) + 1), parts.grains
    weight = groups.sum(grains.weight)
    # Shares, not weights, multiply the scores, so that scores near 1e308 cannot overflow.
    share = grains.weight / weight[groups.codes]
    added = Grains(
        groups.lowest(grains.lowest),
        groups.highest(grains.highest),
        groups.sum(grains.n).astype(np.int64),
        weight,
        groups.sum(grains.squared_weight),
        groups.sum(share * grains.score),
        groups.sum(share * grains.response),
    )
    return NumberedGrains(groups.keys, added)


def joined(parts: NumberedGrains) -> Grains:
    """One population's grains, in order of score, from the parts that its buckets made."""
    whole = _add_up(parts)
    ranges, grains = Groups(whole.number // (_RESPONSE_KINDS * _WEIGHT_KINDS)), whole.grains
    grains.lowest[:] = ranges.lowest(grains.lowest)[ranges.codes]
    grains.highest[:] = ranges.highest(grains.highest)[ranges.codes]
    return grains
