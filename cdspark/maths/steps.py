"""What one step of a subpopulation contributes. `docs/method.md` has the formulas.

A step has three nested sets: its members M, all rows T with its score, and its bin B.
"""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.baselines import COUNT
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Record
from cdspark.maths.residual_noise import Cumulants
from cdspark.maths.scatter import Scatter, scatter_of_steps
from cdspark.maths.sums import MemberSums, PopulationSums

# Relative to the second moment, variances and differences below these are rounding error.
_VARIANCE_NOISE = 1e-14
_DIFFERENCE_NOISE = 2e-15
_OVERLAP_NOISE = 1e-13


@dataclass(frozen=True)
class Progress(Record):
    """The terms whose running totals are the series."""

    n: Array
    weight: Array
    # Along the horizontal axis: the weight or, in a comparison, the overlap.
    width: Array
    difference: Array


@dataclass(frozen=True)
class Sides(Record):
    """For a comparison's raw means: Σw·r of the group, and Σw and Σw·r of the other."""

    response: Array
    other_weight: Array
    other_response: Array


@dataclass(frozen=True)
class Noise(Record):
    """The terms that matter only as totals."""

    # The members' mean response times the width.
    response: Array
    variance: Array
    null_variance: Array
    kappa3: Array
    kappa4: Array
    # The members' weight, and their rows, that have others to be compared with.
    overlap: Array
    compared: Array
    scatter: Scatter | None = None
    # For counts: the variance if they were not overdispersed.
    poisson_variance: Array | None = None
    sides: Sides | None = None


@dataclass(frozen=True)
class Terms(Record):
    progress: Progress
    noise: Noise


@dataclass(frozen=True)
class _Moments(Record):
    mean: Array
    variance: Array
    unbiased_variance: Array
    third_cumulant: Array
    fourth_cumulant: Array
    # Q/W²: the share of a row in its own set's mean.
    leverage: Array


def midpoints(lower: Array, upper: Array) -> Array:
    """The edges between neighbouring steps' bins: finite, and always below the upper score."""
    with np.errstate(over="ignore"):
        middle = (lower + upper) / 2
    overflowed = np.isinf(middle)
    if overflowed.any():
        middle = np.where(overflowed, lower / 2 + upper / 2, middle)
    return np.where(middle < upper, middle, lower)


def needs_tied_rows(members: MemberSums, method: Method) -> bool:
    """Whether any step gives T a share of its baseline."""
    return method.ties != "pool" and bool((members.n > 2).any())


def _moments(sums: PopulationSums, method: Method) -> _Moments:
    mean, leverage = sums.wr / sums.w, sums.w2 / (sums.w * sums.w)
    if method.binary:
        if method.weighted:
            mean = np.where(mean > 1 - _DIFFERENCE_NOISE, 1.0, np.maximum(mean, 0.0))
        variance, kappa3, kappa4 = method.baseline.cumulants(mean)
    else:
        second, third, fourth = sums.wr2 / sums.w, sums.wr3 / sums.w, sums.wr4 / sums.w
        square = mean * mean
        varies = second - square > _VARIANCE_NOISE * np.abs(second)
        variance = (second - square) * varies
        central_fourth = fourth - 4 * mean * third + square * (6 * second - 3 * square)
        kappa3 = (third - mean * (3 * second - 2 * square)) * varies
        kappa4 = (central_fourth - 3 * variance * variance) * varies
    # For a set of one row the divisor is 0, but so is the variance that it divides.
    unbiased = variance / np.maximum(1 - leverage, _VARIANCE_NOISE)
    return _Moments(mean, variance, unbiased, kappa3, kappa4, leverage)


def _terms(members: MemberSums, baseline: _Moments, own_share: Array, others: Array) -> Terms:
    """`own_share` is 1 − p − q, and `others` the non-members' part of the null variance."""
    own_square, overlap = own_share * own_share, members.w * own_share
    return Terms(
        Progress(members.n, members.w, members.w, members.wr - members.w * baseline.mean),
        Noise(
            response=members.wr,
            variance=members.k2 * baseline.variance,
            null_variance=baseline.unbiased_variance * (own_square * members.k2 + others),
            kappa3=baseline.third_cumulant * (own_square * own_share) * members.k3,
            kappa4=baseline.fourth_cumulant * (own_square * own_square) * members.k4,
            overlap=overlap,
            compared=overlap if members.n is members.w else members.n * own_share,
        ),
    )


def prediction_terms(scores: Array, members: MemberSums, noise: Cumulants, method: Method) -> Terms:
    baseline, nothing, all_own = method.baseline, np.zeros(len(scores)), np.ones(len(scores))
    # Only `ties="random"` can move a checked score out of its bounds.
    mean = nothing if baseline.measures_noise else np.clip(scores, *baseline.bounds)
    moments = _Moments(mean, noise.variance, noise.variance, noise.third, noise.fourth, nothing)
    terms = _terms(members, moments, all_own, nothing)
    totals, difference = terms.noise, terms.progress.difference
    if method.measures_scatter:
        scatter = scatter_of_steps(members, difference, mean, all_own, nothing, nothing)
        totals = replace(totals, scatter=scatter)
    if baseline.measures_noise:
        totals = replace(totals, response=difference + members.w * scores)
    if baseline == COUNT:
        totals = replace(totals, poisson_variance=members.k2 * scores)
    return Terms(terms.progress, totals)


def _between_groups(terms: Terms, members: MemberSums, binned: PopulationSums) -> Terms:
    """A step's difference is its overlap times the whole difference between the groups there."""
    noise = terms.noise
    is_compared = noise.overlap > _OVERLAP_NOISE * members.w
    overlap, variance = noise.overlap * is_compared, noise.null_variance * is_compared
    return Terms(
        replace(terms.progress, width=overlap, difference=terms.progress.difference * is_compared),
        replace(
            noise,
            response=members.wr / members.w * overlap,
            variance=variance,
            null_variance=variance,
            overlap=overlap,
            sides=Sides(members.wr, binned.w - members.w, binned.wr - members.wr),
        ),
    )


def screening_terms(
    members: MemberSums, tied: PopulationSums | None, binned: PopulationSums, method: Method
) -> Terms:
    """The terms of each step. `tied` may be None unless `needs_tied_rows`."""
    baseline = in_bin = _moments(binned, method)
    p = both = of_bin = members.w / binned.w
    if tied is None:
        others = p * p * (binned.w2 - members.w2)
    else:
        share = np.minimum(1, 2 / members.n)
        baseline = in_bin.map(lambda b, t: share * b + (1 - share) * t, _moments(tied, method))
        p = share * of_bin
        both = p + (1 - share) * members.w / tied.w
        others = both * both * (tied.w2 - members.w2) + p * p * (binned.w2 - tied.w2)
    terms = _terms(members, baseline, 1 - both, np.maximum(others, 0))
    difference, noise = terms.progress.difference, terms.noise

    # Rounding error over a null variance of almost nothing would look like strong evidence.
    size = members.w * np.sqrt(baseline.variance + baseline.mean * baseline.mean)
    difference *= (np.abs(difference) > _DIFFERENCE_NOISE * size) & (baseline.variance > 0)

    if tied is not None:
        # The blend keeps the bias of the two outer members' bins, so it must keep their noise.
        floor = share * members.w2 * in_bin.unbiased_variance * (1 - of_bin) ** 2
        owns_tie = (members.n > 2) & (members.w >= tied.w * (1 - 1e-12))
        noise = replace(
            noise,
            null_variance=np.maximum(noise.null_variance, floor),
            compared=noise.compared * ~owns_tie,
        )
    if method.measures_scatter:
        mean = baseline.mean
        own = members.squares_about(mean)
        tie = own if tied is None else tied.squares_about(mean)
        outside = both * both * (tie - own) + p * p * (binned.squares_about(mean) - tie)
        scatter = scatter_of_steps(
            members, difference, mean, 1 - both, np.maximum(outside, 0), baseline.leverage
        )
        noise = replace(noise, scatter=scatter)
    terms = Terms(terms.progress, noise)
    return _between_groups(terms, members, binned) if method.baseline.compares_groups else terms
