"""Dates and timestamps as scores and labels, the same in every session time zone.

A score is seconds since 1970 in UTC. A date, or a time with no zone, is taken to be in UTC.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.reading.typed_values import ISO_TIME, ZONE

TYPES = ("date", "timestamp", "timestamp_ntz")


def without_zone(instant: Column) -> Column:
    """The clock time in UTC at an instant."""
    seconds = (F.unix_micros(instant).cast("decimal(20)") / 1_000_000).cast("decimal(18,6)")
    return F.expr("timestamp_ntz'1970-01-01 00:00:00'") + F.make_dt_interval(
        F.lit(0), F.lit(0), F.lit(0), seconds
    )


def seconds_of(value: Column, kind: str) -> Column:
    if kind == "timestamp":
        return F.unix_micros(value) / 1e6
    days = F.unix_date(value.cast("date")).cast("long")
    if kind == "date":
        return days * 86400.0
    minutes = (days * 24 + F.hour(value)) * 60 + F.minute(value)
    micros = (F.extract(F.lit("second"), value) * 1_000_000).cast("long")
    return (minutes * 60_000_000 + micros) / 1e6


def seconds_of_text(text: Column) -> Column:
    """Null unless the text is an ISO date or time."""
    dashed = F.regexp_replace(F.translate(text, "/", "-"), r"([ T]\d\d?:\d\d)(?=$|[ Z+-])", "$1:00")
    has_zone = text.rlike(rf":\d\d(\.\d+)? ?{ZONE}$")
    instant = F.when(has_zone, dashed).when(text.contains(":"), F.concat(dashed, F.lit("Z")))
    instant = instant.otherwise(F.concat(dashed, F.lit(" 00:00:00Z")))
    # `try_to_timestamp` only checks here, since in some sessions it drops the zone.
    is_time = text.rlike(ISO_TIME) & F.try_to_timestamp(instant).isNotNull()
    return F.when(is_time, seconds_of(instant.cast("timestamp_ltz"), "timestamp"))
