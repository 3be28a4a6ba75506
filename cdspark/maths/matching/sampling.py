"""The bounded sample that the fit learns from. No order or partitioning of the rows can change it.

Rows of a stratum with equal covariates make one *profile*. Each profile gets a priority from a
hash, and those with the lowest are kept. A stratum's own level hides its first row, so the rows of
a small stratum are drawn together, and those of a larger one in bunches.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdspark.maths.matching.strata import SHRINK, Strata, dataset_spans
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.hash_samples import xxhash64
from cdspark.maths.toolbox.records import Array, Record

# The most profiles of one dataset, and of all; but every dataset gets the fewest.
_MOST, _MOST_IN_ALL, _FEWEST = 100_000, 2_000_000, 100
_BUNCH_ROWS = 20
# A draw is this many bits of a hash.
DRAW_BITS = 40


@dataclass(frozen=True)
class Profiles(Record):
    stratum: Array
    covariates: tuple[Array, ...]
    rows: Array
    weight: Array
    # As `Strata.mean`.
    mean: Array


def hashes(seed: int, columns: Sequence[Array]) -> Array:
    """Spark's `xxhash64(seed, *columns)`, so that rows in memory draw as they do there."""
    return xxhash64([np.full(1, seed, np.int64), *columns])


def _draws(seed: int, columns: Sequence[Array]) -> Array:
    """A draw for each row, uniform on [0, 1), from its hash."""
    return (hashes(seed, columns) & (2**DRAW_BITS - 1)) / 2**DRAW_BITS


class Lottery:
    """Decides which profiles are kept, for strata that are in the order of the axis."""

    def __init__(self, strata: Strata, seed: int) -> None:
        self.seed, spans = seed, dataset_spans(strata)
        lengths = [span.stop - span.start for span in spans]
        self.quota = int(np.clip(_MOST_IN_ALL // len(spans), _FEWEST, _MOST))
        self.dataset = np.repeat(np.arange(len(spans)), lengths)
        # Each stratum's number within its dataset, so that other datasets change nothing.
        self.salt = np.concatenate([np.arange(length, dtype=np.int64) for length in lengths])
        self._bunch = np.minimum(_BUNCH_ROWS / strata.rows, 1)
        self._bunch_priority = self._bunch * _draws(seed, [self.salt])

    def limits(self, shares: Array) -> Array:
        """What a profile's draw must be under, by stratum, to be within its dataset's share."""
        share = shares[self.dataset]
        return np.where(self._bunch_priority < share, np.maximum(share, self._bunch), 0.0)

    def keep(self, profiles: Profiles) -> Profiles:
        """Each dataset's quota, in an order of their own."""
        stratum = profiles.stratum
        draws = _draws(self.seed, [self.salt[stratum], *profiles.covariates])
        priority = np.where(draws < self._bunch[stratum], self._bunch_priority[stratum], draws)
        order = np.lexsort([draws, priority, self.dataset[stratum]])
        dataset = self.dataset[stratum[order]]
        place = np.arange(len(order)) - np.searchsorted(dataset, dataset)
        return profiles.take(order[place < self.quota])


def profiles_of(rows: Observations, centre: float) -> Profiles:
    """All the profiles of rows in memory. `plan.on_spark.matching` draws them on Spark."""
    assert rows.stratum is not None
    groups = Groups(xxhash64([rows.stratum.astype(np.int64), *rows.covariates]))
    weight = np.ones(len(rows)) if rows.weight is None else np.abs(rows.weight)
    weight = weight / weight.max()
    weight = weight if rows.frequency is None else weight * rows.frequency
    total = groups.sum(weight)
    return Profiles(
        groups.any(rows.stratum),
        tuple(map(groups.any, rows.covariates)),
        groups.sum(rows.frequency),
        total,
        groups.sum(weight * (rows.response * SHRINK - centre * SHRINK)) / total,
    )
