"""The report's first chart: each finding's observed level against its expected one."""

from collections.abc import Sequence
from typing import NamedTuple

from cdspark import wording
from cdspark.schema import Row
from cdspark.wording import Names


class Mark(NamedTuple):
    # Percentages of the axis, and the levels as text.
    observed: float
    expected: float
    texts: tuple[str, str]


class Chart(NamedTuple):
    marks: list[Mark]
    ends: tuple[str, str]


def lay_out(rows: Sequence[Row], names: Names) -> Chart | None:
    """None for a run that was stored without levels."""
    levels = [row[name] for row in rows for name in ("observed", "expected")]
    if not levels or None in levels:
        return None
    low, high = min(levels), max(levels)

    def place(level: float) -> float:
        return round(100 * (level / 2 - low / 2) / (high / 2 - low / 2), 1) if high > low else 50.0

    marks = [
        Mark(
            place(row["observed"]),
            place(row["expected"]),
            wording.levels(row["observed"], row["expected"], names, row["kuiper"] / 2),
        )
        for row in rows
    ]
    return Chart(marks, wording.levels(low, high, names))
