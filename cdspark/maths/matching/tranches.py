"""Ranges of the column that matched rows accumulate along. Each is held equal, as a stratum is.

So members meet others from their own time, and a trend that all rows share is no gap.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.toolbox.groups import Groups, equal_cuts
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import segment_starts

_MOST_TRANCHES, _FEWEST_TRANCHE_ROWS = 100, 100


def tranche_bounds(values: Array, rows: Array) -> Array:
    """The lowest value of each tranche but the first, from a sample. Few values stay apart."""
    count = int(np.clip(rows.sum() // _FEWEST_TRANCHE_ROWS, 2, _MOST_TRANCHES))
    distinct = np.unique(values)
    return distinct[1:] if len(distinct) <= count else equal_cuts(values, rows, count)


def tranche_labels(count: int) -> list[str]:
    """The labels of so many tranches, which sort as the tranches do."""
    return [f"{number:03}" for number in range(count)]


@dataclass(frozen=True)
class Tranches:
    """Which tranche each stratum lies in, and the values at each tranche's ends."""

    # Of each run of strata that lie in one tranche: the first stratum, and the tranche's number.
    first_stratum: Array
    number: Array
    # By that number, the values that occur at its ends.
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, labels: Array, lowest: Array, highest: Array) -> "Tranches":
        """The tranches, from the strata in their order along the axis."""
        numbers = labels.astype(np.int64)
        groups, starts = Groups(numbers, _MOST_TRANCHES), segment_starts(numbers)
        return cls(starts, groups.codes[starts], groups.lowest(lowest), groups.highest(highest))

    def value_of(self, strata: Array) -> Array:
        """What the axis reads at these strata: the lowest value of each one's tranche."""
        return self.lowest[self.number[self.first_stratum.searchsorted(strata, "right") - 1]]

    def end_of(self, values: Array) -> Array:
        """The highest values of the tranches that go by these. NaN stays."""
        ends = np.append(self.highest, np.nan)[self.lowest.searchsorted(values)]
        return np.asarray(ends)
