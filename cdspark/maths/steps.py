"""What one step of a subpopulation contributes. `docs/method.md` has the formulas.

A step has three nested sets: its members M, all rows T with its score, and its bin B.
"""

from typing import NamedTuple

import numpy as np

from cdspark.maths.method import Method
from cdspark.maths.sums import name
from cdspark.maths.tables import Array, Table

# Relative to the second moment, variances and differences below these are rounding error.
_VARIANCE_NOISE = 1e-14
_DIFFERENCE_NOISE = 2e-15


class _Moments(NamedTuple):
    mean: Array
    variance: Array
    unbiased_variance: Array
    third_cumulant: Array
    fourth_cumulant: Array


def midpoints(lower: Array, upper: Array) -> Array:
    """The edges between neighbouring steps' bins: finite, and always below the upper score."""
    with np.errstate(over="ignore"):
        middle = (lower + upper) / 2
    overflowed = np.isinf(middle)
    if overflowed.any():
        middle = np.where(overflowed, lower / 2 + upper / 2, middle)
    return np.where(middle < upper, middle, lower)


def needs_tied_rows(members: Table, method: Method) -> bool:
    """Whether any step gives T a share of its baseline."""
    return method.ties != "pool" and bool((members[name(method, 0)] > 2).any())


def _bernoulli(mean: Array, correction: Array | float) -> _Moments:
    variance = mean * (1 - mean)
    return _Moments(
        mean,
        variance,
        variance * correction,
        variance * (1 - 2 * mean),
        variance * (1 - 6 * variance),
    )


def _moments(sums: Table, method: Method) -> _Moments:
    weight = sums[name(method, 1)]
    mean = sums[name(method, 1, 1)] / weight
    # For a set of one row the divisor is 0, but so is the variance that it divides.
    correction = 1 / np.maximum(1 - sums[name(method, 2)] / (weight * weight), _VARIANCE_NOISE)
    if method.binary:
        if method.weighted:
            mean = np.where(mean > 1 - _DIFFERENCE_NOISE, 1.0, np.maximum(mean, 0.0))
        return _bernoulli(mean, correction)
    second, third, fourth = (sums[name(method, 1, b)] / weight for b in (2, 3, 4))
    square = mean * mean
    varies = second - square > _VARIANCE_NOISE * np.abs(second)
    variance = (second - square) * varies
    central_third = third - mean * (3 * second - 2 * square)
    central_fourth = fourth - 4 * mean * third + square * (6 * second - 3 * square)
    return _Moments(
        mean,
        variance,
        variance * correction,
        central_third * varies,
        (central_fourth - 3 * variance * variance) * varies,
    )


def _terms(
    members: Table,
    baseline: _Moments,
    own_share: Array | float,
    others: Array | float,
    method: Method,
) -> Table:
    """`own_share` is 1 − p − q, and `others` the non-members' part of the null variance."""
    weight, squares = members[name(method, 1)], members[name(method, 2)]
    own_square = own_share * own_share
    return {
        "n": members[name(method, 0)],
        "weight": weight,
        "difference": members[name(method, 1, 1)] - weight * baseline.mean,
        "variance": squares * baseline.variance,
        "null_variance": baseline.unbiased_variance * (own_square * squares + others),
        "kappa3": baseline.third_cumulant * (own_square * own_share) * members[name(method, 3)],
        "kappa4": baseline.fourth_cumulant * (own_square * own_square) * members[name(method, 4)],
    }


def calibration_terms(scores: Array, members: Table, method: Method) -> Table:
    # Only `ties="random"` can move a checked score out of [0, 1].
    return _terms(members, _bernoulli(np.clip(scores, 0, 1), 1.0), 1.0, 0.0, method)


def screening_terms(members: Table, tied: Table | None, binned: Table, method: Method) -> Table:
    """The terms of each step. `tied` may be None unless `needs_tied_rows`."""
    weight, squares = name(method, 1), name(method, 2)
    baseline = _moments(binned, method)
    p = members[weight] / binned[weight]
    if tied is None:
        own_share = 1 - p
        others = p * p * (binned[squares] - members[squares])
    else:
        share = np.minimum(1, 2 / members[name(method, 0)])
        pairs = zip(baseline, _moments(tied, method), strict=True)
        baseline = _Moments(*(share * in_bin + (1 - share) * in_tie for in_bin, in_tie in pairs))
        p = share * p
        both = p + (1 - share) * members[weight] / tied[weight]
        own_share = 1 - both
        others = both * both * (tied[squares] - members[squares])
        others += p * p * (binned[squares] - tied[squares])
    terms = _terms(members, baseline, own_share, np.maximum(others, 0), method)

    # Rounding error over a null variance of almost nothing would look like strong evidence.
    size = members[weight] * np.sqrt(baseline.variance + baseline.mean * baseline.mean)
    real = (np.abs(terms["difference"]) > _DIFFERENCE_NOISE * size) & (baseline.variance > 0)
    terms["difference"] *= real
    return terms
