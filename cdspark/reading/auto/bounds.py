"""Readable bounds near the fifths of a numeric column, and a calendar period for dates."""

import math

import numpy as np

from cdspark.maths.toolbox.groups import quantiles
from cdspark.maths.toolbox.records import Array

_FIFTHS = (0.2, 0.4, 0.6, 0.8)
_DAY = 86400
_PERIODS = {
    "hour": 3600,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 30 * _DAY,
    "quarter": 91 * _DAY,
    "year": 365 * _DAY,
}
_MOST_PERIODS = 14


def _roundest(above: float, up_to: float, near: float) -> float:
    """The number with the fewest digits in (above, up_to]. Of several, the nearest to `near`."""
    size = max(abs(above), abs(up_to))
    largest = min(math.ceil(math.log10(size)), 307)
    for exponent in range(largest, max(largest - 15, -300), -1):
        for step in (10.0**exponent, 10.0**exponent / 2):
            multiples = (
                float(f"{(math.floor(near / step) + more) * step:.15g}") for more in (0, 1)
            )
            if found := [value for value in multiples if above < value <= up_to]:
                return min(found, key=lambda value: abs(value - near)) + 0.0
    return up_to


def readable_bounds(values: Array, rows: Array) -> list[float]:
    """For finite values, each of which stands for so many rows."""
    distinct, bounds = np.unique(values), set()
    # To be rounder, a bound may move by as large a share of the rows as chance could move it.
    slack = float(np.clip(1.6 / math.sqrt(rows.sum()), 0.005, 0.04))
    for share in _FIFTHS if len(distinct) > 1 else ():
        low, near, high = quantiles(values, rows, (share - slack, share, share + slack)).tolist()
        # No range lies below the lowest value, so where that is common the next one begins a range.
        first = max(int(np.searchsorted(distinct, low)), 1)
        high, near = (max(value, float(distinct[first])) for value in (high, near))
        bounds.add(_roundest(float(distinct[first - 1]), high, near))
    return sorted(bounds)


def period_of(seconds: Array, rows: Array) -> tuple[str, int]:
    """The shortest period of which few cover nearly all rows, and about how many do."""
    first, last = quantiles(seconds, rows, (0.01, 0.99))
    has_clock = bool((seconds % _DAY).any())
    for period, length in _PERIODS.items():
        if (last - first) / length <= _MOST_PERIODS and (has_clock or period != "hour"):
            return period, int((last - first) / length) + 1
    return "decade", int((last - first) / _PERIODS["year"] / 10) + 1
