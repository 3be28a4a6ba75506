"""Verdicts against a tolerance: the gap is within it, beyond it, or cannot be told yet.

The gap that is judged is the true Kuiper statistic, undiluted: the largest excess or shortfall over
any range of scores, for each row of the subpopulation. `docs/method.md` has the formulas, under
"Verdicts".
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
