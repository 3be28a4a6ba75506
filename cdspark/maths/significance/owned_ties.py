"""Steps whose tie holds only members, so that they are compared with other scores alone.

Their bins are biased by the response's trend, and σ₀ has a floor that covers this. A tariff has a
few such steps, with wide bins, and cannot be tested. Aggregated rows have many, with narrow bins
whose biases add up to little, and there the floor would hide all that their trials show.

A step *owns its tie* if it has over two members, and no other row has its score. With at least 20
of those, counted as (Σa_k)²/Σa_k², their own scatter shows what their bins add. The floor, which is
σ₀'s second term, then gives way to the bias that is left if all bins lean one way. That is
3·τ²·(Σa_k²/Σa_k)², where τ² is the variance of the bins' means.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# With this many effective steps, their own scatter shows what their bins add to it.
FEWEST_STEPS = 20
# If every bin leans the same way, the sum is off by half of the trend's range for one step. The
# square of that is this many times the variance of a straight trend.
_TREND_TO_BIAS = 3.0


@dataclass(frozen=True)
class OwnedTies(Record):
    """Sums over these steps. a is a step's overlap, and m the mean of its bin."""

    # What the floor adds to σ₀².
    floor: Array
    a: Array
    aa: Array
    am: Array
    amm: Array

    @classmethod
    def none(cls, steps: int) -> "OwnedTies":
        return cls(*[np.zeros(steps)] * 5)

    @classmethod
    def of(cls, is_owned: Array, floor: Array, overlap: Array, mean: Array) -> "OwnedTies":
        a = np.maximum(overlap, 0) * is_owned
        return cls(floor * is_owned, a, a * a, a * mean, a * mean * mean)

    @property
    def are_many(self) -> Array:
        return np.asarray(ratio(self.a * self.a, self.aa, 0.0) >= FEWEST_STEPS * (1 - 1e-9))

    @property
    def allowance(self) -> Array:
        """What σ₀² must hold for the bins' bias: the floor, or less where the steps are many."""
        trend = ratio(self.amm, self.a, 0.0) - ratio(self.am, self.a, 0.0) ** 2
        bias = _TREND_TO_BIAS * np.maximum(trend, 0) * ratio(self.aa, self.a, 0.0) ** 2
        return np.where(self.are_many, np.minimum(bias, self.floor), self.floor)
