"""Dates and timestamps as scores and labels, the same in every session time zone.

A score is seconds since 1970 in UTC. A date, or a time with no zone, is taken to be in UTC.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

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
