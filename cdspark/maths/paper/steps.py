"""One step of the curve: its bin, that bin's moments, and the members' difference from them.

The paper takes a step for each member, since it has no ties. Here a step is all the members with
one score.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cdspark.maths.paper.sums import ExposedSums, MemberSums, PopulationSums
from cdspark.maths.paper.terms import CurveTerms, Noise, Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance import cumulants
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.weighing import Weighed, error_of_weighing
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# Relative to the second moment, variances and differences below these are rounding error.
_VARIANCE_NOISE = 1e-14
DIFFERENCE_NOISE = 2e-15


@dataclass(frozen=True)
class OfRates(Record):
    """V (33) of rates, for one unit of exposure. `sigma` keeps it, but it is no good for a test.

    An event that ends its own exposure early has a huge rate, which swamps this variance.
    """

    variance: Array
    unbiased_variance: Array


@dataclass(frozen=True)
class Moments(Record):
    """What is expected of a response at each step."""

    mean: Array
    cumulants: Cumulants
    unbiased_variance: Array
    # Σw²/(Σw)²: the share of a row in its own set's mean.
    leverage: Array
    weighed: Weighed | None = None
    of_rates: OfRates | None = None


def midpoints(lower: Array, upper: Array) -> Array:
    """The edges B_k between neighbouring steps' bins (7): finite, and below the upper score."""
    with np.errstate(over="ignore"):
        middle = (lower + upper) / 2
    overflowed = np.isinf(middle)
    if overflowed.any():
        middle = np.where(overflowed, lower / 2 + upper / 2, middle)
    return np.where(middle < upper, middle, lower)


def _per_exposure(sums: ExposedSums, weight: Array, mean: Array) -> Cumulants:
    """The cumulants of one unit of exposure: those of the totals, over the exposure in all."""

    def about_mean(powers: tuple[Array, ...]) -> Array:
        order = len(powers) - 1
        terms = (math.comb(order, k) * powers[k] * (-mean) ** (order - k) for k in range(order + 1))
        return sum(terms) / weight

    second, exposure = np.maximum(about_mean(sums.second), 0), sums.second[0] / weight
    return Cumulants(
        second, about_mean(sums.third), about_mean(sums.fourth) - 3 * second**2 * exposure
    )


def _unbiased(variance: Array, absorbed: Array) -> Array:
    """Make up for the share of a variance that its set's own mean has absorbed.

    For a set of one row the divisor is 0, but so is the variance that it divides.
    """
    return variance / np.maximum(1 - absorbed, _VARIANCE_NOISE)


def _weighed(sums: PopulationSums, moments: Moments) -> Weighed | None:
    """The variance by squared weights, which holds even if those depend on the response."""
    if sums.weights is None:
        return None
    found, weights = moments.cumulants, sums.weights
    squares = np.maximum(sums.squares_about(moments.mean), 0)
    absorbed = 2 * ratio(weights.wk2, sums.w * sums.k2, otherwise=0.0) - moments.leverage
    exposure = 1.0 if sums.exposed is None else sums.exposed.second[0] / sums.w
    of_squares = found.fourth + 2 * found.variance**2 * exposure
    error = error_of_weighing(of_squares, sums.w, sums.k2, weights.k3, weights.k4)
    # Where one row has nearly all the weight, what is left of the squares is rounding error.
    is_clear = (found.variance > 0) & (absorbed < 1 - 1e-7)
    variance = _unbiased(ratio(squares, sums.k2, otherwise=0.0), absorbed)
    return Weighed(
        np.where(is_clear, variance, moments.unbiased_variance),
        error * ratio(moments.unbiased_variance, found.variance, otherwise=0.0) * is_clear,
        _unbiased(squares / sums.w, moments.leverage) * is_clear,
        (sums.w2r / sums.w - moments.mean * sums.w2 / sums.w) / sums.w * is_clear,
        sums.w / weights.n,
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
    absorbed, of_rates = leverage, None
    if (exposed := sums.exposed) is not None:
        variance = found.variance * sums.w / exposed.sampling
        of_rates = OfRates(variance, _unbiased(variance, exposed.k2 / (sums.w * exposed.sampling)))
        found = _per_exposure(exposed, sums.w, mean).map(lambda one: one * (variance > 0))
        absorbed = 2 * leverage - exposed.second[0] / sums.w * exposed.k2 / (sums.w * sums.w)
    moments = Moments(mean, found, _unbiased(found.variance, absorbed), leverage, None, of_rates)
    return replace(moments, weighed=_weighed(sums, moments))


def step_terms(members: MemberSums, expected: Moments, free_share: Array, others: Array) -> Terms:
    """The difference Σ W·(R − R̃) of (25) and (27), and the variance Σ W²·V of (32).

    The rest is for the test. `free_share` is the share of the members' responses that does not
    cancel against their own baseline, 1 − p − q in `docs/method.md`. `others` is the non-members'
    part of the null variance.
    """
    square, overlap, noise = free_share * free_share, members.w * free_share, expected.cumulants
    of_paper = noise if expected.of_rates is None else expected.of_rates
    return Terms(
        CurveTerms(members.n, members.w, members.w, members.wr - members.w * expected.mean),
        Noise(
            response=members.wr,
            variance=members.k2 * of_paper.variance,
            null_variance=expected.unbiased_variance * (square * members.k2 + others),
            kappa3=noise.third * (square * free_share) * members.k3,
            kappa4=noise.fourth * (square * square) * members.k4,
            overlap=overlap,
            compared=overlap if members.n is members.w else members.n * free_share,
            compared_response=members.wr * free_share,
        ),
    )
