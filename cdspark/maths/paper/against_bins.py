"""Members against the rows near their score (the paper's sections 2.2 and 2.5), with ties.

A step has three nested sets: its members M, all rows T with its score, and its bin B. The paper
breaks ties at random, which leaves only the two outermost members of a tie with other scores in
their bins. So 2/|M| of the baseline comes from B here, and the rest from T.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cdspark.maths.matching.balance import balance_of_steps
from cdspark.maths.paper.steps import DIFFERENCE_NOISE, Moments, moments_of, step_terms
from cdspark.maths.paper.sums import MemberSums, PopulationSums
from cdspark.maths.paper.terms import Noise, Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.bin_bias import BinBias
from cdspark.maths.significance.owned_ties import OwnedTies
from cdspark.maths.significance.scatter import scatter_of_steps
from cdspark.maths.significance.weighing import Weighed, WeighedSum
from cdspark.maths.toolbox.records import Array


class _Sizes(NamedTuple):
    """What multiplies a response's variance to give that of a step's difference."""

    of_blend: Array
    # The same for the bins of a tie's two outer members. The blend keeps those bins' bias, so it
    # must keep their noise.
    of_floor: Array | None

    def times(self, in_blend: Array, in_bin: Array) -> Array:
        found = self.of_blend * in_blend
        return found if self.of_floor is None else np.maximum(found, self.of_floor * in_bin)


def needs_tied_rows(members: MemberSums, settings: Settings) -> bool:
    """Whether any step gives T a share of its baseline."""
    return settings.ties != "pool" and bool((members.n > 2).any())


def terms_against_bins(
    members: MemberSums, tied: PopulationSums | None, binned: PopulationSums, settings: Settings
) -> Terms:
    """Each step's difference from its baseline, and the noise of that difference.

    `binned` has the sums of each step's bin B. `tied` has those of T, or is None unless
    `needs_tied_rows`. A member's weight in its own baseline is p through B, and `both` through B
    and T together.
    """
    expected = in_bin = moments_of(binned, settings)
    p = both = members.w / binned.w
    if tied is not None:
        share = np.minimum(1, 2 / members.n)
        expected = in_bin.map(lambda b, t: share * b + (1 - share) * t, moments_of(tied, settings))
        p = share * p
        both = p + (1 - share) * members.w / tied.w

    def of_others(total: Callable[[Any], Array]) -> Array:
        """A total over the non-members, each times its squared share in the baseline."""
        of_tie = total(members if tied is None else tied)
        found = p * p * (total(binned) - of_tie)
        return np.maximum(
            found if tied is None else both * both * (of_tie - total(members)) + found, 0
        )

    others, free_share = of_others(lambda sums: sums.k2), 1 - both
    terms = step_terms(members, expected, free_share, others)
    difference, noise = terms.curve.difference, terms.noise

    # Rounding error over a null variance of almost nothing would look like strong evidence.
    mean, variance = expected.mean, expected.cumulants.variance
    size = members.w * np.sqrt(variance + mean * mean)
    difference *= (np.abs(difference) > DIFFERENCE_NOISE * size) & (variance > 0)

    of_floor, owns_tie = None, np.zeros(1, bool)
    if tied is not None:
        of_floor = share * members.k2 * (1 - members.w / binned.w) ** 2
        owns_tie = (members.n > 2) & (members.w >= tied.w * (1 - 1e-12))
    sizes = _Sizes(free_share * free_share * members.k2 + others, of_floor)
    noise = _with_noise_of_ties(noise, sizes, in_bin, owns_tie)
    scatter = scatter_of_steps(
        members,
        difference,
        mean,
        free_share,
        others if binned.exposed is None else of_others(lambda sums: sums.w2),
        lambda: of_others(lambda sums: sums.squares_about(mean)),
        expected.leverage,
        owns_tie,
    )
    if expected.weighed is not None and in_bin.weighed is not None:
        of_weight = free_share * free_share * members.w + of_others(lambda sums: sums.w)
        weighed = _weighed_sum(sizes, of_weight, expected.weighed, in_bin.weighed)
        sums = difference, noise.overlap, weighed.variance, scatter.constant
        noise = replace(noise, weighed=weighed, bin_bias=BinBias.of_steps(expected.weighed, *sums))
    if expected.of_rates is not None and in_bin.of_rates is not None:
        of_rates = expected.of_rates.unbiased_variance, in_bin.of_rates.unbiased_variance
        noise = replace(noise, assumed_variance=sizes.times(*of_rates))
    return Terms(terms.curve, replace(noise, scatter=scatter))


def _weighed_sum(sizes: _Sizes, of_weight: Array, blend: Weighed, in_bin: Weighed) -> WeighedSum:
    """`of_weight` is the size of the blend with the weights in place of their squares."""
    error = sizes.times(blend.error, in_bin.error)
    variance = sizes.times(blend.variance, in_bin.variance)
    return WeighedSum(variance, error * error, of_weight * blend.per_weight)


def _with_noise_of_ties(noise: Noise, sizes: _Sizes, in_bin: Moments, owns_tie: Array) -> Noise:
    """Raise the null variance to its floor, and note the steps whose ties hold only members."""
    plain, owned = noise.null_variance, OwnedTies.none(len(noise))
    if sizes.of_floor is None:
        return replace(noise, owned=owned)
    raised = np.maximum(plain, sizes.of_floor * in_bin.unbiased_variance)
    if owns_tie.any():
        owned = OwnedTies.of(owns_tie, raised - plain, noise.overlap, in_bin.mean)
        noise = replace(noise, compared=noise.compared * ~owns_tie)
    return replace(noise, null_variance=raised, owned=owned)


def with_balance(
    terms: Terms,
    members: MemberSums,
    tied: PopulationSums | None,
    binned: PopulationSums,
    settings: Settings,
) -> Terms:
    """Add the sums that show whether like met like: the covariates go through the same bins."""
    if not members.wx:
        return terms
    noise = terms.noise
    noise = replace(noise, balance=balance_of_steps(members, tied, binned, noise.overlap))
    if settings.adjusted:  # levels are of the responses, so the fit goes back in
        fitted = members.wx[-1] / members.w
        noise = replace(
            noise,
            response=noise.response + fitted * terms.curve.width,
            compared_response=noise.compared_response + fitted * noise.overlap,
        )
    return Terms(terms.curve, noise)
