"""Tables whose types come from Arrow: pandas DataFrames, and Parquet files that pandas wrote."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from cdspark.errors import InputError
from cdspark.reading.times import without_zone
from cdspark.spark.arrow import to_frame
from cdspark.spark.files import File

_WIDER = {
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.large_string(): pa.string(),
    pa.null(): pa.string(),
}


def _supported(kind: pa.DataType) -> pa.DataType:
    """The nearest type that every Spark version has."""
    if pa.types.is_dictionary(kind):
        return _supported(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", "UTC" if kind.tz else None)
    if pa.types.is_duration(kind):
        return pa.duration("us")
    return _WIDER.get(kind, kind)


def _spark_type(kind: pa.DataType) -> T.DataType | None:
    try:
        return from_arrow_type(_supported(kind), prefer_timestamp_ntz=True)
    except TypeError:
        return None


def _to_arrow(column: pd.Series) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
        if _spark_type(values.type) is not None:
            values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
            return values.cast(_supported(values.type), safe=False)
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    # Mixed objects and types such as intervals become text, which is then checked like any text.
    return pa.array(
        [
            None if missing else str(value)
            for value, missing in zip(column, column.isna(), strict=True)
        ],
        pa.string(),
    )


def from_pandas(spark: SparkSession, data: pd.DataFrame, wanted: set[str]) -> DataFrame:
    """Convert through Arrow whatever the session's settings; `createDataFrame` depends on them."""
    names = [str(name) for name in data.columns]
    if data.empty:
        raise InputError("The DataFrame has no rows.")
    # Columns that nothing refers to stay behind, but keep their names for suggestions.
    sent = [
        index
        for index, name in enumerate(names)
        if "*" in wanted or name.strip().casefold() in wanted
    ] or [0]
    table = pa.table({f"c{index}": _to_arrow(data.iloc[:, index]) for index in sent})
    schema = T.StructType(
        [
            T.StructField(entry.name, _spark_type(entry.type) or T.StringType())
            for entry in table.schema
        ]
    )
    frame = to_frame(spark, table, schema)
    columns = [
        F.col(f"c{index}") if index in sent else F.lit(None).cast("string")
        for index in range(len(names))
    ]
    return frame.select(*columns).toDF(*names)


def _from_nanoseconds(count: Column, has_zone: bool) -> Column:
    instant = F.timestamp_micros(
        ((count - F.pmod(count, F.lit(1000))).cast("decimal(20)") / 1000).cast("long")
    )
    return instant if has_zone else without_zone(instant)


def read_nanosecond_parquet(
    spark: SparkSession,
    reader_options: dict[str, str],
    uri: str,
    file: File,
    text_partitions: set[str],
) -> DataFrame:
    """Spark refuses nanosecond timestamps, but reads them as integers if given a schema."""
    if file.is_local:
        stored = pq.ParquetFile(file.name).schema.to_arrow_schema()
    else:
        content = F.col("content")
        tail = content.substr(
            F.greatest(F.length(content) - (1 << 24), F.lit(1)), F.length(content)
        )
        footer = spark.read.format("binaryFile").load(file.uri).select(tail).collect()[0][0]
        stored = pq.ParquetFile(pa.BufferReader(bytes(footer))).schema.to_arrow_schema()
    zones, fields = {}, []
    for entry in stored:
        kind = _spark_type(entry.type)
        if pa.types.is_timestamp(entry.type) and entry.type.unit == "ns":
            zones[entry.name], kind = entry.type.tz is not None, T.LongType()
        elif pa.types.is_duration(entry.type):
            kind = T.LongType()
        if kind is not None:
            fields.append(T.StructField(entry.name, kind))
    fields += [T.StructField(name, T.StringType()) for name in sorted(text_partitions)]
    frame = spark.read.options(**reader_options).schema(T.StructType(fields)).parquet(uri)
    quoted = {name: F.col("`" + name.replace("`", "``") + "`") for name in zones}
    return frame.withColumns(
        {name: _from_nanoseconds(quoted[name], has_zone) for name, has_zone in zones.items()}
    )
