"""Operations on segments of arrays.

A segment is a run of consecutive rows. Segments are given by the ascending indices at which
they start, so that one NumPy call handles every subpopulation.
"""

import numpy as np
import pandas as pd

from cdspark.maths.toolbox.records import Array

# Shorter segments are summed position by position, so that no Python loop is long.
_SHORT_SEGMENT = 64


def changes(*keys: Array) -> Array:
    """True at the first row, and wherever a key differs from the row before."""
    changed = np.zeros(len(keys[0]), dtype=bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def segment_starts(*keys: Array) -> Array:
    """The first row of each run of equal keys."""
    return np.flatnonzero(changes(*keys))


def segment_lengths(starts: Array, size: int) -> Array:
    lengths = np.empty(len(starts), dtype=np.int64)
    np.subtract(starts[1:], starts[:-1], out=lengths[:-1])
    lengths[-1:] = size - starts[-1:]
    return lengths


def segment_ends(starts: Array, size: int) -> Array:
    """The index of each segment's last row."""
    return starts + segment_lengths(starts, size) - 1


def spread(values: Array, starts: Array, size: int) -> Array:
    """Repeat each segment's value for all of its rows."""
    return np.repeat(values, segment_lengths(starts, size))


def segment_sums(values: Array, starts: Array) -> Array:
    return values if len(starts) == len(values) else np.add.reduceat(values, starts)


def segment_rows(starts: Array, lengths: Array) -> Array:
    """The indices of all rows in the given segments, which may be in any order."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def running_sum(values: Array, starts: Array) -> Array:
    """Cumulative sums that restart in each segment, so that no rounding passes between them."""
    lengths = segment_lengths(starts, len(values))
    long = lengths > _SHORT_SEGMENT
    sums = np.empty_like(values) if long.all() else values.copy()
    for start, stop in zip(starts[long].tolist(), (starts + lengths)[long].tolist(), strict=True):
        np.add.accumulate(values[start:stop], out=sums[start:stop])
    rows, remaining = starts[~long], lengths[~long] - 1
    while len(rows):
        more = remaining > 0
        rows, remaining = rows[more] + 1, remaining[more] - 1
        sums[rows] += sums[rows - 1]
    return sums


def sum_before(running: Array, starts: Array) -> Array:
    """The sum of the rows before each row in its segment, from the running sums."""
    before = np.roll(running, 1)
    before[starts] = 0
    return before


def first_true(condition: Array, starts: Array) -> Array:
    """The index of the first true row of each segment. Every segment must have one."""
    found = np.flatnonzero(condition)
    return found[np.searchsorted(found, starts)]


def narrowed(codes: Array, limit: int) -> Array:
    """Integers from 0 to below `limit`, in the smallest type that holds them."""
    kind = np.uint8 if limit <= 1 << 8 else np.uint16 if limit <= 1 << 16 else np.int64
    return codes.astype(kind, copy=False)


def radix_order(keys: Array, limit: int) -> Array:
    """The stable order of integers from 0 to below `limit`. NumPy sorts 16-bit ones by radix."""
    order = np.argsort(narrowed(keys, min(limit, 1 << 16)), kind="stable")
    for shift in range(16, (limit - 1).bit_length(), 16):
        order = order[np.argsort((keys >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def group_codes(codes: Array, limit: int) -> tuple[Array, Array, Array]:
    """Bring equal codes from 0 to below `limit` together, in ascending order.

    Returns the rows' order, where each code starts in it, and the codes that occur.
    """
    counts = np.bincount(codes)
    occurring = np.flatnonzero(counts)
    return radix_order(codes, limit), (np.cumsum(counts) - counts)[occurring], occurring


def group_stably(keys: Array, *, sort: bool = False) -> tuple[Array, Array, Array]:
    """Bring equal keys together, keeping the rows' order within each key.

    Returns the order, where each key starts in it, and the keys: in order of first appearance,
    or ascending if `sort` is set.
    """
    codes, distinct = pd.factorize(keys, sort=sort)
    order, starts, _ = group_codes(codes, len(distinct))
    return order, starts, distinct


def order_by(keys: Array, scores: Array) -> Array:
    """The order of rows by key and then score; faster than `np.lexsort`."""
    by_score = np.argsort(scores)
    return by_score[group_stably(keys[by_score], sort=True)[0]]


def rows_by_remainder(keys: Array, count: int) -> list[Array]:
    """The rows whose keys leave each remainder when divided by `count`."""
    remainders = keys % count
    ends = np.cumsum(np.bincount(remainders, minlength=count))
    return np.split(radix_order(remainders, count), ends[:-1])


def ratio(numerator: Array, denominator: Array, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is not positive."""
    result = np.full(len(numerator), otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)
