"""The labels of ranges of numbers and of calendar periods, and the way back from a period's."""

import bisect
import datetime
import itertools
import math
import re
from collections.abc import Sequence
from decimal import Decimal

_HOURS = {"hour": 1, "day": 24, "week": 7 * 24}
_MONTHS = {"month": 1, "quarter": 3, "year": 12, "decade": 120}


def number_name(bound: float) -> str:
    if bound and not 1e-6 <= abs(bound) < 1e15:
        return repr(bound)
    # With no comma below 10,000, years read as years.
    return format(Decimal(str(bound)), ",f" if abs(bound) >= 10_000 else "f").removesuffix(".0")


def range_names(bounds: Sequence[float]) -> list[str]:
    if not bounds:
        return ["any"]
    shown = [number_name(float(bound)) for bound in bounds]
    inner = [f"{low} to under {high}" for low, high in itertools.pairwise(shown)]
    return [f"under {shown[0]}", *inner, f"{shown[-1]} or more"]


def labels_in_order(bounds: Sequence[float], apart: Sequence[float]) -> list[str]:
    """The names of the ranges and of the values apart, as they ascend."""
    places = [(value, 0, number_name(value)) for value in apart]
    places += zip([-math.inf, *bounds], itertools.repeat(1), range_names(bounds))
    return [name for *_, name in sorted(places)]


def apart_within(label: str | None, bounds: Sequence[float], apart: Sequence[float]) -> list[float]:
    """The values apart that the range of this name would otherwise hold."""
    names = range_names(bounds)
    return [value for value in apart if names[bisect.bisect_right(bounds, value)] == label]


def period_ends(label: str, period: str) -> tuple[datetime.datetime, datetime.datetime]:
    """A period's first moment and the next one's, from a label of `auto.choice_labels`."""
    if period in _HOURS:
        first = datetime.datetime.fromisoformat(label.removeprefix("week of "))
        return first, first + datetime.timedelta(hours=_HOURS[period])
    year, *part = map(int, re.findall(r"\d+", label))
    start = 12 * year + (part[0] - 1) * _MONTHS[period] if part else 12 * year

    def moment(months: int) -> datetime.datetime:
        if months // 12 > datetime.MAXYEAR:
            return datetime.datetime.max.replace(microsecond=0)
        return datetime.datetime(max(months // 12, 1), months % 12 + 1, 1)

    return moment(start), moment(start + _MONTHS[period])
