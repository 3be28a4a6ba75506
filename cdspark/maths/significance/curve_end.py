"""The test of the curve's end, which is the mean gap.

Kuiper's test pays for a search over all ranges, and for the long tail on both sides. A level gap
needs neither. This test sees which side the end is on, and takes the size of the jumps that made it
from the members' own residuals.

In units of σ₀, let x be that end, v the variance of the interval (`intervals`), which rests on u
rows or units, γ the skew that is defined there, and H = max(κ₄, 0).

A skewed sum's variance changes with its value. For Poisson's counts, x/√f(1, v) is exactly the root
of the likelihood ratio, with

    f(a, b) = (b − a)² / (2·(b·ln(b/a) − b + a))  if b > a,   and (2a + b)/3 otherwise

The gap multiplies the variance by g, and the tail is that of a normal with the variance h:

- If the end lies towards the long tail, γ·x ≥ 0, then g = 1 + γ·x and h = f(1, g).
- Otherwise g = max(e^(γ·x), 1 − j), and h is x² over twice Chernoff's exponent. That is for normal
  noise plus jumps of one size, which carry the share j = min(γ²/H, 0.95) of the variance.

The second case is what finds a group with too few large amounts. One huge claim can make most of a
variance, but a sum can fall short only by what such claims add to its mean. z is the lesser of two
quantiles:

- By the dataset's noise: |x| over the root of n·min(h, 1), or of f(n, v) if v > n.
- By the members' noise, unless the mean fixes it: |x|/√(v·h/g), through Student's t on u − 1
  degrees of freedom.

n is 1, or less for members who are clearly quieter than the rest. Their variance with no gap is
taken as v + max(−γ·x, 0), plus any allowance for ties, and at least 0.01. n moves to that as it
lies 3 to 5 standard errors of √(H + 2/u) below 1. Clustered events come in clumps, which members
that missed them cannot show. So with clusters, the first quantile's variance on the short side is
at least n·f(1, 1 + |γ·x|). Each unit then counts for 0.85 of a degree of freedom, a number that was
chosen by simulation on other seeds than those reported. Last, a skewed sum's median is off its
mean, so z gains sign(x)·γ/(6·√max(v, 1)), with γ held to ±1. The p-value is z's two-sided tail.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.significance.p_values import log10_two_sided, normal_quantile
from cdspark.maths.significance.weighing import credence
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The series for skew overshoots beyond this much of it.
_MOST_SKEW = 1.0
# Residuals that all cancel, or are all alike, leave this share of the variance.
_QUIETEST = 0.01
# A sum of jumps alone has a least value, beyond which any end would be certain.
_MOST_OF_JUMPS = 0.95
_NEWTON_ROUNDS = 12
# Units are seldom normal or alike, which matters far in Student's tail. It is set by simulation.
_FREEDOM_OF_A_UNIT = 0.85


def between(null: Array, seen: Array) -> Array:
    """The variance that gives a normal variable the tail of a sum of jumps.

    `null` is the sum's variance with no gap, and `seen` that around the gap. For Poisson's counts,
    the result turns the gap into the root of the likelihood ratio. Below `null` it follows its
    tangent, which is the larger.
    """
    rise = ratio(seen, null, otherwise=1.0) - 1
    up = np.maximum(rise, 1e-4)
    exponent = (1 + up) * np.log1p(up) - up
    return np.asarray(null * np.where(rise > 1e-4, up * up / (2 * exponent), 1 + rise / 3))


def on_short_side(change: Array, of_jumps: Array) -> Array:
    """The same for the short tail of a sum with a variance of 1, of jumps and of normal noise.

    Rare, large values may make most of a variance, but a sum can only fall short by their mean.
    This solves for Chernoff's exponent, in units of one jump.
    """
    shortfall, of_noise = np.clip(-change / of_jumps, 1e-4, 1e100), 1 - of_jumps
    tilt = shortfall
    for _ in range(_NEWTON_ROUNDS):
        missing = shortfall - of_noise * tilt + of_jumps * np.expm1(-tilt)
        tilt = tilt + missing / (of_noise + of_jumps * np.exp(-tilt))
    exponent = tilt * (shortfall - of_noise * tilt / 2) - of_jumps * (np.expm1(-tilt) + tilt)
    return np.where(shortfall > 1e-4, shortfall * shortfall / (2 * exponent), 1 + change / 3)


@dataclass(frozen=True)
class CurveEnds(Record):
    """The ends of whole curves. All is in units of σ₀."""

    end: Array
    # The members' own variance, S², and the effective rows or units that it rests on.
    own: Array
    pieces: Array
    skew: Array
    heaviness: Array
    allowance: Array
    # Whether the members may be noisier or quieter than the others.
    is_measured: Array
    is_clustered: Array

    @classmethod
    def of(cls, whole: WholeNoise) -> "CurveEnds":
        """A borrowed variance has no part in this, since it has a test of its own."""
        noise, units = whole.totals.noise, whole.units
        own, pieces = whole.of_rows, whole.effective_residuals
        is_clustered, null = np.zeros(len(own), bool), noise.null_variance
        if units is not None:
            is_clustered = ~units.is_borrowed
            of_units = 1 + _FREEDOM_OF_A_UNIT * (units.effective_units - 1)
            own = np.where(is_clustered, whole.own, own)
            pieces = np.where(is_clustered, np.fmin(pieces, of_units), pieces)
        unbiased = whole.unbiased
        return cls(
            ratio(unbiased.difference, np.sqrt(null * unbiased.of_null), otherwise=0.0),
            np.nan_to_num(ratio(own * unbiased.of_own, null * unbiased.of_null, 1.0), nan=1.0),
            np.nan_to_num(pieces, nan=1.0),
            whole.skew,
            ratio(np.maximum(noise.kappa4, 0), null * null, otherwise=0.0),
            ratio(whole.allowance, null, otherwise=0.0),
            ~whole.mean_fixes_noise | is_clustered,
            is_clustered,
        )

    @property
    def change(self) -> Array:
        """The share by which a gap like this one changes the variance, at first.

        It is negative on the side of the short tail.
        """
        return np.asarray(self.skew * self.end)

    @property
    def of_jumps(self) -> Array:
        """The share of the variance that jumps of one size must carry, to give these cumulants."""
        share = ratio(self.skew * self.skew, self.heaviness, otherwise=1.0)
        return np.asarray(np.clip(share, 1e-9, _MOST_OF_JUMPS))

    @property
    def null(self) -> Array:
        """The variance with no gap: 1, or less for members who are clearly quieter."""
        # An end on the short side lacks some large values, and so looks quieter than it is.
        own = np.minimum(self.own + np.maximum(-self.change, 0) + self.allowance, 1)
        doubt = self.heaviness + 2 / np.maximum(self.pieces, 1)
        shown = credence(own, np.ones(len(own)), doubt) * self.is_measured
        return np.asarray(1 + shown * (np.maximum(own, _QUIETEST) - 1))

    def z(self) -> Array:
        """The normal quantile of each end: the lesser by the others' noise, and by its own."""
        size, change, null, own = np.abs(self.end), self.change, self.null, self.own
        is_short, of_jumps, ones = change < 0, self.of_jumps, np.ones(len(self))
        growth = np.where(is_short, np.maximum(np.exp(change), 1 - of_jumps), 1 + change)
        shape = np.where(is_short, on_short_side(change, of_jumps), between(ones, growth))
        # Clustered events come in clumps, and members who missed them cannot show how large.
        if_short = np.where(self.is_clustered, between(ones, 1 - change), shape)
        of_others = np.maximum(
            between(null, own) * (own > null), null * np.where(is_short, if_short, 1)
        )
        alike = size / np.sqrt(of_others)
        varies = self.is_measured & (own > 1e-100)
        t = size[varies] / np.sqrt((own / growth * shape)[varies])
        alike[varies] = np.minimum(alike[varies], normal_quantile(t, self.pieces[varies]))
        # A skewed sum's median lies on its short side.
        median = np.clip(self.skew, -_MOST_SKEW, _MOST_SKEW) * np.maximum(own, 1) ** -0.5 / 6
        return np.asarray(np.maximum(alike + np.sign(self.end) * median, 0))

    def log10_p(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return log10_two_sided(np.nan_to_num(self.z(), posinf=1e150))
