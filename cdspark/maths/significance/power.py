"""The smallest constant gap that the test would flag four times in five.

A flag's threshold depends on the other subpopulations. So the merge leaves each one's
`Sensitivity`, and the ranking asks it. `docs/method.md` has the formulas, under "Detectable gaps".
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.brownian import range_quantile
from cdspark.maths.significance.multiscale import KUIPER_SHARE
from cdspark.maths.significance.p_values import corrected_z
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The normal quantile of four in five.
_POWER = 0.8416
# The range of a walk that drifts by x exceeds its end by 1/x if it has many steps, and by nothing
# if it has one.
_OVERSHOOT = 0.5
_ROUNDS = 12


@lru_cache
def _threshold(level: float) -> float:
    """The z that has this p-value. It stays above 0, since it is divided by."""
    return max(float(range_quantile(np.log10([max(level, 1e-300)]))[0]), 1e-3)


@dataclass(frozen=True)
class Sensitivity(Record):
    # The test's σ as a gap, or NaN if there is no test; and the same between any units.
    chance_gap: Array
    unit_gap: Array
    unit_freedom: Array
    # κ₃/σ³ and κ₄/σ⁴.
    skew: Array
    heaviness: Array
    # 1 where a response's noise moves with its mean, as a rate's does, and otherwise 0.
    follows_mean: Array
    # A gap over the mean deviation that it makes.
    dilution: Array

    def detectable(self, level: float, settings: Settings) -> Array:
        """For a flag that needs a p-value of at most `level`."""
        level *= KUIPER_SHARE if settings.test == "multiscale" else 1
        threshold = _threshold(level)
        needed, ones = np.full(len(self), threshold), np.ones(len(self))
        for _ in range(_ROUNDS):
            needed *= threshold / corrected_z(needed, ones, self.skew, self.heaviness)
        needed -= _OVERSHOOT / (needed + _POWER)
        drift, bend = needed, (self.heaviness - self.skew**2) / 2
        for _ in range(_ROUNDS):
            growth = self.follows_mean * drift * (np.abs(self.skew) + np.minimum(bend, 0) * drift)
            drift = needed + _POWER * np.sqrt(np.maximum(1 + growth, 0))
        with np.errstate(over="ignore"):
            by_effect = settings.min_effect * self.dilution + _POWER * self.chance_gap
            found = np.maximum(drift * self.chance_gap, by_effect)
            return np.maximum(found, self._between_units(threshold))

    def _between_units(self, threshold: float) -> Array:
        if not self.unit_gap.any():
            return self.unit_gap
        from scipy.special import ndtr, stdtrit

        needed = -stdtrit(self.unit_freedom, ndtr(-threshold))
        spread = np.sqrt(1 + needed * needed / (2 * self.unit_freedom))
        return np.asarray(
            (needed - _OVERSHOOT / (needed + _POWER) + _POWER * spread) * self.unit_gap
        )


def sensitivity(
    totals: Terms, effect: Array, units: UnitVariance | None, follows_mean: Array, scale: float
) -> Sensitivity:
    noise, nothing = totals.noise, np.zeros(len(effect))
    variance = noise.null_variance * effect
    with np.errstate(over="ignore"):
        return Sensitivity(
            ratio(np.sqrt(variance), noise.overlap) * scale,
            nothing
            if units is None
            else ratio(np.sqrt(units.variance), noise.overlap, 0.0) * scale,
            nothing + 1 if units is None else np.maximum(units.effective_units - 1, 1),
            ratio(noise.kappa3 * effect**2, variance**1.5, otherwise=0.0),
            ratio(noise.kappa4 * effect**3, variance**2, otherwise=0.0),
            follows_mean * 1.0,
            ratio(totals.curve.width, noise.overlap),
        )
