"""A choice as a column of labels. Missing values stay null, and so apart."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.options.choices import Choice
from cdspark.wording.ranges import number_name, range_names

# The years 1 and 9999, in seconds since 1970.
_FIRST_SECOND, _LAST_SECOND = -62135596800, 253402300799


def pooled(label: Column, kept: list[str]) -> Column:
    text, other = label.cast("string"), "(other)"
    while other in kept:
        other = f"({other})"
    return F.when(text.isin(kept), text).when(text.isNotNull(), other)


def ranged(number: Column, choice: Choice) -> Column:
    """Times are seconds since 1970."""
    if choice.period:
        return _period(F.when(number.between(_FIRST_SECOND, _LAST_SECOND), number), choice.period)
    bounds = choice.bounds or []
    *below, last = range_names(bounds)
    label = F.when(number.isNull() | F.isnan(number), F.lit(None).cast("string"))
    for value in choice.apart or ():
        label = label.when(number == value, number_name(value))
    for bound, name in zip(bounds, below, strict=True):
        label = label.when(number < bound, name)
    return label.otherwise(last)


def _period(seconds: Column, period: str) -> Column:
    days = F.floor(seconds / 86400).cast("int")
    day, epoch = F.date_add(F.expr("date'1970-01-01'"), days), F.expr("date'1970-01-01'")
    text, year = day.cast("string"), F.year(day)
    hour = F.lpad(F.pmod(F.floor(seconds / 3600), F.lit(24)).cast("string"), 2, "0")
    # The first day of 1970 was a Thursday.
    monday = F.date_add(epoch, days - F.pmod(days + 3, F.lit(7)))
    return {
        "hour": F.concat(text, F.lit(" "), hour, F.lit(":00")),
        "day": text,
        "week": F.concat(F.lit("week of "), monday.cast("string")),
        "month": F.substring(text, 1, 7),
        "quarter": F.concat(year.cast("string"), F.lit(" Q"), F.quarter(day).cast("string")),
        "year": year.cast("string"),
        "decade": F.concat((year - year % 10).cast("string"), F.lit("s")),
    }[period]
