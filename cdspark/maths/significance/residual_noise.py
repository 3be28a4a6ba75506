"""Measuring a prediction's noise from the residuals near each score.

Scores are first rounded to *notches*, whose sums add up whatever the order of the rows. Runs of
notches then form the `score_cells` in which an outcome measures its noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.significance import weighing
from cdspark.maths.significance.score_cells import FEWEST_CELL_ROWS, cells_of_levels
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import ratio, running_sum, segment_starts, spread

# A notch keeps a float's sign, its exponent and the first six bits of its fraction.
_NOTCH_BITS = 18
# A cell with no event cannot show that events are lighter, so these cells are larger.
_FEWEST_WEIGHING_ROWS = 500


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
    # The outcome's `residual_terms`, and for weighted rows the `weighing_terms`.
    terms: tuple[Array, ...]
    of_weights: tuple[Array, ...]

    @classmethod
    def of(
        cls, keys: Array, rows: Array | None, terms: Iterable[Array], of_weights: Iterable[Array]
    ) -> "NotchSums":
        groups = Groups(keys, int(keys.max(initial=0)) + 1)
        sums = (tuple(map(groups.sum, columns)) for columns in (terms, of_weights))
        return cls(groups.keys, groups.sum(rows), *sums)

    def __add__(self, other: "NotchSums") -> "NotchSums":
        both = concatenate([self, other])
        return self.of(both.key, both.rows, both.terms, both.of_weights)

    def _of_datasets(self, values: Array) -> Array:
        """For each notch, the sum of the values over its whole dataset."""
        starts = segment_starts(self.key >> _NOTCH_BITS)
        return spread(np.add.reduceat(values, starts), starts, len(self))

    def pooled(self, fewest_rows: int = FEWEST_CELL_ROWS) -> "NotchSums":
        """Each notch with the sums of its whole cell."""
        datasets = self.key >> _NOTCH_BITS
        so_far = running_sum(self.rows, segment_starts(datasets))
        cells = cells_of_levels(self.rows, so_far, self._of_datasets(self.rows), fewest_rows)
        firsts = segment_starts(datasets, cells)
        cell = spread(np.arange(len(firsts)), firsts, len(self))
        return replace(self.map(lambda sums: np.add.reduceat(sums, firsts)[cell]), key=self.key)

    def factors_of_weights(self) -> weighing.Factors:
        """What multiplies each notch's variance: 1, unless weights depend on the response.

        The whole dataset must show that they do. Each cell then has its own factor.
        """
        if not self.of_weights:
            return weighing.Factors(np.ones(len(self)), np.zeros(len(self)))
        cells = self.pooled(_FEWEST_WEIGHING_ROWS)
        k1, k2, k3, k4, by_weights, measured, fourth = cells.of_weights
        # Weights whose fourth powers leave a float's range show nothing.
        with np.errstate(all="ignore"):
            modelled = k2 * ratio(by_weights, k1, otherwise=0.0)
            error = k2 * weighing.error_of_weighing(ratio(fourth, k1, 0.0), k1, k2, k3, k4)
            share = ratio(self.rows, cells.rows, otherwise=0.0)
            sums = (self._of_datasets(share * one) for one in (measured, modelled, error * error))
            factors = weighing.factor(measured, modelled, weighing.credence(*sums))
            is_known = np.isfinite(factors * k4) & (k4 > 0) & (factors > 0)
            return weighing.Factors(
                np.where(is_known, factors, 1.0), np.where(is_known, factors * k2 / k1, 0.0)
            )


def weighing_terms(rows: Observations, variance: Array) -> list[Array]:
    """What `factors_of_weights` needs the sums of, given each row's modelled variance."""
    if rows.weight is None:
        return []
    exposure = 1.0 if rows.exposure is None else rows.exposure
    weight, square = rows.weight / exposure, ((rows.response - rows.score) * exposure) ** 2
    modelled = accumulate([rows.weight * variance, weight, weight, weight], np.multiply)
    weighted = weight * square
    return [*modelled, weighted, weighted * weight, weighted * square]
