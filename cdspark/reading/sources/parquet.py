"""Parquet files with types that Spark lacks. Given a schema, it reads the rest of them."""

import re
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from cdspark.reading.sources.frames import spark_type
from cdspark.reading.sql_text import quoted
from cdspark.reading.times import without_zone

# In the text of an Arrow type, at any depth.
_LACKING = re.compile(r"(^|: |<|, )(halffloat|time32|time64|timestamp\[ns|null\b(?!:)|extension<)")


def is_about_a_type(error: Exception) -> bool:
    return bool(re.search("PARQUET_TYPE_|Parquet type|UNSUPPORTED_TIME_TYPE", str(error)))


def _from_nanoseconds(count: Column, has_zone: bool) -> Column:
    instant = F.timestamp_micros(
        ((count - F.pmod(count, F.lit(1000))).cast("decimal(20)") / 1000).cast("long")
    )
    return instant if has_zone else without_zone(instant)


class Readable(NamedTuple):
    """What Spark can read of a file."""

    schema: T.StructType
    # The times that it reads as counts of nanoseconds, and whether each has a zone.
    nanoseconds: dict[str, bool]
    # The other columns, with what is wrong with each.
    problems: dict[str, str]

    @classmethod
    def of(cls, stored: pa.Schema) -> "Readable":
        fields, nanoseconds, problems = [], {}, {}
        for entry in stored:
            kind = spark_type(entry.type)
            if pa.types.is_timestamp(entry.type) and entry.type.unit == "ns":
                nanoseconds[entry.name], kind = entry.type.tz is not None, T.LongType()
            elif pa.types.is_duration(entry.type):
                kind = T.LongType()
            elif pa.types.is_null(entry.type):
                kind = T.IntegerType()
            elif kind is None or _LACKING.search(str(entry.type)):
                problems[entry.name] = f"has the type {entry.type}, which Spark cannot read"
                continue
            fields.append(T.StructField(entry.name, kind))
        return cls(T.StructType(fields), nanoseconds, problems)

    def with_times(self, frame: DataFrame) -> DataFrame:
        """A partition of the same name may have taken a time's place."""
        types = dict(frame.dtypes) if self.nanoseconds else {}
        times = {
            name: _from_nanoseconds(F.col(quoted(name)), has_zone)
            for name, has_zone in self.nanoseconds.items()
            if types.get(name) == "bigint"
        }
        return frame.withColumns(times) if times else frame
