"""Constants and small tables as Spark SQL."""

import json
import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.schema import KEYS, Row


def array_literal(values: Iterable[Any], element_type: str) -> Column:
    """A constant array. One string costs the same calls to Spark however long it is."""
    text = ",".join(repr(value) for value in np.asarray(values).tolist())
    return F.split(F.lit(text), ",").cast(f"array<{element_type}>")


def local_table(spark: SparkSession, rows: Sequence[Mapping[str, Any]], schema: str) -> DataFrame:
    """A small table in one partition. Unlike `createDataFrame`, it starts no Python worker."""
    parsed = F.from_json(F.lit(json.dumps(rows)), f"array<struct<{schema}>>", {"mode": "FAILFAST"})
    return spark.range(0, 1, 1, 1).select(F.inline(parsed))


def ddl(columns: Mapping[str, str]) -> str:
    return ", ".join(f"`{name}` {kind}" for name, kind in columns.items())


def has_any(columns: Iterable[str]) -> Column:
    """Whether a row has a value in any of these columns."""
    return reduce(operator.or_, (F.col(name).isNotNull() for name in columns))


def has_keys(rows: Sequence[Row]) -> Column:
    """Whether a row of a stored table belongs to any of these."""

    def is_one(row: Row) -> Column:
        return reduce(operator.and_, (F.col(name).eqNullSafe(F.lit(row[name])) for name in KEYS))

    return reduce(operator.or_, map(is_one, rows))
