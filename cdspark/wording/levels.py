"""Two levels of the response side by side, and the gap between them."""

import math
from collections.abc import Sequence

from cdspark.schema import Row
from cdspark.wording.formats import number, scores
from cdspark.wording.names import Names
from cdspark.wording.undiluted import as_told, is_departure


def _without_residues(values: Sequence[float], beside: float) -> list[float]:
    """A value that is next to nothing beside this one is what rounding has left of zero."""
    return [0.0 if abs(value) < 1e-9 * beside else value for value in values]


def levels(
    observed: float, expected: float, names: Names, resolution: float = 0.0
) -> tuple[str, str]:
    """Two levels as text, with digits enough for their difference or one of `resolution`."""
    scale = 100 if names.is_share else 1
    gap = max(abs(observed - expected), resolution) * scale
    values = _without_residues([observed * scale, expected * scale], gap)
    size = max(map(abs, values))
    if not 1e-4 <= size < 1e12:
        first, second = (text + "%" * names.is_share for text in scores(values, digits=2))
        return first, second
    decimals = math.ceil(-math.log10(min(max(gap / 8, size * 1e-14), size / 10)))
    first, second = (
        f"{round(value, max(decimals, 0)) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")
        + "%" * names.is_share
        for value in values
    )
    return first, second


def to_precision(values: Sequence[float], precision: float) -> list[str]:
    """All with the decimals that give `precision` two digits."""
    values = _without_residues(values, precision)
    size = max(map(abs, values))
    if not (precision > 1e-5 and size < 1e12):
        return scores(values, digits=2)
    decimals = 1 - math.floor(math.log10(precision))
    return [
        f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")
        for value in values
    ]


def amount(value: float, names: Names, digits: int = 2) -> str:
    """A difference of levels."""
    if not names.is_share:
        return number(value, digits)
    points = number(100 * value, digits)
    return f"{points} point{'s' * (points != '1')}"


def _with_limits(row: Row, names: Names, sign: int) -> list[str]:
    """The mean deviation and its limits, times `sign`."""
    scale = sign * (100 if names.is_share else 1)
    low, high = sorted([row["deviation_low"] * scale, row["deviation_high"] * scale])
    return to_precision([row["mean_deviation"] * scale, low, high], high - low)


def has_interval(row: Row) -> bool:
    return None not in (row.get("deviation_low"), row.get("deviation_high"))


def gap(row: Row, names: Names) -> str:
    """A gap and its interval for a sentence, as in "4.6 points more (3.9 to 5.3)"."""
    row = as_told(row, names)
    is_more = row["mean_deviation"] >= 0
    size, low, high = _with_limits(row, names, 1 if is_more else -1)
    level = "" if names.confidence == 0.95 else f" at {100 * names.confidence:g}% confidence"
    unit = " points" * names.is_share
    return f"{size}{unit} {'more' if is_more else 'less'} ({low} to {high}{level})"


def signed_gap(row: Row, names: Names) -> str:
    """A gap and its interval for a table, as in "+4.6 (3.9 to 5.3)". Rates are in points."""
    if names.interaction and not is_departure(row, names):
        return ""
    row = as_told(row, names)
    if not has_interval(row):
        return number(row["mean_deviation"] * (100 if names.is_share else 1), 2) * (
            row["status"] == "ok"
        )
    size, low, high = _with_limits(row, names, 1)
    return f"{'+' * (row['mean_deviation'] > 0)}{size} ({low} to {high})"


def gap_heading(names: Names, has_intervals: bool = True) -> str:
    interval = f" ({100 * names.confidence:g}% interval)" * has_intervals
    beside = " from the effect elsewhere" * bool(names.interaction)
    return f"gap{beside}{', points' * names.is_share}{interval}"
