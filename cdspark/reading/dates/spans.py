"""How many days a condition spans around `:as_of`, where it says so plainly."""

from collections.abc import Iterator

from cdspark.reading.sql_text import dates_in
from cdspark.reading.sql_tokens import Tokens, tokens

_SHIFTS = {"date_sub": -1, "date_add": 1, "dateadd": 1}
_DAYS_IN = {"day": 1, "days": 1, "week": 7, "weeks": 7}


def _days(found: Tokens, index: int) -> int | None:
    """The whole number at this place, or the days of `INTERVAL 6 DAYS`."""
    is_interval = found.at(index).is_one_of("interval")
    amount, unit = found.at(index + is_interval), found.at(index + 2).text.lower()
    if not amount.text.isdecimal() or (is_interval and unit not in _DAYS_IN):
        return None
    return int(amount.text) * (_DAYS_IN[unit] if is_interval else 1)


def _uses(found: Tokens, starts: set[int]) -> Iterator[tuple[int, int | None]]:
    """For each `:as_of`: the index of the token before its expression, and the days added to it."""
    for index in (index for index, token in enumerate(found) if token.start in starts):
        after, days = found.at(index + 2), _days(found, index + 3)
        sign = _SHIFTS.get(found.at(index - 2).text.lower())
        if sign and found.at(index - 1).is_one_of("(") and after.is_one_of(","):
            yield index - 3, days and sign * days
        elif after.is_one_of("+", "-"):
            yield index - 1, days and (days if after.text == "+" else -days)
        else:
            yield index - 1, 0


def days_spanned(sql: str) -> int | None:
    """The days that `day BETWEEN :as_of - 6 AND :as_of` or its like keeps. None if it is not plain.

    It is plain if one column is held against two ends, and `:as_of` has no other use.
    """
    found = tokens(sql)
    uses = list(_uses(found, {start for start, _ in dates_in(sql)}))
    if len(uses) != 2 or any(token.is_one_of("or", "not") for token in found):
        return None
    ends = {found.at(place).text.lower(): (found.at(place - 1).text, days) for place, days in uses}
    low = next((mark for mark in ("between", ">=", ">") if mark in ends), None)
    high = next((mark for mark in ("and", "<=", "<") if mark in ends), None)
    if low is None or high is None or (low != "between" and ends[low][0] != ends[high][0]):
        return None
    first, last = ends[low][1], ends[high][1]
    if first is None or last is None:
        return None
    return last - first + 1 - (low == ">") - (high == "<")
