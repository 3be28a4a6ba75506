"""The drift that small bins give a curve, where weights or exposures depend on the response.

A bin's mean is then a ratio of two sums that move together, so it is biased. That cancels if the
members' weights are like the others'. If they are followed for longer, or were sampled at another
rate, each step drifts a little, and many steps add up to a false gap. A step's difference times its
bin's mean weight has no such ratio in it, so the tests go by that.

A bin's mean is off by about b = Σw²·(r − mean)/W². The bias counts if Σa_k·b is over 0.3·σ₀ and
over 3 of its own standard errors. The end is then tested with each step times its bin's mean
weight, which leaves no ratio, as in Mantel and Haenszel's test. Whatever of the end that evidence
does not explain is taken from Kuiper's statistic before its test, and the interval reaches further
to cover it. The curve and the gap stay as they are.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.significance.weighing import Weighed
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The bins' bias counts if it is this many of its own standard errors, and this share of σ₀.
_PROOF, _NOTABLE = 3.0, 0.3


@dataclass(frozen=True)
class Unbiased(Record):
    """Whole curves' ends without the drift, or as they were if the bias does not count."""

    difference: Array
    # What this multiplies σ₀² by, and the members' own variance.
    of_null: Array
    of_own: Array


@dataclass(frozen=True)
class BinBias(Record):
    """Sums over steps. ω is the mean weight of a row in a step's baseline."""

    # What the bias of the bins' means adds to the curve if none of it cancels; and its squares.
    at_most: Array
    squares: Array
    # Times ω; and times ω².
    difference: Array
    overlap: Array
    null: Array
    own: Array

    @classmethod
    def of_steps(
        cls, bins: Weighed, difference: Array, overlap: Array, null: Array, own: Array
    ) -> "BinBias":
        at_most, weight = bins.bias * overlap, bins.mean_weight
        variances = weight * weight * null, weight * weight * own
        return cls(at_most, at_most * at_most, weight * difference, weight * overlap, *variances)

    def unbiased(self, difference: Array, overlap: Array, null: Array, own: Array) -> Unbiased:
        """The arguments are the same sums without ω."""
        counts = self.at_most**2 > np.maximum(_PROOF**2 * self.squares, _NOTABLE**2 * null)
        counts &= (self.overlap > 0) & (self.null > 0)
        scale = ratio(overlap, self.overlap, otherwise=0.0)
        return Unbiased(
            np.where(counts, self.difference * scale, difference),
            ratio(self.null * scale * scale, null * counts, otherwise=1.0),
            ratio(self.own * scale * scale, own * counts, otherwise=1.0),
        )
