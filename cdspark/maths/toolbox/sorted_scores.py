"""Sorting and searching a bucket's scores through a linear grid.

Within a bucket the scores are usually spread evenly, so a score's grid slot nearly gives its
place, at a fraction of the cache misses of a comparison sort or a binary search. Uneven scores
fall back on those, and the results are exact either way.
"""

import numpy as np

from cdspark.maths.toolbox.records import Array

# Below this many scores, plain NumPy works within the cache.
_FEW = 4096
_STEPS_IN_SLOT = 3


def _slots(scores: Array, low: float, high: float, count: int) -> Array:
    """Slots from 0 to `count`, never decreasing with the score. Halving avoids overflow."""
    shares = scores * 0.5
    np.clip(shares, low / 2, high / 2, out=shares)
    shares -= low / 2
    shares /= high / 2 - low / 2 or 1.0
    shares *= count
    return shares.astype(np.int64)


def sort_scores(scores: Array) -> tuple[Array, Array]:
    """The order of the scores, and the scores in that order."""
    if len(scores) < _FEW:
        order = np.argsort(scores)
        return order, scores[order]
    # With each row's position in the low bits of its slot, sorting values gives the order too.
    bits = len(scores).bit_length()
    order = _slots(scores, scores.min(), scores.max(), 1 << (62 - bits))
    order <<= bits
    order |= np.arange(len(scores))
    order.sort()
    order &= (1 << bits) - 1
    ordered = scores.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        repair = np.argsort(ordered, kind="stable")  # linear when nearly sorted
        return order[repair], ordered[repair]
    return order, ordered


def first_above(scores: Array, values: Array, low: Array, high: Array) -> Array:
    """The position of the first score above each value, by bisection.

    The scores ascend from each `low`, which is not above the value, to its `high`, which is.
    """
    found, open_searches = high.copy(), np.flatnonzero(high - low > 1)
    values, low, high = values[open_searches], low[open_searches], high[open_searches]
    while len(open_searches):
        middle = (low + high) >> 1
        is_above = scores.take(middle) > values
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        found[open_searches] = high
        left = np.flatnonzero(high - low > 1)
        open_searches, values, low, high = (
            column[left] for column in (open_searches, values, low, high)
        )
    return found


class ScoreIndex:
    """Counts the sorted, distinct scores that are at or below given values."""

    def __init__(self, scores: Array, searches: int = 0) -> None:
        """The grid pays for many scores, or for many searches among a few."""
        self._scores = np.append(scores, np.inf)
        self._has_grid = len(scores) >= _FEW or (len(scores) > 1 and searches >= _FEW)
        if self._has_grid:
            self._grid = (scores[0], scores[-1], max(2 * len(scores), _FEW))
            in_slot = np.bincount(_slots(scores, *self._grid), minlength=self._grid[2] + 1)
            self._before_slot = np.zeros(len(in_slot) + 1, dtype=np.int32)
            np.cumsum(in_slot, out=self._before_slot[1:])

    def count_up_to(self, values: Array) -> Array:
        if not self._has_grid:
            return self._scores.searchsorted(values, "right")
        counts = self._before_slot.take(_slots(values, *self._grid)).astype(np.int64)
        short = np.flatnonzero(self._scores.take(counts) <= values)
        for _ in range(_STEPS_IN_SLOT):
            counts[short] += 1
            short = short[self._scores.take(counts[short]) <= values[short]]
        counts[short] = self._scores.searchsorted(values[short], "right")
        return counts


def count_below(edges: Array, values: Array) -> Array:
    """How many of a few sorted edges lie strictly below each of many values."""
    with np.errstate(over="ignore"):
        beyond = np.nextafter(edges, np.inf)
    return ScoreIndex(beyond[beyond < np.inf], len(values)).count_up_to(values)
