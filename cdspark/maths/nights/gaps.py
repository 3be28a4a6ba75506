"""Each subpopulation's gap on each date, and whether those dates seem to hold the same rows."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# Gaps stand still if they move by under this share of what chance gives.
_MOST_MOVEMENT = 0.5
# A wrong refusal would cost a night, so it takes gaps that stand this improbably still.
_CHANCE_OF_STILLNESS = 1e-5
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

    def seem_to_share_rows(self) -> bool:
        """Whether the gaps creep from date to date, as those of overlapping windows do.

        Different rows would make them jump, and weather only adds to that. Variances that are
        merely too large are told apart: then the gaps wander no further than one step goes.
        Tonight's step must be short too, so that a job which has been mended goes on.
        """
        from scipy.special import chdtr

        level = np.abs(self.observed - self.gap)
        is_rich = (self.variance > 0) & (level * level > _FEW_EVENTS**2 * self.variance)
        pairs = is_rich[:, 1:] & is_rich[:, :-1]
        if not pairs[:, -1].any():
            return False
        variance = np.where(pairs, self.variance[:, 1:] + self.variance[:, :-1], np.inf)
        steps = np.diff(self.gap) ** 2 / variance
        away = (self.gap - mean_over_dates(self.gap, is_rich * 1.0)[:, None]) ** 2
        wandering = np.mean(((away[:, 1:] + away[:, :-1]) / variance)[pairs])
        movement, freedom = np.mean(steps[pairs]), pairs.sum() / _ALIKE
        return bool(
            movement < _MOST_MOVEMENT * min(wandering, 1)
            and np.mean(steps[:, -1][pairs[:, -1]]) < _MOST_MOVEMENT
            and chdtr(freedom, freedom * movement) < _CHANCE_OF_STILLNESS
        )


def mean_over_dates(values: Array, weight: Array) -> Array:
    """Each row's weighted mean, or 0 if it has no weight."""
    return ratio(np.einsum("ij,ij->i", values, weight), weight.sum(axis=1), otherwise=0.0)
