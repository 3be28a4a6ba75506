"""How a text column writes its dates, as its examples show."""

import datetime
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from cdspark.reading.dates import rewrites
from cdspark.reading.dates.rewrites import DAY_FIRST, MONTH_FIRST, Rewrite

ISO_DAY = r"(\d{4})-(\d\d?)-(\d\d?)"
ISO_CLOCK = r"[ T](\d\d?):(\d\d):(\d\d)(\.\d+)?"
ISO_ZONE = r" ?(Z|UTC|GMT|(?:UTC|GMT)?([+-]\d\d):?(\d\d)?)"
PADDED_DAY = r"\d{4}-\d\d-\d\d"
_ISO = re.compile(f"{ISO_DAY}(?:{ISO_CLOCK}(?:{ISO_ZONE})?)?", re.ASCII)
_LIKE_A_VERSION = re.compile(r"(\d\.\d\d?|\d\d\.\d)\.\d\d")


class Moment(NamedTuple):
    """One text, read."""

    # In UTC, if it has a zone.
    time: datetime.datetime
    has_clock: bool
    has_zone: bool
    # Those that changed it.
    steps: tuple[Rewrite, ...]

    @property
    def sortable(self) -> str:
        """As `in_sql.sortable` writes it."""
        text = self.time.isoformat(" ")
        return text.rstrip("0") if self.time.microsecond else text.removesuffix(" 00:00:00")


def _steps(day_first: bool) -> tuple[Rewrite, ...]:
    return *rewrites.TIDYING, DAY_FIRST if day_first else MONTH_FIRST, *rewrites.FINISHING


def read(text: str, day_first: bool) -> Moment | None:
    """None if it is no date."""
    taken = []
    for step in _steps(day_first):
        if (changed := step.applied(text)) != text:
            text = changed
            taken.append(step)
    if not (found := _ISO.fullmatch(text)):
        return None
    *whole, fraction, zone, hours, minutes = found.groups("")
    year, month, day, hour, minute, second = (int(part or 0) for part in whole)
    offset = int(hours or 0) * 60 + int(hours[:1] + (minutes or "0"))
    micros = int(fraction[1:7].ljust(6, "0"))
    with suppress(ValueError, OverflowError):
        time = datetime.datetime(year, month, day, hour, minute, second, micros)
        time -= datetime.timedelta(minutes=offset)
        return Moment(time, bool(whole[3]), bool(zone), tuple(taken))
    return None


def read_either_way(text: str) -> Moment | None:
    return read(text, day_first=True) or read(text, day_first=False)


def has_digit(text: str) -> bool:
    return re.search("[0-9]", text) is not None


@dataclass(frozen=True)
class DateStyle:
    # Just those that some example needs, in their order.
    steps: tuple[Rewrite, ...]
    has_clock: bool
    has_zone: bool
    # Every example is like 2026-01-31, so that the text already sorts as the dates do.
    is_plain: bool
    # The examples are dates, whatever they are used for.
    is_evident: bool
    # One that is a date, and how it was read.
    example: tuple[str, str] | None
    # Those that are none.
    others: tuple[str, ...]
    # What cannot be told from the examples, as the end of a sentence. Empty if all is clear.
    doubt: str

    @property
    def day_first(self) -> bool | None:
        """None if no date has its day and month in figures."""
        return True if DAY_FIRST in self.steps else False if MONTH_FIRST in self.steps else None

    @property
    def is_iso(self) -> bool:
        """Whether the year comes first."""
        return self.example is not None and re.match(r"\s*\d{4}[-/]\d", self.example[0]) is not None


def _may_start_with_year(figures: Collection[tuple[str, ...]]) -> bool:
    """For dates such as 26/01/31. A day varies more than a year."""
    firsts, lasts = ({own[at] for own in figures} for at in (0, 2))
    fits = all(len(own[2]) == 2 and int(own[1]) <= 12 and int(own[2]) <= 31 for own in figures)
    return fits and len(firsts) < len(lasts)


def _order(values: Iterable[str], known: bool | None) -> tuple[bool, str]:
    """Whether the day comes before the month, and any doubt about that."""
    figures = {}
    for value in values:
        text = value
        for step in rewrites.TIDYING:
            text = step.applied(text)
        if (found := re.match(rewrites.NUMERIC, text, re.ASCII)) and read_either_way(text):
            figures[text] = found.groups()
    day_first, month_first = (
        next((text for text, own in figures.items() if int(own[at]) > 12), None) for at in (0, 1)
    )
    first = next(iter(figures), "")
    if day_first and month_first:
        return True, f"has the day first in {day_first!r}, and the month first in {month_first!r}"
    if _may_start_with_year(figures.values()):
        return True, f"has dates such as {first!r}, whose year and day cannot be told apart"
    if day_first or month_first or known is not None:
        return bool(day_first or (known and not month_first)), ""
    # No country puts the month first and writes dots.
    if all(re.match(r"\d+\.", text) for text in figures):
        return True, ""
    return True, f"has dates such as {first!r}, whose day and month cannot be told apart"


def style_of(values: Collection[str], day_first: bool | None = None) -> DateStyle:
    """`day_first` is what other rows of the column have shown, if anything."""
    values = sorted(values)
    day_first, doubt = _order(values, day_first)
    dates = {text: moment for text in values if (moment := read(text, day_first))}
    others = tuple(text for text in values if text not in dates)
    needed = {step for moment in dates.values() for step in moment.steps}
    steps = [step for step in _steps(day_first) if step in needed]
    has_zone = any(moment.has_zone for moment in dates.values())
    if has_zone and not all(moment.has_zone for moment in dates.values()):
        steps += rewrites.ADDING_A_ZONE
    evident = [
        text
        for text, moment in dates.items()
        if set(moment.steps).isdisjoint(rewrites.DOUBTFUL) and not _LIKE_A_VERSION.fullmatch(text)
    ]
    # The one that needs the most steps shows best how they were read.
    shown = max(dates, key=lambda text: (len(dates[text].steps), dates[text].time.day), default="")
    return DateStyle(
        tuple(steps),
        has_clock=any(moment.has_clock for moment in dates.values()),
        has_zone=has_zone,
        is_plain=all(re.fullmatch(PADDED_DAY, text) for text in values),
        is_evident=2 * len(evident) >= max(sum(map(has_digit, values)), 1),
        example=(shown, dates[shown].sortable) if dates else None,
        others=others,
        doubt=doubt,
    )
