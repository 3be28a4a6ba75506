"""Parquet files with types that Spark lacks. Given a schema, it reads the rest of them."""

import re

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from cdspark.errors import InputError
from cdspark.reading.sources.frames import spark_type
from cdspark.reading.sources.opened import Opened
from cdspark.reading.sql_text import quoted
from cdspark.reading.times import without_zone
from cdspark.spark.contents import binary_files
from cdspark.spark.files import File

_FOOTER_BYTES = 1 << 24
# In the text of an Arrow type, at any depth.
_LACKING = re.compile(r"(^|: |<|, )(halffloat|time32|time64|timestamp\[ns|null\b(?!:)|extension<)")


def is_about_a_type(error: Exception) -> bool:
    return bool(re.search("PARQUET_TYPE_|Parquet type|UNSUPPORTED_TIME_TYPE", str(error)))


def _from_nanoseconds(count: Column, has_zone: bool) -> Column:
    instant = F.timestamp_micros(
        ((count - F.pmod(count, F.lit(1000))).cast("decimal(20)") / 1000).cast("long")
    )
    return instant if has_zone else without_zone(instant)


def _stored_schema(spark: SparkSession, file: File) -> pa.Schema:
    if file.is_local:
        return pq.ParquetFile(file.name).schema.to_arrow_schema()
    tail = F.substring("content", max(file.size - _FOOTER_BYTES, 0) + 1, file.size)
    footer = binary_files(spark, [file]).select(tail).collect()[0][0]
    return pq.ParquetFile(pa.BufferReader(bytes(footer))).schema.to_arrow_schema()


def open_by_schema(
    spark: SparkSession,
    reader_options: dict[str, str],
    uri: str,
    file: File,
    text_partitions: set[str],
    wanted: set[str],
) -> Opened:
    zones, fields, notes = {}, [], []
    for entry in _stored_schema(spark, file):
        kind = spark_type(entry.type)
        if pa.types.is_timestamp(entry.type) and entry.type.unit == "ns":
            zones[entry.name], kind = entry.type.tz is not None, T.LongType()
        elif pa.types.is_duration(entry.type):
            kind = T.LongType()
        elif kind is None or _LACKING.search(str(entry.type)):
            problem = (
                f"The column {entry.name!r} has the type {entry.type}, which Spark cannot read"
            )
            if entry.name.strip().casefold() in wanted:
                raise InputError(
                    f"{problem}. Save it as another type or, in Python, pass "
                    "pyarrow.parquet.read_table(...)."
                )
            notes.append(f"{problem}, and is left out.")
            continue
        fields.append(T.StructField(entry.name, kind))
    texts = text_partitions - {field.name for field in fields}
    fields += [T.StructField(name, T.StringType()) for name in sorted(texts)]
    frame = spark.read.options(**reader_options).schema(T.StructType(fields)).parquet(uri)
    times = {
        name: _from_nanoseconds(F.col(quoted(name)), has_zone) for name, has_zone in zones.items()
    }
    return Opened(frame.withColumns(times), notes=notes)
