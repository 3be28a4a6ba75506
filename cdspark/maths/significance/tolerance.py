"""Verdicts against a tolerance: the gap is within it, beyond it, or cannot be told yet.

The gap that is judged is the true Kuiper statistic, undiluted: the largest excess or shortfall over
any range of scores, for each row of the subpopulation.

Let K be `kuiper`, over `overlap` in a screen, and T the tolerance. R(z) is how far the interval of
δ reaches at the normal quantile z. It is worked out at 1, 1.645, 1.96, 3, 4.5 and 7, and
interpolated in logarithms. For a share s of what is expected, the baseline's reach counts 1 + s
times.

*Within.* The true statistic belongs to one fixed range, and the curve's range is at least what was
seen there. That range's noise is at most the whole curve's. So `gap_bound` is K plus the longer
side of R at the one-sided quantile, with no allowance for the search. Nor does "all are within"
need one for their number. With clusters, a range's reach is at least Student's for R².

*Beyond.* The z at which R, towards zero, equals |δ| − T has a one-sided normal tail. That for K − T
has the Brownian tail. They share the level as 0.75 and 0.5, and `p_value` is never below that with
no tolerance. When findings are chosen, what they take from a candidate comes out of its part beyond
T.

Amounts that are never negative look both low and quiet if the large ones were missed. So each mean
reaches up at least as far as Poisson's score interval does, for jumps whose size is a row's
variance over its mean. Its quantile is Student's on J = σ₀⁴/κ₄·m/n degrees of freedom, the
effective number of the dataset's largest amounts. A dataset whose total is under 3 such sizes has
no bound.

`rows_needed` is n·((z + 1.4)·σ/d)², and at least 1.5·n. σ is the longer side of R(1). d is T/2 or,
if less, the distance from T to the gap that was seen, but at least σ. For amounts, σ² is at least
that of such jumps at a mean higher by T/2, times 1 + 6/J. The 0.75, the 3 and the 6 were chosen by
simulation, on other seeds than those reported in `docs/validation.md`.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.settings import Settings
from cdspark.maths.significance import ladders
from cdspark.maths.significance.brownian import log10_range_tail
from cdspark.maths.significance.intervals import Reach
from cdspark.maths.significance.p_values import log10_two_sided
from cdspark.maths.significance.testing import log10_either
from cdspark.maths.toolbox.records import Array, Record

WITHIN, BEYOND, UNDECIDED = "within", "beyond", "undecided"
# Beyond the bound's own quantile, in standard errors: 0.84 to pass four times in five, and the rest
# for how far a curve's range exceeds its end.
_MARGIN = 1.4
_LEAST_GROWTH = 1.5
# The mean's share of the level. Wilson's limits are a little short on one side for few events, so
# it is less than with no tolerance. It is set by simulation.
_END_SHARE = 0.75


@dataclass(frozen=True)
class GapAndTolerance(Record):
    """Each subpopulation's gap and what is tolerated, in the response's units."""

    mean_gap: Array
    # The curve's range, undiluted. It is negative if the curve falls there.
    widest_gap: Array
    tolerated: Array
    # The standard error by which to plan for more rows.
    error: Array
    # Ladders of the mean gap's reach; and the same for any range of scores.
    of_mean: Reach
    of_range: Reach

    def bound(self, settings: Settings) -> Array:
        """The most that the gap can be.

        It belongs to one fixed range, whose noise is at most the whole curve's. So the search over
        ranges needs no allowance.
        """
        # That range need not go the way of the one that was seen.
        longer = np.maximum(self.of_range.below, self.of_range.above)
        return np.asarray(np.abs(self.widest_gap) + ladders.reach_at(_one_sided(settings), longer))

    def _quantile_beyond(self, gap: Array, reach: Reach) -> Array:
        towards_zero = np.where(gap[:, None] > 0, reach.below, reach.above)
        return ladders.quantile_of(np.abs(gap) - self.tolerated, towards_zero)

    def log10_p(self, test: str) -> tuple[Array, Array]:
        """The evidence that the gap is beyond the tolerance, and whether the mean gave it."""
        of_kuiper = log10_range_tail(self._quantile_beyond(self.widest_gap, self.of_range))
        z = self._quantile_beyond(self.mean_gap, self.of_mean)
        of_end = np.where(z > 0, log10_two_sided(z) - np.log10(2), 0.0)
        if test in ("kuiper", "mean"):
            return (of_end if test == "mean" else of_kuiper), np.full(len(z), test == "mean")
        return log10_either(of_kuiper, of_end, _END_SHARE)

    def rows_to_decide(self, rows: Array, settings: Settings) -> Array:
        seen = np.maximum(np.abs(self.mean_gap), np.abs(self.widest_gap) - self.error)
        return rows_to_decide(rows, seen, self.error, self.tolerated, settings)


def rows_to_decide(
    rows: Array, seen: Array, error: Array, tolerated: Array, settings: Settings
) -> Array:
    """The rows at which a level gap gets its verdict four times in five, to two digits.

    That gap is taken to lie half the tolerance away from it. If the one that was `seen` lies
    nearer, that counts, but as no nearer than its own standard error.
    """
    distance = np.minimum(np.maximum(np.abs(tolerated - seen), error), tolerated / 2)
    growth = ((_one_sided(settings) + _MARGIN) * error / distance) ** 2
    needed = rows * np.maximum(growth, _LEAST_GROWTH)
    unit = 10 ** np.maximum(np.floor(np.log10(needed)) - 1, 0)
    return np.where(needed < 1e18, np.ceil(needed / unit) * unit, np.nan)


def _one_sided(settings: Settings) -> float:
    from scipy.special import ndtri

    return max(float(ndtri(settings.confidence)), 1e-3)


def verdicts(is_flagged: Array, bound: Array, tolerated: Array) -> Array:
    """A subpopulation with no bound is undecided."""
    names = np.array([UNDECIDED, WITHIN, BEYOND], dtype=object)
    return np.asarray(names[np.where(is_flagged, 2, bound <= tolerated)])
