"""One step of the curve: its bin, that bin's moments, and the members' difference from them.

The paper takes a step for each member, since it has no ties. Here a step is all the members with
one score.
"""

import math
from dataclasses import dataclass

import numpy as np

from cdspark.maths.paper.sums import ExposedSums, MemberSums, PopulationSums
from cdspark.maths.paper.terms import CurveTerms, Noise, Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance import cumulants
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.toolbox.records import Array, Record

# Relative to the second moment, variances and differences below these are rounding error.
_VARIANCE_NOISE = 1e-14
DIFFERENCE_NOISE = 2e-15


@dataclass(frozen=True)
class Moments(Record):
    """What is expected of a response at each step."""

    mean: Array
    cumulants: Cumulants
    unbiased_variance: Array
    # Σw²/(Σw)²: the share of a row in its own set's mean.
    leverage: Array


def midpoints(lower: Array, upper: Array) -> Array:
    """The edges B_k between neighbouring steps' bins (7): finite, and below the upper score."""
    with np.errstate(over="ignore"):
        middle = (lower + upper) / 2
    overflowed = np.isinf(middle)
    if overflowed.any():
        middle = np.where(overflowed, lower / 2 + upper / 2, middle)
    return np.where(middle < upper, middle, lower)


def _per_exposure(sums: ExposedSums, weight: Array, mean: Array, variance: Array) -> Cumulants:
    """The cumulants of one unit of exposure. Those of a total grow in proportion to it."""

    def about_mean(powers: tuple[Array, ...]) -> Array:
        order = len(powers) - 1
        terms = (math.comb(order, k) * powers[k] * (-mean) ** (order - k) for k in range(order + 1))
        return np.asarray(sum(terms) / sums.sampling)

    exposure = weight / sums.sampling
    second = variance * exposure
    return Cumulants(
        second, about_mean(sums.third), about_mean(sums.fourth) - 3 * second**2 * exposure
    )


def moments_of(sums: PopulationSums, settings: Settings) -> Moments:
    """The mean and the cumulants of sets of rows. For a bin these are R̃ (26) and V (33)."""
    mean, leverage = sums.wr / sums.w, sums.w2 / (sums.w * sums.w)
    if settings.sums_are_binary:
        if settings.weighted:
            mean = np.where(mean > 1 - DIFFERENCE_NOISE, 1.0, np.maximum(mean, 0.0))
        found = cumulants.of_bernoulli(mean)
    else:
        second = sums.wr2 / sums.w
        found = cumulants.of_moments(mean, second, sums.wr3 / sums.w, sums.wr4 / sums.w)
        varies = found.variance > _VARIANCE_NOISE * np.abs(second)
        found = found.map(lambda cumulant: cumulant * varies)
    absorbed = leverage
    if sums.exposed is not None:
        per_exposure = _per_exposure(sums.exposed, sums.w, mean, found.variance)
        found = per_exposure.map(lambda cumulant: cumulant * (found.variance > 0))
        absorbed = sums.exposed.k2 / (sums.w * sums.exposed.sampling)
    # For a set of one row the divisor is 0, but so is the variance that it divides.
    unbiased = found.variance / np.maximum(1 - absorbed, _VARIANCE_NOISE)
    return Moments(mean, found, unbiased, leverage)


def step_terms(members: MemberSums, expected: Moments, free_share: Array, others: Array) -> Terms:
    """The difference Σ W·(R − R̃) of (25) and (27), and the variance Σ W²·V of (32).

    The rest is for the test. `free_share` is the share of the members' responses that does not
    cancel against their own baseline, 1 − p − q in `docs/method.md`. `others` is the non-members'
    part of the null variance.
    """
    square, overlap, noise = free_share * free_share, members.w * free_share, expected.cumulants
    return Terms(
        CurveTerms(members.n, members.w, members.w, members.wr - members.w * expected.mean),
        Noise(
            response=members.wr,
            variance=members.k2 * noise.variance,
            null_variance=expected.unbiased_variance * (square * members.k2 + others),
            kappa3=noise.third * (square * free_share) * members.k3,
            kappa4=noise.fourth * (square * square) * members.k4,
            overlap=overlap,
            compared=overlap if members.n is members.w else members.n * free_share,
            compared_response=members.wr * free_share,
        ),
    )
