"""Measuring a prediction's noise from the residuals near each score.

Scores are first rounded to *notches*, whose sums add up whatever the order of the rows. Runs of
notches then form the `score_cells` in which an outcome measures its noise.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.significance.score_cells import FEWEST_CELL_ROWS, cells_of_levels
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import running_sum, segment_starts, spread

# A notch keeps a float's sign, its exponent and the first six bits of its fraction.
_NOTCH_BITS = 18


def notch_keys(datasets: Array, scores: Array) -> Array:
    """Each row's notch, as a key that sorts by dataset and then by score.

    The datasets must have small numbers.
    """
    bits = scores.view(np.int64) >> (64 - _NOTCH_BITS)
    notches = np.where(bits < 0, ~bits, bits + (1 << (_NOTCH_BITS - 1)))
    keys: Array = (datasets.astype(np.int64) << _NOTCH_BITS) + notches
    return keys


@dataclass(frozen=True)
class NotchSums(Record):
    """The sums of the residuals' terms in each notch, in ascending order of `key`."""

    key: Array
    rows: Array
    # A column for each of the outcome's `residual_terms`.
    terms: Array

    @classmethod
    def of(cls, keys: Array, rows: Array | None, terms: list[Array]) -> "NotchSums":
        groups = Groups(keys, int(keys.max(initial=0)) + 1)
        return cls(groups.keys, groups.sum(rows), np.stack(list(map(groups.sum, terms)), axis=1))

    def __add__(self, other: "NotchSums") -> "NotchSums":
        both = concatenate([self, other])
        return self.of(both.key, both.rows, list(both.terms.T))

    def pooled(self, fewest_rows: int = FEWEST_CELL_ROWS) -> "NotchSums":
        """Each notch with the sums of its whole cell."""
        datasets = self.key >> _NOTCH_BITS
        starts = segment_starts(datasets)
        totals = spread(np.add.reduceat(self.rows, starts), starts, len(self))
        cells = cells_of_levels(self.rows, running_sum(self.rows, starts), totals, fewest_rows)
        firsts = segment_starts(datasets, cells)
        cell = spread(np.arange(len(firsts)), firsts, len(self))
        rows, terms = (np.add.reduceat(sums, firsts)[cell] for sums in (self.rows, self.terms))
        return NotchSums(self.key, rows, terms)
