"""Noticing that the two groups of a comparison are days or periods."""

import re

from cdspark.question.roles import Wanted
from cdspark.reading import sql_text
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.sql_tokens import tokens

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Without its spaces and quotes: a date, perhaps so many days earlier or later.
_ONE_DAY = re.compile(rf"(:as_of|(date)?{_ISO_DATE.pattern})([-+]\d+)?", re.IGNORECASE)


def _held_to_one_day(condition: str) -> str | None:
    """The column, or the one call such as make_date(2013, month, day), that must equal a date."""
    sides = sql_text.split_at(sql_text.split_name(condition)[0], "=", "==")
    if len(sides) != 2 or not _ONE_DAY.fullmatch("".join(one.text for one in tokens(sides[1]))):
        return None
    return sides[0] if len(tokens(sides[0])) == 1 or sql_text.as_call(sides[0]) else None


def day_behind(evaluator: Evaluator, sides: Wanted) -> str | None:
    """SQL for a row's day, if both sides go by it."""
    space, texts = evaluator.space, [text for _, text in sides.values()]
    if not texts or not (shared := set.intersection(*map(evaluator.columns_behind, texts))):
        return None
    written = [*texts, *map(evaluator.display, texts)]
    for text in written:
        if day := _held_to_one_day(text):
            return day
    if len(shared) > 1:  # the date is then likely to be a filter of both groups
        return None
    (inner,) = shared
    kind, name = space.types[inner], space.as_sql(space.name_of(inner))
    holds_dates = kind == "string" and any(
        sql_text.dates_in(text) or _ISO_DATE.search(text) for text in written
    )
    if kind.startswith("timestamp") or holds_dates:
        return f"to_date({name})"
    return name if kind == "date" else None
