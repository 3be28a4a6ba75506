"""The noise of amounts that are never negative, if the rows have merely missed the large ones.

Such rows look both low and quiet, so their own scatter would let them pass a tolerance. More
amounts would bring more noise, as more events do for Poisson's counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdspark.maths.significance.intervals import Estimates, Reach, Reaches, score_reach
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio

# These two are set by simulation. With fewer effective amounts in a dataset, nothing shows how
# large one can be;
_FEWEST_SEEN = 3
# and more rows will show larger ones, which a plan allows for as if so many had been missed.
_YET_TO_COME = 6


@dataclass(frozen=True)
class Amounts:
    """All is in the units of the sums."""

    whole: WholeNoise
    # The members' mean; and the rows of the dataset, whose amounts show the noise.
    level: Array
    rows: Array

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self.whole, confidence=0.5)

    @cached_property
    def _levels(self) -> Array:
        return np.asarray(np.maximum([self.level, self.level - self.whole.gap], 0))

    @cached_property
    def _pooled(self) -> Array:
        """The level that goes with σ₀², times the shares."""
        (ours, theirs), levels = self._estimates.shares, self._levels
        # A prediction's noise is measured from all residuals, and so grows with any excess.
        of_prediction = ours * levels.max(axis=0)
        return np.where(theirs > 0, theirs * levels[0] + ours * levels[1], of_prediction)

    @cached_property
    def _size(self) -> Array:
        """A row's variance over its mean: by the dataset's amounts, or by the members' if more."""
        estimates, levels = self._estimates, self._levels
        null, (ours, theirs) = (
            estimates.of_mean(self.whole.totals.noise.null_variance),
            estimates.shares,
        )
        by_own = ratio(estimates.variance, ours * levels[0] + theirs * levels[1], otherwise=0.0)
        return np.asarray(np.maximum(ratio(null, self._pooled, otherwise=0.0), by_own))

    @property
    def are_seen(self) -> Array:
        """Whether there are enough to show their size. With none, no residual is skewed upwards."""
        seen = ratio(self.rows * self._pooled, np.add(*self._estimates.shares) * self._size)
        has_any = (self.level > 0) | (self.whole.totals.noise.kappa3 > 0)
        return np.asarray(has_any & ~(seen < _FEWEST_SEEN))

    @cached_property
    def _largest(self) -> Array:
        """The effective number of those amounts in the dataset that make most of its variance."""
        noise, members = self.whole.totals.noise, self.whole.totals.curve.n
        return ratio(noise.null_variance**2, noise.kappa4, otherwise=np.inf) * self.rows / members

    def reaches(self, confidence: float) -> Reaches:
        """Poisson's upper score limits, with Student's quantile for a size that few have shown."""
        spread = Estimates(self.whole, confidence).quantile(1 + self._largest) ** 2 * self._size
        ours, theirs = (
            Reach(np.zeros(len(level)), score_reach(level, spread * share, 0).above)
            for level, share in zip(self._levels, self._estimates.shares, strict=True)
        )
        return Reaches(ours, theirs)

    def error(self, rise: Array) -> Array:
        """The gap's standard error by which to plan, if the members' mean is higher by `rise`."""
        (ours, theirs), levels = self._estimates.shares, self._levels
        size = self._size * (1 + _YET_TO_COME / np.maximum(self._largest, 1))
        return np.asarray(np.sqrt(size * (ours * (levels[0] + rise) + theirs * levels[1])))
