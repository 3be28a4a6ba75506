"""Checking single arguments. Each check takes a name and a value, and returns the value to keep."""

import datetime
import difflib
import numbers
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress

from cdspark.errors import InputError

_UNLIMITED = float("inf")
TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))*")
_DAYS_AGO = {"today": 0, "yesterday": 1}


def suggestion(word: object, known: Iterable[str]) -> str:
    by_lower = {name.lower().strip(): name for name in known}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def _out_of_range(name: str, value: object, kind: str, low: float, high: float) -> InputError:
    span = f"from {low:g} to {high:g}" if high < _UNLIMITED else f"of at least {low:g}"
    return InputError(f"{name} must be a {kind} {span}, not {value!r}.")


def check_number(name: str, value: object, low: float, high: float = _UNLIMITED) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) <= high
    ):
        raise _out_of_range(name, value, "number", low, high)
    return float(value)


def check_whole(name: str, value: object, low: int = 0, high: float = _UNLIMITED) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not low <= int(value) <= high
    ):
        raise _out_of_range(name, value, "whole number", low, high)
    return int(value)


def check_switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def check_text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}.")
    return value


def check_table(name: str, value: object) -> str:
    if not isinstance(value, str) or not TABLE_NAME.fullmatch(value):
        raise InputError(f"{name} must be a table's name, such as audit.findings, not {value!r}.")
    return value


def check_date(name: str, value: object) -> str:
    if isinstance(value, str):
        counted = re.fullmatch(r"(\d{1,4}) days? ago", value)
        if (days := int(counted[1]) if counted else _DAYS_AGO.get(value)) is not None:
            value = datetime.datetime.now(datetime.timezone.utc) - datetime.timedelta(days)
    day = value.date() if isinstance(value, datetime.datetime) else value
    try:
        return datetime.date.fromisoformat(str(day)).isoformat()
    except ValueError:
        raise InputError(
            f"{name} must be a date such as 2026-01-31, yesterday or '14 days ago', not {value!r}."
        ) from None


def as_list(value: object) -> list[object]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def check_names(name: str, value: object) -> tuple[str, ...]:
    return tuple(check_text(name, item) for item in as_list(value))


def check_value(name: str, value: object) -> str | float:
    if isinstance(value, int | float) or (isinstance(value, str) and value.strip()):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    raise InputError(f"{name} must be text, a number, true or false, not {value!r}.")


def check_ranges(name: str, value: object) -> dict[str, tuple[float, ...] | None]:
    """Columns, or a mapping from columns to their bounds."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(check_names(name, value))
    largest = sys.float_info.max
    return {
        check_text(name, column): tuple(
            sorted(
                {
                    check_number(f"A bound of {column}", bound, -largest, largest)
                    for bound in as_list(bounds)
                }
            )
        )
        or None
        for column, bounds in value.items()
    }


def check_confidence(name: str, value: object) -> float:
    return check_number(name, value, 0.5, 0.9999)


def check_tolerance(name: str, value: object) -> float | str:
    """A number, or a percentage as text."""
    text = value.strip() if isinstance(value, str) else None
    with suppress(ValueError, InputError):
        given = value if text is None else float(text.removesuffix("%"))
        if size := check_number(name, given, 0, sys.float_info.max):
            return f"{size:.15g}%" if text and text.endswith("%") else size
    raise InputError(
        f"{name} must be a positive number such as 0.02, or a share of what is expected such as "
        f"5%, not {value!r}."
    )
