"""The noise of counts and amounts, as the residuals near each score show it.

Scores are first rounded to *notches*, whose sums add up whatever the order of the rows. Runs of
notches then form `score_cells`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.baselines import COUNT, Baseline
from cdspark.maths.groups import Groups
from cdspark.maths.records import Array, Observations, Record, concatenate
from cdspark.maths.score_cells import FEWEST_CELL_ROWS, cells_of_levels
from cdspark.maths.segments import ratio, running_sum, segment_starts, spread

# A notch keeps a float's sign, its exponent and the first six bits of its fraction.
_NOTCH_BITS = 18
# A cell of heavy-tailed amounts often lacks the large ones that make its variance. So it keeps this
# share of the variance of a wider block. Both numbers are set by simulation.
_FEWEST_BLOCK_ROWS, _LEAST_SHARE_OF_BLOCK = 4000, 0.5


@dataclass(frozen=True)
class Cumulants(Record):
    """Of a response, for each unit of exposure."""

    variance: Array
    third: Array
    fourth: Array


@dataclass(frozen=True)
class NotchSums(Record):
    """In ascending order of `key`, which holds the dataset's number and the notch."""

    key: Array
    rows: Array
    # A column for each of `_terms`.
    terms: Array

    def __add__(self, other: "NotchSums") -> "NotchSums":
        both = concatenate([self, other])
        return _added(both.key, both.rows, list(both.terms.T))


def _keys(datasets: Array, scores: Array) -> Array:
    bits = scores.view(np.int64) >> (64 - _NOTCH_BITS)
    notches = np.where(bits < 0, ~bits, bits + (1 << (_NOTCH_BITS - 1)))
    keys: Array = (datasets.astype(np.int64) << _NOTCH_BITS) + notches
    return keys


def _added(keys: Array, rows: Array | None, terms: list[Array]) -> NotchSums:
    groups = Groups(keys, int(keys.max(initial=0)) + 1)
    return NotchSums(groups.keys, groups.sum(rows), np.stack(list(map(groups.sum, terms)), axis=1))


def _terms(rows: Observations, baseline: Baseline) -> list[Array]:
    weight = np.ones(len(rows)) if rows.weight is None else rows.weight
    residual, predicted = weight * (rows.response - rows.score), weight * rows.score
    if baseline == COUNT:
        sampling = weight if rows.exposure is None else weight / rows.exposure
        squares = [residual * residual, residual * predicted, predicted * predicted]
        return [*squares, sampling * residual, sampling * predicted]
    # Squared weights make the variance right even where heavier rows are less noisy.
    ee, own = residual * residual, rows.response - rows.score
    return [weight * weight, predicted * predicted, ee, ee * own, ee * own * own]


def notch_sums(rows: Observations, datasets: Array, baseline: Baseline) -> NotchSums:
    """`datasets` has a small number for each row's dataset."""
    # `check_rows` refuses values that overflow, but only once all rows have been seen.
    with np.errstate(over="ignore", invalid="ignore"):
        terms = _terms(rows, baseline)
        terms = terms if rows.count is None else [own * rows.count for own in terms]
    return _added(_keys(datasets, rows.score), rows.count, terms)


def _of_counts(rows: Array, terms: Array) -> Cumulants:
    """A negative binomial's cumulants over its mean."""
    ee, ep, pp, residual, predicted = terms.T
    # A wrong level is no overdispersion, but few rows cannot tell the two apart.
    bias = ratio(residual, predicted, otherwise=0.0) * (rows >= FEWEST_CELL_ROWS)
    squares = ee - bias * (2 * ep - bias * pp)
    phi = np.maximum(ratio(squares, predicted * (1 + bias), otherwise=1.0), 1)
    return Cumulants(phi, phi * (2 * phi - 1), phi * (1 + 6 * phi * (phi - 1)))


def _moments(terms: Array) -> list[Array]:
    """The mean squared score, then the residuals' second, third and fourth moments about zero."""
    return [ratio(sums, terms[:, 0], otherwise=0.0) for sums in terms.T[1:]]


def _of_amounts(cell: Array, block: Array) -> Cumulants:
    (size, *own), (block_size, *wide) = _moments(cell), _moments(block)
    # Smaller predictions may well have smaller residuals.
    scale = np.sqrt(_LEAST_SHARE_OF_BLOCK * np.minimum(ratio(size, block_size, otherwise=1.0), 1))
    floor = [moment * scale**order for order, moment in enumerate(wide, 2)]
    second, third, fourth = np.where(own[0] < floor[0], floor, own)
    return Cumulants(second, third, fourth - 3 * second * second)


class ResidualNoise:
    def __init__(self, sums: NotchSums, baseline: Baseline) -> None:
        self._keys, self._baseline = sums.key, baseline
        datasets = sums.key >> _NOTCH_BITS
        starts = segment_starts(datasets)
        totals = spread(np.add.reduceat(sums.rows, starts), starts, len(sums))
        so_far = running_sum(sums.rows, starts)

        def pooled(values: Array, fewest_rows: int = FEWEST_CELL_ROWS) -> Array:
            """For each notch, the sum over its cell."""
            cells = cells_of_levels(sums.rows, so_far, totals, fewest_rows)
            firsts = segment_starts(datasets, cells)
            return np.add.reduceat(values, firsts)[
                spread(np.arange(len(firsts)), firsts, len(sums))
            ]

        if baseline == COUNT:
            self._of_notches = _of_counts(pooled(sums.rows), pooled(sums.terms))
        else:
            self._of_notches = _of_amounts(
                pooled(sums.terms), pooled(sums.terms, _FEWEST_BLOCK_ROWS)
            )

    def at(self, datasets: Array, scores: Array) -> Cumulants:
        found = self._of_notches.take(self._keys.searchsorted(_keys(datasets, scores)))
        return found.map(lambda own: own * scores) if self._baseline == COUNT else found
