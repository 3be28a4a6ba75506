"""Samples drawn by a hash of each row, so that no order or partitioning can change them.

Spark and NumPy compute the same hash, and so draw the same sample.
"""

from collections.abc import Callable, Sequence, Sized
from typing import TypeVar

import numpy as np

from cdspark.maths.toolbox.records import Array

T = TypeVar("T", bound=Sized)
# A row is drawn if its hash, modulo this, is below a limit.
PARTS = 1 << 40
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 100_000, 10_000, 2_000_000
_PRIMES = np.array(
    [
        0x9E3779B185EBCA87,
        0xC2B2AE3D27D4EB4F,
        0x165667B19E3779F9,
        0x85EBCA77C2B2AE63,
        0x27D4EB2F165667C5,
    ],
    np.uint64,
)


def xxhash64(columns: Sequence[Array]) -> Array:
    """Each row's hash over these int64 or float64 columns, equal to Spark's `xxhash64`."""

    def rotated(values: Array, bits: int) -> Array:
        return (values << np.uint64(bits)) | (values >> np.uint64(64 - bits))

    one, two, three, four, five = _PRIMES
    state: Array = np.full(1, 42, np.uint64)
    for column in columns:
        bits = np.ascontiguousarray(column).view(np.uint64)
        state = rotated((state + five + np.uint64(8)) ^ (rotated(bits * two, 31) * one), 27)
        state = state * one + four
        state = (state ^ (state >> np.uint64(33))) * two
        state = (state ^ (state >> np.uint64(29))) * three
        state ^= state >> np.uint64(32)
    return state.view(np.int64)


def draw_enough(records: int, columns: int, draw: Callable[[int | None], T]) -> T:
    """A sample of bounded size from a table of so many records and columns.

    `draw` gives the distinct rows whose hash is below a limit, or all of them for None.
    """
    wanted = max(min(_MOST_ROWS, _MOST_VALUES // columns), _FEWEST_ROWS)
    share = wanted / max(records, 1)
    while share < 1:
        # Equal rows are drawn together, so a table with few distinct ones needs a larger share.
        if len(sample := draw(int(share * PARTS))) >= wanted / 10:
            return sample
        share *= 10
    return draw(None)
