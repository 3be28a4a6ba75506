"""Gaps with their intervals on one axis, as in a forest plot.

With a tolerance it has the band, and each row's bound. With an interaction it has the effects.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cdspark import wording
from cdspark.schema import Row
from cdspark.wording import Names

# So many findings are shown, with others up to so many lines, but at least so many.
_MOST_FINDINGS, _LINES, _FEWEST_OTHERS = 10, 16, 6


class _Measure(NamedTuple):
    """With no interval, `low` and `high` are the `point`."""

    point: float
    low: float
    high: float
    bound: float | None = None


class Line(NamedTuple):
    row: Row
    size: str
    remark: str
    # A class of the style sheet, which gives its colour.
    tone: str
    # In percentages of the axis.
    mark: _Measure


class Chart(NamedTuple):
    findings: list[Line]
    others: list[Line]
    # What the sizes are, and how to read the marks.
    heading: str
    key: str
    # The labels of the axis's ends.
    ends: list[str]
    # In percentages of the axis: no gap, the tolerance, and the whole dataset's effect.
    neutral: float
    band: list[float]
    overall: float | None


def _measure(row: Row, names: Names) -> _Measure:
    if names.interaction:
        values, scale = [row[name] for name in wording.effect_columns(names)], 1.0
        scale *= wording.effect_scale(names)
    else:
        row, scale = wording.as_told(row, names), 100 if names.is_share else 1
        values = [row.get(name) for name in ("mean_deviation", "deviation_low", "deviation_high")]
    point, bound = values[0] or 0.0, row.get("gap_bound")
    if isinstance(names.tolerance, str):
        expected = abs(row["observed"] - point)
        scale = 100 / (max(expected, 1e-9 * abs(bound or point)) or 1)
    low, high = (point if value is None else value for value in values[1:])
    # The bound has no sign, and is drawn on the gap's side.
    reach = None if bound is None else math.copysign(bound, point) * scale
    return _Measure(point * scale, low * scale, high * scale, reach)


def _band(names: Names) -> list[float]:
    if isinstance(names.tolerance, str):
        reach = float(names.tolerance.removesuffix("%"))
    else:
        reach = (names.tolerance or 0) * (100 if names.is_share else 1)
    return [-reach, reach] if reach else []


def _ends(needed: Sequence[float], wanted: Sequence[float]) -> tuple[float, float]:
    """A few wide intervals would squeeze the rest, so they can at most double the axis."""
    low, high = min(needed), max(needed)
    room = high / 2 - low / 2 or math.inf
    return max(min([low, *wanted]), low - room), min(max([high, *wanted]), high + room)


def _remark(row: Row, names: Names) -> str:
    if names.tolerance:
        return wording.verdict_in_short(row, names)
    if row.get("pooled_since"):
        return wording.since(row, names)
    return "" if row.get("finding_rank") or not row["flagged"] else wording.standing(row)


def _tone(row: Row, names: Names, *, is_finding: bool) -> str:
    if names.tolerance:
        return str(row["verdict"])
    if not is_finding:
        return "whole" if row["by"] is None else "other"
    return "higher" if (wording.as_told(row, names)["mean_deviation"] or 0) >= 0 else "lower"


def _words(names: Names, has_intervals: bool) -> tuple[str, str]:
    """The heading and the key."""
    sure = f"{100 * names.confidence:g}% sure"
    interval = f", and its line the range that is {sure} to hold it" * has_intervals
    if names.interaction:
        key = f"A dot is an effect{interval}. The dashed line is the overall effect."
        return wording.effect_heading(names), key
    key = f"A dot is a gap{interval}."
    if names.tolerance:
        unit = ", in % of what is expected" * isinstance(names.tolerance, str)
        key += f" The green band is the tolerance{unit}. A tick is the most that the gap can be."
    return wording.gap_heading(names, False), key


def lay_out(findings: Sequence[Row], others: Sequence[Row], names: Names) -> Chart:
    rows, neutral, band = [*findings, *others], float(names.interaction == "ratio"), _band(names)
    measures = [_measure(row, names) for row in rows]
    low, high = _ends(
        [neutral, *band, *(own.point for own in measures)]
        + [end for own in measures[: len(findings)] for end in (own.low, own.high)],
        [value for own in measures for value in own if value is not None],
    )

    def place(value: float) -> float:
        share = (value / 2 - low / 2) / (high / 2 - low / 2) if high > low else 0.5
        return round(100 * min(max(share, 0), 1), 1)

    def line(row: Row, own: _Measure, is_finding: bool) -> Line:
        size = (wording.effect_here if names.interaction else wording.signed_gap)(row, names)
        bound = place(own.bound) if own.bound is not None and low <= own.bound <= high else None
        mark = _Measure(place(own.point), place(own.low), place(own.high), bound)
        return Line(row, size, _remark(row, names), _tone(row, names, is_finding=is_finding), mark)

    lines = [
        line(row, own, index < len(findings))
        for index, (row, own) in enumerate(zip(rows, measures, strict=True))
    ]
    wholes = (own.mark.point for own in lines if names.interaction and own.row["by"] is None)
    return Chart(
        lines[: len(findings)],
        lines[len(findings) :],
        *_words(names, any(map(wording.has_interval, rows))),
        [wording.number(end, 2 + bool(neutral)) for end in (low, high)],
        place(neutral),
        list(map(place, band)),
        next(wholes, None),
    )


def shown_and_folded(
    findings: Sequence[Row], others: Sequence[Row], names: Names
) -> tuple[Chart, Chart]:
    """The first findings and the largest others; and the rest, on an axis of their own."""
    count = max(_LINES - len(findings), _FEWEST_OTHERS)
    shown = lay_out(findings[:_MOST_FINDINGS], others[:count], names)
    return shown, lay_out(findings[_MOST_FINDINGS:], others[count:], names)
