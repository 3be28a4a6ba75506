"""Noticing that the two groups of a comparison are days or periods."""

import re

from cdspark.question.roles import Wanted
from cdspark.reading import sql_text
from cdspark.reading.columns.evaluation import Evaluator

_DATE = r"(?::as_of\b|(?:date\s*)?['\"]?\d{4}-\d\d-\d\d['\"]?)"
# A column, or one call such as make_date(2013, month, day), that is held equal to a date.
_ONE_DAY = re.compile(
    rf"(\w+(?:\([^()]*\))?|`[^`]+`)\s*==?\s*{_DATE}(?:\s*[-+]\s*\d+)?", re.IGNORECASE
)


def day_behind(evaluator: Evaluator, sides: Wanted) -> str | None:
    """SQL for a row's day, if both sides go by it."""
    space, texts = evaluator.space, [text for _, text in sides.values()]
    if not texts or not (shared := set.intersection(*map(evaluator.columns_behind, texts))):
        return None
    written = [*texts, *map(evaluator.display, texts)]
    for text in written:
        if found := _ONE_DAY.fullmatch(sql_text.split_name(text)[0]):
            return found[1]
    if len(shared) > 1:  # the date is then likely to be a filter of both groups
        return None
    (inner,) = shared
    kind, name = space.types[inner], space.as_sql(space.name_of(inner))
    holds_dates = kind == "string" and re.search(_DATE, " ".join(written), re.IGNORECASE)
    if kind.startswith("timestamp") or holds_dates:
        return f"to_date({name})"
    return name if kind == "date" else None
