"""Which rows are the sums of others. A name never decides, since a shop may be called Total.

Evidence is counted in digits: a sum that agrees to d digits does so by chance once in 10^d.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array

# What is needed beyond the number of tries; and what a name such as Total, or a blank one, adds.
_ENOUGH_DIGITS, _DIGITS_OF_A_NAME = 4, 2
# Subtotals cover most of a table, and are in nearly all of its groups. Coincidences do neither.
_COVERED, _OF_GROUPS = 0.6, 0.8
_MOST_LEVELS = 6


def _step(column: Array) -> float:
    """The precision of a column's numbers. Sums of round numbers agree more easily."""
    largest = np.abs(column).max()
    for decimals in range(7):
        scaled = column * 10**decimals
        if largest * 10**decimals < 2**50 and np.allclose(scaled, scaled.round(), 0, 1e-4):
            return max(int(np.gcd.reduce(scaled.round().astype(np.int64))), 1) / 10**decimals
    return float(largest * 1e-9)


class _Sums(NamedTuple):
    rows: Array
    digits: Array


@dataclass(frozen=True)
class _Ledger:
    """The rows that have a value in the first column, which a total must add up."""

    values: Array
    steps: Array
    is_named: Array
    places: Array

    def take(self, chosen: Array | slice) -> "_Ledger":
        taken = {name: getattr(self, name)[chosen] for name in ("values", "is_named", "places")}
        return replace(self, **taken)

    def agreeing(self, rows: Array, sums: Array, parts: Array) -> _Sums:
        """The rows that equal these sums, of so many parts, up to their rounding."""
        sizes, off = np.abs(self.values[rows]), np.abs(self.values[rows] - sums)
        rounding = np.minimum(np.sqrt(parts)[:, None] * self.steps, sizes / 1000)
        agrees = (off <= np.maximum(rounding, self.steps / 100)) & (sizes > 0)
        digits = np.log10(np.maximum(sizes / (2 * off + self.steps), 1)) * agrees
        # Columns grow together, so the others count half.
        evidence = (digits.max(axis=1) + digits.sum(axis=1)) / 2
        evidence += _DIGITS_OF_A_NAME * self.is_named[rows]
        return _Sums(rows[agrees[:, 0]], evidence[agrees[:, 0]])

    def is_convincing(self, found: _Sums, tries: int) -> bool:
        """A sum that repeats is one coincidence."""
        first = np.unique(self.values[found.rows, 0], return_index=True)[1]
        return bool(found.digits[first].sum() >= _ENOUGH_DIGITS + math.log10(tries))


def _of_groups(ledger: _Ledger, keys: Array, tries: int) -> Array:
    """Rows that add up the others with their key, wherever they stand."""
    groups, values = Groups(keys[ledger.places]), ledger.values
    sizes = groups.sum(None)[groups.codes]
    others = np.column_stack([groups.sum(column) for column in values.T])[groups.codes] - values
    found = ledger.agreeing(np.arange(len(values)), others, sizes - 1)
    # Of two equal rows, only a name tells which is the total.
    is_clear = (sizes[found.rows] > 2) | ledger.is_named[found.rows]
    rows, digits = found.rows[is_clear], found.digits[is_clear]
    is_alone = np.bincount(groups.codes[rows])[groups.codes[rows]] == 1
    rows, digits = rows[is_alone], digits[is_alone]
    is_sum = sizes[rows] > 2
    evidence = _Sums(rows[is_sum], digits[is_sum] + np.log10(sizes[rows[is_sum]] - 1))
    is_usual = is_sum.sum() >= _OF_GROUPS * (groups.sum(None) > 2).sum()
    is_found = is_usual and sizes[rows].sum() >= _COVERED * len(values)
    return ledger.places[rows if is_found and ledger.is_convincing(evidence, tries) else rows[:0]]


def _tiling(ends: Array, starts: Array, size: int) -> Array:
    """The blocks among these that together cover the most rows without overlap."""
    block_at, covered = dict(zip(ends.tolist(), range(len(ends)), strict=True)), [0]
    for row in range(size):
        start = starts[block_at[row]] if row in block_at else None
        covered.append(max(covered[-1], 0 if start is None else covered[start] + row + 1 - start))
    chosen, row = [], size - 1
    while row >= 0:
        if covered[row + 1] > covered[row]:
            chosen.append(block_at[row])
            row = starts[block_at[row]]
        row -= 1
    return np.array(chosen[::-1], int)


def _of_blocks(ledger: _Ledger) -> Array:
    """Rows that add up those above them, back to the last such row."""
    values, size = ledger.values, len(ledger.values)
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    wanted, first = running[:-1, 0] - values[:, 0], running[:, 0]
    order = np.argsort(first)
    starts = order[np.searchsorted((first[order][1:] + first[order][:-1]) / 2, wanted)]
    rows = np.flatnonzero(starts < np.arange(size))
    found = ledger.agreeing(rows, running[rows] - running[starts[rows]], rows - starts[rows])
    chosen = _tiling(found.rows, starts[found.rows], size)
    rows, digits = found.rows[chosen], found.digits[chosen]
    touches = starts[rows[1:]] == rows[:-1] + 1
    is_chained = (np.append(touches, False) | np.append(False, touches))[: len(rows)]
    rows, digits = rows[is_chained], digits[is_chained]
    # The subtotal of one row proves nothing, and a block may start anywhere.
    parts = rows - starts[rows]
    evidence = _Sums(rows[parts > 1], (digits - np.log10(parts))[parts > 1])
    is_found = (parts + 1).sum() >= _COVERED * size and 2 * len(evidence.rows) > len(rows)
    return ledger.places[rows if is_found and ledger.is_convincing(evidence, size) else rows[:0]]


def _tries(whole: _Ledger, summed: int, keys: Sequence[Array]) -> Iterator[Array]:
    for first in range(summed):
        order = [first, *(other for other in range(len(whole.steps)) if other != first)]
        ledger = replace(whole, values=whole.values[:, order], steps=whole.steps[order])
        ledger = ledger.take(ledger.values[:, 0] != 0)
        if len(ledger.values) > 2:
            yield _of_groups(ledger, keys[0], 1)
            yield from (_of_groups(ledger, key, len(keys)) for key in keys[1:])
            yield from (_of_blocks(ledger.take(slice(None, None, way))) for way in (1, -1))


def find_totals(
    used: list[Array], others: list[Array], labels: list[Array], is_named: Array
) -> Array:
    """A mask. A total must add up one of the `used` columns, and the `others` may confirm it.

    `labels` are columns of whole numbers that stand for texts.
    """
    columns: dict[bytes, Array] = {}
    summed = 0
    for number, given in enumerate([*used, *others]):
        column = np.where(np.abs(given) < 1e100, given, 0.0)
        if column.any():  # a copy of a column, in any unit, confirms nothing
            columns.setdefault((column / np.abs(column).max()).round(6).tobytes(), column)
        summed = len(columns) if number < len(used) else summed
    is_total = np.zeros(len(is_named), bool)
    if not summed:
        return is_total
    values, steps = np.column_stack(list(columns.values())), list(map(_step, columns.values()))
    ledger = _Ledger(values, np.array(steps), is_named, np.arange(len(is_named)))
    all_but_one = [np.delete(labels, left, 0) for left in range(len(labels)) if len(labels) > 2]
    keys = [np.zeros(len(is_named), np.int64), *labels]
    keys += [np.unique(rest, axis=1, return_inverse=True)[1].ravel() for rest in all_but_one]
    for _ in range(_MOST_LEVELS):
        found = next(filter(len, _tries(ledger.take(~is_total), summed, keys)), None)
        if found is None:
            break
        is_total[found] = True
    return is_total
