"""Tables in memory, which reach Spark through Arrow whatever the session's settings."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from cdspark.errors import InputError
from cdspark.reading.sources.opened import Opened
from cdspark.spark.arrow import to_frame

_WIDER = {
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.large_string(): pa.string(),
    pa.large_binary(): pa.binary(),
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
    if str(kind).startswith(("list", "large_list", "fixed_size_list")):
        return pa.list_(_supported(kind.value_type))
    return pa.string() if str(kind) == "string_view" else _WIDER.get(kind, kind)


def spark_type(kind: pa.DataType) -> T.DataType | None:
    try:
        is_time = pa.types.is_time(kind)  # Spark 4 has the type, but switched off
        return None if is_time else from_arrow_type(_supported(kind), prefer_timestamp_ntz=True)
    except TypeError:
        return None


def _as_text(values: list[Any]) -> pa.Array:
    """Mixed objects and types such as intervals. They are then checked like any text."""
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _for_spark(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    if pa.types.is_dictionary(values.type):
        values = _for_spark(values.dictionary).take(values.indices)
    if spark_type(values.type) is not None:
        with suppress(pa.ArrowException):
            return values.cast(_supported(values.type), safe=False)
    return _as_text(values.to_pylist())


def is_wanted(name: str, wanted: set[str]) -> bool:
    return bool({"*", name.strip().casefold()} & wanted)


def from_columns(
    spark: SparkSession, names: list[str], column: Callable[[int], pa.Array], wanted: set[str]
) -> DataFrame:
    """Columns that nothing refers to stay behind, but keep their names for suggestions."""
    sent = [at for at, name in enumerate(names) if is_wanted(name, wanted)]
    table = pa.table({f"c{at}": _for_spark(column(at)) for at in sent or [0][: len(names)]})
    if not len(table):
        raise InputError("The table has no rows.")
    fields = [
        T.StructField(field.name, spark_type(field.type) or T.StringType())
        for field in table.schema
    ]
    columns = [
        F.col(f"c{at}") if at in sent else F.lit(None).cast("string") for at in range(len(names))
    ]
    return to_frame(spark, table, T.StructType(fields)).select(*columns).toDF(*names)


def from_arrow(spark: SparkSession, table: pa.Table, wanted: set[str]) -> DataFrame:
    return from_columns(spark, table.column_names, table.column, wanted)


def _from_series(column: pd.Series) -> pa.Array:
    with suppress(pa.ArrowException, OverflowError, TypeError):
        values = pa.array(column, from_pandas=True)
        if spark_type(values.type) is not None:
            return values
    return _as_text(column.astype(object).where(column.notna(), None).tolist())


def _with_named_index(data: Any) -> Any:
    taken = {str(name).strip().casefold() for name in data.columns}
    levels = [
        level
        for level in data.index.names
        if level is not None and str(level).casefold() not in taken
    ]
    return data.reset_index(level=levels) if levels else data


def from_pandas(spark: SparkSession, data: pd.DataFrame, wanted: set[str]) -> DataFrame:
    data = _with_named_index(data)
    names = [str(name) for name in data.columns]
    return from_columns(spark, names, lambda at: _from_series(data.iloc[:, at]), wanted)


def open_frame(spark: SparkSession, data: Any, wanted: set[str]) -> Opened:
    kind = type(data)
    if hasattr(kind, "sparkSession"):
        return Opened(data)
    if kind.__module__.startswith("pyspark.pandas"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*index_col")
            return Opened(_with_named_index(data).to_spark())
    if isinstance(data, pd.DataFrame):
        return Opened(from_pandas(spark, data, wanted), is_costly=True, size=32 * len(data))
    if kind.__module__.startswith("polars"):
        data = data.lazy().collect().to_arrow()
    elif not hasattr(kind, "__arrow_c_stream__"):
        raise InputError(
            f"Cannot read a {kind.__name__}. Pass a table of Spark, pandas, polars or pyarrow."
        )
    table = pa.table(data)
    return Opened(from_arrow(spark, table, wanted), is_costly=True, size=32 * len(table))
