"""Gaps with their intervals on one axis, as in a forest plot."""

from collections.abc import Sequence
from typing import NamedTuple

from cdspark import wording
from cdspark.schema import Row
from cdspark.wording import Names


class Mark(NamedTuple):
    """A gap and its interval, in percentages of the axis. With no interval, `low` is `high`."""

    gap: float
    low: float
    high: float


class Chart(NamedTuple):
    rows: Sequence[Row]
    marks: list[Mark]
    zero: float
    ends: list[str]


def _gap_and_limits(row: Row) -> list[float]:
    limits = (
        ("deviation_low", "deviation_high") if wording.has_interval(row) else ["mean_deviation"] * 2
    )
    return [row[name] for name in ("mean_deviation", *limits)]


def lay_out(rows: Sequence[Row], names: Names) -> Chart:
    values = [_gap_and_limits(wording.as_told(row, names)) for row in rows]
    low, high = (
        end([0.0, *(value for of_row in values for value in of_row)]) for end in (min, max)
    )

    def place(value: float) -> float:
        return round(100 * (value / 2 - low / 2) / (high / 2 - low / 2), 1) if high > low else 50.0

    scale = 100 if names.is_share else 1
    marks = [Mark(*map(place, of_row)) for of_row in values]
    return Chart(rows, marks, place(0), [wording.number(end * scale, 2) for end in (low, high)])
