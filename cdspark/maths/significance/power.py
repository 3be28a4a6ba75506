"""The smallest constant gap that the test would flag four times in five.

A flag's threshold depends on the other subpopulations. So the merge leaves each one's
`Sensitivity`, and the ranking asks it.

A further flag needs p ≤ alpha·(k + 1)/m, where k of the m tests already pass; each test has its
share of that. For Kuiper's, undoing the corrections gives the range x, in units of σ₀·√D, that has
this p-value. A walk that drifts by x + 0.84 passes it four times in five. Its range exceeds its end
by up to 1/drift, of which 0.6 is taken off.

For rates and counts the gap changes the variance too, both the true one and the bins', so this is
iterated. For other numbers, heavy tails widen the 0.84. With clusters, Student's t must be passed
as well. The end needs Student's quantile, plus 0.84 standard errors. `detectable` is the lesser of
the two drifts as a gap, and at least what `min_effect` needs.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cdspark.maths.settings import Settings
from cdspark.maths.significance.brownian import range_quantile
from cdspark.maths.significance.curve_end import CurveEnds, between
from cdspark.maths.significance.multiscale import WHOLE_CURVE_SHARE
from cdspark.maths.significance.p_values import corrected_z
from cdspark.maths.significance.testing import END_SHARE, KUIPER_SHARE, TAIL_ALLOWANCE
from cdspark.maths.significance.whole_noise import WholeNoise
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
# Student's t with so many degrees of freedom is normal.
_NORMAL = 1e9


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

    # The σ of Kuiper's test as a gap, or NaN if there is no test.
    chance_gap: Array
    # The same for the curve's end, and between any units, each with its degrees of freedom.
    end_gap: Array
    end_freedom: Array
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

    def _for_units(self, threshold: float, drift: Array) -> Array:
        """The gap whose range also stands out among the units, by Student's test."""
        if not self.unit_gap.any():
            return self.unit_gap
        from scipy.special import ndtr, stdtrit

        needed = -stdtrit(self.unit_freedom, ndtr(-threshold))
        noise = self.unit_gap * np.sqrt(self._variances(drift)[0]) * (self.is_borrowed == 0)
        return np.asarray(_with_margin(needed, _spread_of_t(needed, self.unit_freedom)) * noise)

    def _by_kuiper(self, level: float) -> Array:
        threshold = _threshold(level)
        drift = self._for_rows(threshold)
        return np.asarray(np.maximum(drift * self.chance_gap, self._for_units(threshold, drift)))

    def _by_end(self, level: float) -> Array:
        """The gap that the test of the curve's end finds. A gap changes the noise, so iterate."""
        from scipy.special import stdtrit

        threshold = -stdtrit(self.end_freedom, max(level, 1e-300) / 2)
        in_chance = self.end_gap / self.chance_gap
        drift = needed = threshold
        for _ in range(_ROUNDS):
            seen, null = self._variances(needed * in_chance)
            needed = threshold * np.sqrt(between(null, seen))
            variance = self._variances(drift * in_chance)[0]
            drift = needed + _POWER * np.sqrt(variance) * _spread_of_t(threshold, self.end_freedom)
        return np.asarray(drift * self.end_gap)

    def _among_lenders(self, level: float) -> Array:
        """The gap that stands out among the other group's units. 0 where nothing is borrowed."""
        if not self.is_borrowed.any():
            return self.is_borrowed
        from scipy.special import stdtrit

        needed = -stdtrit(self.unit_freedom, level / 2)
        drift = needed + _POWER * _spread_of_t(needed, self.unit_freedom)
        return np.asarray(drift * self.unit_gap * self.is_borrowed)

    def detectable(self, level: float, settings: Settings) -> Array:
        """The gap that four times in five gets a p-value of at most `level`. NaN if untested."""
        alone = {"kuiper": {self._by_kuiper: 1.0}, "mean": {self._by_end: 1.0}}
        shares = alone.get(settings.test, {self._by_kuiper: KUIPER_SHARE, self._by_end: END_SHARE})
        of_whole = level * (WHOLE_CURVE_SHARE if settings.test == "multiscale" else 1)
        with np.errstate(all="ignore"):  # the untested have no noise to go by
            found = np.min([test(of_whole * share) for test, share in shares.items()], axis=0)
            by_effect = settings.min_effect * self.dilution + _POWER * self.chance_gap
            found = np.max([found, by_effect, self._among_lenders(level)], axis=0)
        return np.where(np.isfinite(found), found, np.nan)


def _spread_of_t(t: Array, freedom: Array) -> Array:
    """How widely Student's t spreads around this value."""
    return np.asarray(np.sqrt(1 + t * t / (2 * freedom)))


def _with_margin(needed: Array, spread: Array) -> Array:
    """The drift at which a curve's range passes `needed` four times in five."""
    drift = needed + _POWER * spread
    return np.asarray(drift - _OVERSHOOT / np.maximum(drift, 1))


def sensitivity(whole: WholeNoise, effect: Array, growth: Growth, scale: float) -> Sensitivity:
    """Each whole curve's `Sensitivity`. `scale` turns the sums into the response's units."""
    noise, units, scatter = whole.totals.noise, whole.units, whole.scatter
    variance, nothing = noise.null_variance * effect, np.zeros(len(effect))

    def as_gap(variance: Array, otherwise: float = np.nan) -> Array:
        return ratio(np.sqrt(variance), noise.overlap, otherwise) * scale

    with np.errstate(over="ignore", invalid="ignore"):
        chance, ends = as_gap(variance), CurveEnds.of(whole)
        of_end = ends.null * effect
        if units is not None:
            of_end = np.where(units.is_borrowed, of_end, np.maximum(ends.null, ends.own))
        return Sensitivity(
            chance,
            as_gap(noise.null_variance * of_end * whole.unbiased.of_null),
            np.where(ends.is_measured, np.clip(ends.pieces - 1, 1, _NORMAL), _NORMAL),
            nothing if units is None else as_gap(units.swing, 0.0),
            nothing + 1 if units is None else np.maximum(units.effective_units - 1, 1),
            nothing if units is None else units.is_borrowed * 1.0,
            ratio(noise.kappa3 * effect**2, variance**1.5, otherwise=0.0),
            ratio(noise.kappa4 * effect**3, variance**2, otherwise=0.0),
            growth.slope * chance,
            growth.bend * chance * chance,
            ratio(scatter.overlap_squares, scatter.overlap_squares + scatter.baseline_squares),
            (~whole.mean_fixes_noise | (units is not None)) * 1.0,
            ratio(whole.totals.curve.width, noise.overlap),
        )
