"""Sums of w^a·r^b over sets of rows, from which every quantity of the method follows.

A table of sums has a column for each (a, b). Sums of disjoint sets add up, which is what lets
a bin span several buckets.
"""

import numpy as np

from cdspark.maths.method import Method
from cdspark.maths.tables import (
    Array,
    Table,
    running_sum,
    segment_lengths,
    segment_sums,
    sum_before,
)

Powers = tuple[tuple[int, int], ...]

POPULATION: Powers = ((1, 0), (2, 0), (1, 1), (1, 2), (1, 3), (1, 4))
MEMBERS: Powers = ((0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (1, 1))


def _reduced(method: Method, a: int, b: int) -> tuple[int, int]:
    return (a if method.weighted else 0), (min(b, 1) if method.binary else b)


def name(method: Method, a: int, b: int = 0) -> str:
    """The column that holds Σ w^a·r^b. Sums that must be equal share a column."""
    return "w{}r{}".format(*_reduced(method, a, b))


def power_sums(rows: Table, starts: Array, powers: Powers, method: Method) -> Table:
    """The sums over each segment of rows. A `count` column says how often a row occurs."""
    sums = {}
    size = len(rows["response"])
    for a, b in dict.fromkeys(_reduced(method, a, b) for a, b in powers):
        factors = ["count"] * ("count" in rows) + ["weight"] * a + ["response"] * b
        if factors:
            term = rows[factors[0]]
            for factor in factors[1:]:
                term = term * rows[factor]
            sums[name(method, a, b)] = segment_sums(term, starts)
        else:
            sums[name(method, a, b)] = segment_lengths(starts, size).astype(np.float64)
    return sums


def centres(responses: Array, starts: Array) -> Array:
    """A typical response of each segment: the median of nine spread through it.

    Subtracting it keeps the powers of the responses from cancelling. A mean would follow an
    outlier and, not being one of the values, would turn exact integers into rounded fractions.
    """
    lengths = segment_lengths(starts, len(responses))
    picks = starts[:, None] + lengths[:, None] * np.arange(1, 18, 2) // 18
    return np.median(responses[picks], axis=1)


class PrefixSums:
    """The sums between any two edges of consecutive sets, as accurate as if summed directly.

    Each segment of sets has one more edge than it has sets: set i of segment s lies between
    edges i + s and i + s + 1.
    """

    def __init__(self, sums: Table, starts: Array, method: Method) -> None:
        first_edges = starts + np.arange(len(starts))
        whole_numbers = {"w0r0", "w0r1"} if method.binary else {"w0r0"}
        self._parts: dict[str, list[Array]] = {}
        for column, values in sums.items():
            padded = np.insert(values, starts, 0.0)
            rounded = running_sum(padded, first_edges)
            self._parts[column] = [rounded]
            if column not in whole_numbers:
                # Knuth's two-sum gives the exact rounding error of every addition.
                before = sum_before(rounded, first_edges)
                added = rounded - before
                errors = (before - (rounded - added)) + (padded - added)
                self._parts[column].append(running_sum(errors, first_edges))

    def between(self, lower: Array, upper: Array) -> Table:
        sums = {}
        for column, (rounded, *corrections) in self._parts.items():
            sums[column] = rounded.take(upper) - rounded.take(lower)
            for errors in corrections:
                sums[column] += errors.take(upper) - errors.take(lower)
        return sums
