"""Each subpopulation's gap on each date, and whether those dates seem to hold the same rows."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# Gaps stand still if they move by under this share of what chance gives.
_MOST_MOVEMENT = 0.5
# Subpopulations overlap, so that about so many of them count as one.
_ALIKE = 2
# A level within so many standard errors of 0 has few events, and often repeats itself by chance.
_FEW_EVENTS = 2.5


@dataclass(frozen=True)
class NightlyGaps(Record):
    """Arrays with a row for each subpopulation and a column for each date. Tonight is the last.

    Where a subpopulation was not seen, all of them hold 0.
    """

    # What the date counts for: its rows that had others to be compared with.
    weight: Array
    rows: Array
    gap: Array
    # That of the gap, from the night's own rows.
    variance: Array
    observed: Array
    # By how much the curve's range exceeds its end.
    swing: Array
    # What bins may have added to the gap, which no number of nights averages away: the part that
    # is known with its sign, and the most for the rest.
    bias: Array
    doubt: Array

    @property
    def dates(self) -> int:
        return int(self.weight.shape[1])

    def in_last(self, lengths: Array | int) -> Array:
        """Which columns are among each row's last so many."""
        return np.asarray(np.arange(self.dates, 0, -1) <= np.reshape(lengths, (-1, 1)))

    def chance_of_stillness(self) -> float:
        """How seldom dates with different rows would have gaps that move this little.

        Weather only adds movement. It is 1 unless the gaps also lie much further from 0 than from
        each other, which rules out variances that are merely too large.
        """
        from scipy.special import chdtr

        level = np.abs(self.observed - self.gap)
        is_rich = (self.variance > 0) & (level * level > _FEW_EVENTS**2 * self.variance)
        pairs = is_rich[:, 1:] & is_rich[:, :-1]
        if not pairs.any():
            return 1.0
        after, before = self.gap[:, 1:][pairs], self.gap[:, :-1][pairs]
        variance = (self.variance[:, 1:] + self.variance[:, :-1])[pairs]
        movement = np.mean((after - before) ** 2 / variance)
        size, freedom = np.mean((after**2 + before**2) / variance), len(after) / _ALIKE
        is_still = movement < _MOST_MOVEMENT * min(size, 1)
        return float(chdtr(freedom, freedom * movement)) if is_still else 1.0


def mean_over_dates(values: Array, weight: Array) -> Array:
    """Each row's weighted mean, or 0 if it has no weight."""
    return ratio(np.einsum("ij,ij->i", values, weight), weight.sum(axis=1), otherwise=0.0)
