"""The noise of whole subpopulations: what to expect with no gap, and what their residuals show.

The steps' sums give σ₀² as the model has it. Only a whole curve can show that the model is wrong
about its weights (`weighing`) or its ties (`owned_ties`), so that is mended here. The tests, the
intervals and the detectable gaps all start from the result.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.bin_bias import Unbiased
from cdspark.maths.significance.scatter import Scatter, small_sample_factor, squares_about_deviation
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio


@dataclass(frozen=True)
class WholeNoise:
    """All variances are those of the sum of a curve's differences."""

    # With σ₀², κ₃ and κ₄ as measured.
    totals: Terms
    # What the weights multiplied σ₀² by; and that σ₀² over the one which goes with `sigma`.
    by_weights: Array
    over_assumed: Array
    # The part of σ₀² that stands for the bias of bins.
    allowance: Array
    # Responses are 0 or 1 and the model holds, so that no subpopulation can be noisier.
    mean_fixes_noise: Array
    has_many_owned_ties: Array
    units: UnitVariance | None = None

    @classmethod
    def of(cls, totals: Terms, is_binary: Array) -> "WholeNoise":
        noise, nothing = totals.noise, np.zeros(len(totals.curve))
        modelled, by_weights = noise.null_variance, nothing + 1
        if noise.weighed is not None:
            by_weights = noise.weighed.factor(modelled)
            is_binary = is_binary & (noise.weighed.credence(modelled) == 0)
        floor, allowance, are_many = nothing, nothing, nothing > 0
        if (owned := noise.owned) is not None:
            floor, allowance, are_many = owned.floor, owned.allowance, owned.are_many
        null = by_weights * np.where(are_many, modelled - floor + allowance, modelled)
        assumed = modelled if noise.assumed_variance is None else noise.assumed_variance
        measured_noise = replace(
            noise,
            null_variance=null,
            kappa3=noise.kappa3 * by_weights**2,
            kappa4=noise.kappa4 * by_weights**3,
        )
        return cls(
            Terms(totals.curve, measured_noise),
            by_weights,
            ratio(null, assumed, otherwise=1.0),
            allowance * by_weights,
            is_binary & ~are_many,
            are_many,
        )

    @property
    def scatter(self) -> Scatter:
        assert self.totals.noise.scatter is not None
        return self.totals.noise.scatter

    @cached_property
    def unbiased(self) -> Unbiased:
        """The curve's end, without what small bins have added to it."""
        difference, noise = self.totals.curve.difference, self.totals.noise
        if noise.bin_bias is None or noise.weighed is None:
            return Unbiased(difference, np.ones(len(difference)), np.ones(len(difference)))
        variances = noise.weighed.variance, self.scatter.constant
        return noise.bin_bias.unbiased(difference, noise.overlap, *variances)

    @cached_property
    def drift(self) -> Array:
        """What to take from the curve's end, to leave it with the evidence of `unbiased`."""
        unbiased = self.unbiased
        explained = unbiased.difference / np.sqrt(np.maximum(unbiased.of_null, unbiased.of_own))
        return np.asarray(self.totals.curve.difference - explained)

    @property
    def bias_of_gap(self) -> Array | None:
        """What small bins may have added to the gap. One night bears a little, but not a month."""
        noise = self.totals.noise
        if noise.bin_bias is None:
            return None
        return ratio(np.where(self.drift != 0, self.drift, noise.bin_bias.at_most), noise.overlap)

    @cached_property
    def gap(self) -> Array:
        """δ: the members' mean less the others', at equal scores."""
        return ratio(self.totals.curve.difference, self.totals.noise.overlap)

    @cached_property
    def effective_rows(self) -> Array:
        """Those of the members or of their baseline, whichever has fewer."""
        scatter = self.scatter
        squares = np.maximum(scatter.overlap_squares, scatter.baseline_squares)
        return ratio(self.totals.noise.overlap**2, squares)

    @cached_property
    def effective_residuals(self) -> Array:
        """How many residuals `of_rows` rests on. A step that owns its tie has only one."""
        noise = self.totals.noise
        if noise.owned is None:
            return self.effective_rows
        of_steps = ratio(noise.overlap**2, noise.owned.aa, otherwise=np.inf)
        return np.asarray(np.minimum(self.effective_rows, of_steps))

    @cached_property
    def of_rows(self) -> Array:
        """The variance about the gap that was seen, if rows are independent."""
        squares = squares_about_deviation(self.scatter, self.gap) - self.gap**2 * self.scatter.spill
        return np.asarray(np.maximum(squares, 0) * small_sample_factor(self.effective_residuals))

    @cached_property
    def own(self) -> Array:
        """The variance about the gap that was seen, between units if there are any."""
        if self.units is None:
            return self.of_rows
        # Units are measured as if all rows met. Those that do have less than that in common.
        met = np.minimum(ratio(self.totals.noise.overlap, self.units.overlap, otherwise=1.0), 1)
        return np.asarray(met * met * self.units.variance + (1 - met) * self.of_rows)

    @cached_property
    def skew(self) -> Array:
        """That of the gap, for independent rows. The baseline's takes away from the members'."""
        noise, scatter = self.totals.noise, self.scatter
        of_baseline = ratio(scatter.baseline_squares, scatter.overlap_squares, otherwise=0.0)
        return np.asarray(ratio(noise.kappa3, noise.null_variance**1.5, 0.0) * (1 - of_baseline**2))
