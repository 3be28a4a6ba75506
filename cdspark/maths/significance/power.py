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
from cdspark.maths.significance.testing import TAIL_ALLOWANCE
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The normal quantile of four in five.
_POWER = 0.8416
# The range of a walk that drifts by x exceeds its end by 1/x if it has many steps, and by nothing
# if it has one.
_OVERSHOOT = 0.6
# How much heavy tails unsettle the variance of plain numbers. It is set by simulation.
_UNSETTLED = 0.15
_ROUNDS = 16


@lru_cache
def _threshold(level: float) -> float:
    """The z that has this p-value. It stays above 0, since it is divided by."""
    return max(float(range_quantile(np.log10([max(level, 1e-300)]))[0]), 1e-3)


@dataclass(frozen=True)
class Growth(Record):
    """A gap g multiplies the members' variance by 1 + slope·g − bend·g², as it does a rate's."""

    slope: Array
    bend: Array

    @classmethod
    def of(cls, level: Array, is_rate: Array, is_count: bool) -> "Growth":
        """The growth at these levels, in the direction in which a gap is harder to see."""
        ones = np.ones(len(level))
        bend = ratio(ones, level * (1 - level) * is_rate, otherwise=0.0)
        return cls(bend * np.abs(1 - 2 * level) + ratio(ones, level * is_count, 0.0), bend)


@dataclass(frozen=True)
class Sensitivity(Record):
    """All that gives each subpopulation's detectable gap, once the threshold is known."""

    # The test's σ as a gap, or NaN if there is no test; and the same between any units.
    chance_gap: Array
    unit_gap: Array
    unit_freedom: Array
    # 1 where that is borrowed, and otherwise 0.
    is_borrowed: Array
    # κ₃/σ³ and κ₄/σ⁴.
    skew: Array
    heaviness: Array
    # `Growth`, for a gap of one σ; and the members' share of σ².
    slope: Array
    bend: Array
    members_share: Array
    # 1 where the test also goes by the members' own scatter, and otherwise 0.
    is_measured: Array
    # A gap over the mean deviation that it makes.
    dilution: Array

    def _variances(self, drift: Array) -> tuple[Array, Array]:
        """The true variance under a gap of so many σ, and what the bins then show; both over σ²."""

        def grown(gap: Array) -> Array:
            return np.maximum(1 + gap * (self.slope - self.bend * gap), 0.1)

        others = 1 - self.members_share
        return self.members_share * grown(drift) + others, grown(drift * others)

    def _for_rows(self, threshold: float) -> Array:
        """The detectable gap in units of σ, for independent rows.

        The gap changes the noise that it must overcome, so this iterates.
        """
        drift = needed = np.full(len(self), threshold)
        unsettled = (self.slope + self.bend == 0) * _UNSETTLED * np.clip(self.heaviness, 0, 1)
        for _ in range(_ROUNDS):
            # The test sees the gap as it came out, which at the edge of a flag is `needed`.
            seen, null = self._variances(needed)
            measured = seen - TAIL_ALLOWANCE * np.sqrt(np.maximum(self.heaviness * null, 0))
            effect = np.maximum(self.is_measured * measured / null, 1)
            noise = null * effect, self.skew * null * effect**2, self.heaviness * null * effect**3
            needed = needed * threshold / corrected_z(needed, *noise)
            spread = np.sqrt(self._variances(drift)[0] + unsettled * needed * needed)
            drift = _with_margin(needed, spread)
        return drift

    def _for_units(self, level: float, threshold: float, drift: Array) -> Array:
        """The gap that also stands out among the units, by Student's test. 0 with no clusters."""
        if not self.unit_gap.any():
            return self.unit_gap
        from scipy.special import ndtr, stdtrit

        is_borrowed = self.is_borrowed > 0
        needed = -stdtrit(self.unit_freedom, np.where(is_borrowed, level / 2, ndtr(-threshold)))
        spread = np.sqrt(1 + needed * needed / (2 * self.unit_freedom))
        noise = self.unit_gap * np.sqrt(self._variances(drift)[0])
        of_end = (needed + _POWER * spread) * self.unit_gap
        return np.where(is_borrowed, of_end, _with_margin(needed, spread) * noise)

    def detectable(self, level: float, settings: Settings) -> Array:
        """The gap that four times in five gets a p-value of at most `level`. NaN if untested."""
        threshold = _threshold(level * (KUIPER_SHARE if settings.test == "multiscale" else 1))
        with np.errstate(all="ignore"):  # the untested have no noise to go by
            drift = self._for_rows(threshold)
            by_effect = settings.min_effect * self.dilution + _POWER * self.chance_gap
            found = np.maximum(drift * self.chance_gap, by_effect)
            found = np.maximum(found, self._for_units(level, threshold, drift))
        return np.where(np.isfinite(found), found, np.nan)


def _with_margin(needed: Array, spread: Array) -> Array:
    """The drift at which a curve's range passes `needed` four times in five."""
    drift = needed + _POWER * spread
    return np.asarray(drift - _OVERSHOOT / np.maximum(drift, 1))


def sensitivity(
    totals: Terms,
    effect: Array,
    units: UnitVariance | None,
    growth: Growth,
    is_measured: Array,
    scale: float,
) -> Sensitivity:
    """Each whole curve's `Sensitivity`. `scale` turns the sums into the response's units."""
    noise, nothing = totals.noise, np.zeros(len(effect))
    variance, scatter = noise.null_variance * effect, noise.scatter
    assert scatter is not None
    with np.errstate(over="ignore", invalid="ignore"):
        chance = ratio(np.sqrt(variance), noise.overlap) * scale
        return Sensitivity(
            chance,
            nothing
            if units is None
            else ratio(np.sqrt(units.variance), noise.overlap, 0.0) * scale,
            nothing + 1 if units is None else np.maximum(units.effective_units - 1, 1),
            nothing if units is None else units.is_borrowed * 1.0,
            ratio(noise.kappa3 * effect**2, variance**1.5, otherwise=0.0),
            ratio(noise.kappa4 * effect**3, variance**2, otherwise=0.0),
            growth.slope * chance,
            growth.bend * chance * chance,
            ratio(scatter.overlap_squares, scatter.overlap_squares + scatter.baseline_squares),
            is_measured * 1.0,
            ratio(totals.curve.width, noise.overlap),
        )
