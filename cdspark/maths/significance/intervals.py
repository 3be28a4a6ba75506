"""Confidence intervals for the mean deviation, and for actual over expected.

A deviation is the difference of two weighted means: the members', and that of the rows which they
are held against. Each mean gets limits of its own, and those are combined as Newcombe does for two
proportions. The test needs the noise if there is no deviation, and this the noise around the one
that was seen.

δ is the members' mean less the others'. It is `deviation_from_others`, and `mean_deviation` is δ
times `overlap` in a screen and δ otherwise. The members count for u effective rows, and the others
for u′ = (Σa_k)² over their squared shares in the baselines. A prediction's u′ is infinite.

The variance v of δ is S²/(Σa_k)², with δ taken out of the others' residuals too, and the lesser of
u and u′ in the small-sample factor. The clusters' S² is measured as if all rows met. So with f =
Σa_k / (W·(1 − π)), at most 1, it is f²·S² + (1 − f)·S² of independent rows. Where all residuals are
alike, or all cancel, σ₀² takes the place of S².

Each mean's limits, by response:

- 0/1: Wilson's, for u/ρ and u′/ρ rows. ρ is the larger of σ₀² over the pooled binomial variance,
  and v over the two binomial ones; the latter is at most 1, or the rows in a unit or in a step that
  owns its tie.
- A predicted count: Poisson's score interval, with the larger of the model's dispersion and that of
  v, less the allowance for tails.
- Any other: Student's, on min(u, u′) − 1 degrees of freedom, shared out as 1/u to 1/u′.

The last leans towards the long tail, as Johnson's does. With the skew γ = κ₃/σ₀³·(1 − (u/u′)²), at
most 1.5 in size, that side is 1 + |γ|·(2z² + 1)/6z times as long, and the other shrinks by that
factor, but at most to 0.95. Members may have missed every large value, so the long side has a
variance of at least min(σ₀², 0.3·√κ₄). Those three numbers were chosen by simulation, on other
seeds than those reported in `docs/validation.md`. With clusters, every quantile is Student's on the
effective units.

The correction takes up a share λ of a true gap, so the members' limit that is further from zero
moves out by δ·λ/(1 − λ). λ is 16 over the rows for each covariate, up to 1/12, plus for each
covariate π times the members' distance from everyone's mean times what is left after matching, both
in standard deviations.

The two means' limits are combined as Newcombe's are, by the root of the sum of their squares, and
for `actual_over_expected` as Fieller's are. A ratio's limit is null where the baseline could be
zero.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.testing import TAIL_ALLOWANCE
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# These three are set by simulation. The expansion for skew overshoots beyond this much of it,
_MOST_SKEW = 1.5
# and on the side of the short tail, which keeps at least this share of its reach.
_LEAST_REACH = 0.95
# Members may have missed every large value. So this much of √κ₄ always counts on the long side.
_UNSEEN_TAIL = 0.3
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Reach(Record):
    """How far a true mean may lie below and above the one that was seen."""

    below: Array
    above: Array


class MembersParts(NamedTuple):
    """How the members enter their level and their gap, which in a screen is not alike.

    They count by weight in the level, but by overlap in the gap.
    """

    # The share of `expected` that is not theirs.
    free: Array
    # Over their variance in the gap: that in their level, and the covariance of the two.
    of_level: Array
    shared: Array


@dataclass(frozen=True)
class Reaches(Record):
    """The reaches of the two means whose difference is the gap."""

    members: Reach
    baseline: Reach

    def of_difference(self) -> Reach:
        """The gap's reach, by Newcombe's rule: opposite reaches add in squares."""
        ours, theirs = self.members, self.baseline
        return Reach(np.hypot(ours.below, theirs.above), np.hypot(ours.above, theirs.below))

    def with_baseline_times(self, factor: Array | float) -> "Reaches":
        """For the members' mean less a positive multiple of the baseline's."""
        return Reaches(self.members, self.baseline.map(lambda reach: reach * factor))

    def stretched(self, by: Array) -> "Reaches":
        """Lengthen the members' reach upwards by `by` or, where that is negative, downwards."""
        ours = self.members
        return Reaches(
            Reach(ours.below - np.minimum(by, 0), ours.above + np.maximum(by, 0)), self.baseline
        )

    def limits_of_ratio(
        self, observed: Array, expected: Array, parts: MembersParts
    ) -> tuple[Array, Array]:
        """Fieller's limits for observed over expected. NaN where there is none."""
        free, of_level, shared = parts

        def root(ours: Array, theirs: Array) -> tuple[Array, Array, Array]:
            seen, ours, theirs = (ratio(level, expected) for level in (observed, ours, theirs))
            in_expected = of_level - 2 * shared * free + free * free
            square = 1 - in_expected * ours**2 - (free * theirs) ** 2
            half = seen - (of_level - shared * free) * ours**2
            constant = seen**2 - of_level * ours**2
            return square, half + np.sqrt(np.maximum(half**2 - square * constant, 0)), constant

        square, larger, constant = root(self.members.below, self.baseline.above)
        low = np.where((square > 0) | (constant >= 0), ratio(constant, larger, 0.0), np.nan)
        square, larger, _ = root(self.members.above, self.baseline.below)
        has_ratio = (observed >= 0) & (expected > 0)
        return np.where(has_ratio, low, np.nan), np.where(has_ratio, ratio(larger, square), np.nan)


def score_reach(mean: Array, spread: Array, bound: float) -> Reach:
    """The reach of a score interval: the μ with (mean − μ)² ≤ spread·μ·(1 − bound·μ).

    With a bound of 1 that is Wilson's interval, and with 0 Poisson's.
    """
    shift = spread * (0.5 - bound * mean)
    half = np.sqrt(spread * mean * (1 - bound * mean) + spread * spread / 4)
    return Reach(half - shift, half + shift).map(lambda reach: reach / (1 + bound * spread))


@dataclass(frozen=True)
class Estimates:
    """The gaps of whole subpopulations, and their reaches, in the units of the sums."""

    whole: WholeNoise
    confidence: float

    @property
    def totals(self) -> Terms:
        return self.whole.totals

    def of_mean(self, squares: Array) -> Array:
        """The variance of the gap, from that of its sum."""
        return ratio(squares, self.totals.noise.overlap**2)

    @property
    def parts(self) -> MembersParts:
        scatter, width, overlap = (
            self.whole.scatter,
            self.totals.curve.width,
            self.totals.noise.overlap,
        )
        free = ratio(overlap, width)
        of_level = ratio(scatter.width_squares * free * free, scatter.overlap_squares)
        return MembersParts(
            free, of_level, ratio(scatter.width_overlap * free, scatter.overlap_squares)
        )

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """One over the effective rows of the members, and of the baseline: 0 for a prediction."""
        scatter = self.whole.scatter
        return self.of_mean(scatter.overlap_squares), self.of_mean(scatter.baseline_squares)

    @cached_property
    def variance(self) -> Array:
        """The gap's variance, as its residuals show it. If all are alike, they show nothing."""
        own, null = self.whole.own, self.totals.noise.null_variance
        own = own + self.whole.allowance * self.whole.has_many_owned_ties
        return self.of_mean(np.where(own > _ROUNDING * null, own, null))

    @property
    def bias_of_bins(self) -> Array:
        """How much of the gap is their drift. One well within chance is mostly chance itself."""
        drift = self.whole.drift
        clear = ratio(drift * drift, drift * drift + self.whole.own, otherwise=0.0)
        return ratio(drift * clear, self.totals.noise.overlap)

    def quantile(self, rows: Array | float = np.inf) -> Array:
        """Student's quantile, for a variance that rests on so many rows and on any units."""
        # Imported here, since it slows a worker's start.
        from scipy.special import stdtrit

        units = self.whole.units
        fewest = rows if units is None else np.minimum(rows, units.effective_units)
        return np.asarray(stdtrit(np.clip(fewest - 1, 1, 1e12), (1 + self.confidence) / 2))

    def reach_of_swing(self) -> Array:
        """Student's reach for a range of the curve, by how far it swings between units."""
        assert self.whole.units is not None
        return np.asarray(self.quantile() * np.sqrt(self.of_mean(self.whole.units.swing)))

    def of_numbers(self) -> Reaches:
        """Student's interval, leant towards the long tail as Johnson's is."""
        noise, (ours, theirs) = self.totals.noise, self.shares
        quantile, skew = self.quantile(self.whole.effective_residuals), self.whole.skew
        null = self.of_mean(noise.null_variance)
        if self.whole.units is not None:
            skew = skew * np.minimum(ratio(null, self.variance, otherwise=1.0), 1) ** 1.5
        normal = self.quantile()
        lean = 1 + np.minimum(np.abs(skew), _MOST_SKEW) * (2 * normal**2 + 1) / (6 * normal)
        reach = quantile * np.sqrt(self.variance)
        unseen = self.of_mean(_UNSEEN_TAIL * np.sqrt(np.maximum(noise.kappa4, 0)))
        long = np.maximum(reach * lean, normal * np.sqrt(np.minimum(unseen, null)))
        short = reach * np.maximum(1 / lean, _LEAST_REACH)
        below, above = np.where(skew < 0, long, short), np.where(skew < 0, short, long)
        of_members, of_baseline = (np.sqrt(share / (ours + theirs)) for share in (ours, theirs))
        return Reaches(
            Reach(below * of_members, above * of_members),
            Reach(above * of_baseline, below * of_baseline),
        )

    def of_rates(self, rate: Array, scale: float) -> Reaches:
        """Wilson's intervals for 0/1 responses, which the sums have divided by `scale`."""
        (ours, theirs), both = self.shares, np.add(*self.shares)
        rates = np.clip([rate, rate - self.whole.gap * scale], 0, 1)
        pooled = (theirs * rates[0] + ours * rates[1]) / both
        unbiasing = 1 / np.maximum(1 - ours * theirs / both, 0.5)
        null = self.of_mean(self.totals.noise.null_variance) * scale * scale
        binomial = ours * rates[0] * (1 - rates[0]) + theirs * rates[1] * (1 - rates[1])
        # Scores that tell much leave less noise than the binomial's, and clusters add to it.
        modelled = ratio(null, both * pooled * (1 - pooled) * unbiasing, otherwise=1.0)
        measured = ratio(self.variance * scale * scale, binomial, otherwise=np.inf)
        units, residuals = self.whole.units, self.whole.effective_residuals
        most = self.whole.effective_rows / (residuals if units is None else units.effective_units)
        spread = self.quantile() ** 2 * np.maximum(modelled, np.minimum(measured, most))
        reaches = (
            score_reach(rates[0], spread * ours, 1),
            score_reach(rates[1], spread * theirs, 1),
        )
        return Reaches(*reaches).map(lambda reach: reach / scale)

    def of_counts(self, rate: Array) -> Reaches:
        """Poisson's score interval, widened by any overdispersion. The baseline is a prediction."""
        noise, rate = self.totals.noise, np.maximum(rate, 0)
        modelled = ratio(self.of_mean(noise.null_variance), rate - self.whole.gap, otherwise=0.0)
        by_chance = TAIL_ALLOWANCE * self.of_mean(np.sqrt(np.maximum(noise.kappa4, 0)))
        measured = ratio(self.variance - by_chance, rate, otherwise=0.0)
        spread = self.quantile() ** 2 * np.maximum(modelled, measured)
        nothing = np.zeros(len(rate))
        return Reaches(score_reach(rate, spread, 0), Reach(nothing, nothing))
