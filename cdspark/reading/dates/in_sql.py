"""SQL that reads text in a known style as dates. A run and its conditions share it."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.reading.dates.styles import ISO_CLOCK, ISO_DAY, ISO_ZONE, PADDED_DAY, DateStyle

_FIRST_ROWS, _MOST_EXAMPLES = 1000, 100_000
_FROM_THE_CLOCK = r"(?s)\d\d?:\d\d.*$"
_EPOCH = "cast('1970-01-01' AS timestamp_ntz)"
_MICROSECOND = "make_dt_interval(0, 0, 0, 0.000001)"


def examples(frame: DataFrame, text: Column, *, thorough: bool) -> set[str]:
    """Values as written: those of the first rows, or one for each day and each form of a time."""
    known = frame.select(text.cast("string").alias("text")).dropna()
    if not thorough:
        return {value for (value,) in known.limit(_FIRST_ROWS).collect()}
    day = F.regexp_replace("text", _FROM_THE_CLOCK, "")
    form = F.translate(F.regexp_extract("text", _FROM_THE_CLOCK, 0), "123456789", "0" * 9)
    kinds = known.groupBy(day, form).agg(F.min("text")).limit(_MOST_EXAMPLES)
    return {value for *_, value in kinds.collect()}


def iso(sql: str, style: DateStyle) -> str:
    """Text that Spark's casts understand, with any zone."""
    for step in style.steps:
        sql = step.in_sql(sql)
    return sql


def typed(sql: str, style: DateStyle) -> tuple[str, str]:
    """A date or a time in UTC, whatever the session's zone; and its type."""
    if style.has_zone:
        micros = f"unix_micros(try_cast({iso(sql, style)} AS timestamp_ltz))"
        return f"({_EPOCH} + {micros} * {_MICROSECOND})", "timestamp_ntz"
    kind = "timestamp_ntz" if style.has_clock else "date"
    return f"try_cast({iso(sql, style)} AS {kind})", kind


def sortable(sql: str, style: DateStyle) -> str:
    """Text that sorts as the times do. A midnight is just its date."""
    if style.is_plain:
        return sql
    text = f"string({typed(sql, style)[0]})"
    return f"regexp_replace({text}, ' 00:00:00$', '')" if style.has_clock else text


def fits(sql: str, style: DateStyle) -> Column:
    """Whether a value is in the style. Spark's casts would pass over a time or a zone."""
    pattern = PADDED_DAY if style.is_plain else ISO_DAY
    if style.has_clock:
        pattern += ISO_CLOCK + ISO_ZONE if style.has_zone else f"({ISO_CLOCK})?"
    return F.expr(iso(sql, style)).rlike(f"^{pattern}$")
