"""Aggregating rows by a key, without sorting them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cdspark.maths.toolbox.records import Array


class Groups:
    """`codes` gives each row's group, and `keys` each group's key."""

    def __init__(self, keys: Array, limit: int | None = None) -> None:
        """Groups come in order of first appearance or, for keys from 0 to below `limit`, of key."""
        self.codes: Array
        self.keys: Array
        if limit is None or limit > 4 * len(keys):
            self.codes, self.keys = pd.factorize(keys, sort=limit is not None)
        else:
            occurs = np.zeros(limit, dtype=bool)
            occurs[keys] = True
            self.keys = np.flatnonzero(occurs)
            self.codes = keys if len(self.keys) == limit else (np.cumsum(occurs) - 1).take(keys)

    @classmethod
    def numbered(cls, codes: Array, count: int) -> "Groups":
        """Groups from 0 to below `count`, the empty ones too."""
        groups = cls(codes[:0])
        groups.codes, groups.keys = codes, np.arange(count)
        return groups

    @property
    def count(self) -> int:
        return len(self.keys)

    def sum(self, values: Array | None) -> Array:
        """Each group's sum of the values or, without any, its number of rows."""
        return np.bincount(self.codes, values, self.count).astype(np.float64, copy=False)

    def any(self, values: Array) -> Array:
        """One value from each group, for values that are all the same or of which any will do."""
        chosen = np.empty(self.count, values.dtype)
        chosen[self.codes] = values
        return chosen

    def lowest(self, values: Array) -> Array:
        found = np.full(self.count, np.inf)
        np.minimum.at(found, self.codes, values)
        return found

    def highest(self, values: Array) -> Array:
        found = np.full(self.count, -np.inf)
        np.maximum.at(found, self.codes, values)
        return found


def quantiles(values: Array, rows: Array, shares: ArrayLike) -> Array:
    """The quantiles of values that each stand for so many rows. Each is a value that occurs."""
    order = np.argsort(values)
    so_far = np.cumsum(rows[order])
    return values[order[np.searchsorted(so_far, np.asarray(shares) * so_far[-1])]]


def equal_cuts(values: Array, rows: Array, parts: int) -> Array:
    """The lowest value of each equally full part but the first. Equal values share a part."""
    distinct = np.unique(values)
    last_below = quantiles(values, rows, np.arange(1, parts) / parts)
    following = np.searchsorted(distinct, last_below, side="right")
    # A common highest value has nothing after it, and begins a part of its own.
    return distinct[np.unique(np.minimum(following, len(distinct) - 1))][: len(distinct) - 1]


def scrambled(keys: Array) -> Array:
    """SplitMix64's finaliser: every bit of the 64-bit result depends on every bit of the key."""
    mixed = keys.view(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return (mixed ^ (mixed >> np.uint64(31))).view(np.int64)
