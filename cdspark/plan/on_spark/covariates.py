"""Turning several covariates into one score: a place on a Hilbert curve through their ranks."""

import math

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cdspark.maths.paper.hilbert import curve_positions
from cdspark.maths.toolbox.records import Array
from cdspark.spark.literals import array_literal
from cdspark.spark.rows import Rows

# More would make the generated method too long for the JVM to compile.
_BRANCH_LEVELS = 5


def locate(frame: DataFrame, value: str, uppers: Array) -> DataFrame:
    """Add `place`: the first index whose upper bound is at least the column `value`.

    The last bound must be infinite. The search is unrolled, and its top levels are branches, which
    run faster. Do not filter on `place`: Spark would inline every level into the next.
    """
    levels = max((len(uppers) - 1).bit_length() - _BRANCH_LEVELS, 0)
    frame = frame.withColumn("place", F.expr(_branches(value, uppers, 0, len(uppers), 1 << levels)))
    place, last = F.col("place"), F.lit(len(uppers) - 1)
    for level in reversed(range(levels)):
        bound = array_literal(uppers, "double")[F.least(place + ((1 << level) - 1), last)]
        frame = frame.withColumn(
            "place", F.when(bound < F.col(value), place + (1 << level)).otherwise(place)
        )
    return frame


def _branches(value: str, uppers: Array, start: int, stop: int, block: int) -> str:
    """SQL for the start of the block of bounds that holds the value."""
    if stop - start <= block:
        return str(start)
    middle = start + (1 << ((stop - start - 1).bit_length() - 1))
    above, below = (
        _branches(value, uppers, *ends, block) for ends in ((middle, stop), (start, middle))
    )
    return f"if(double('{float(uppers[middle - 1])!r}') < {value}, {above}, {below})"


def _ranks(rows: Rows, name: str, cuts: list[float]) -> DataFrame:
    """`hilbert.rank_fractions` for each dataset and value, one range of values a task."""
    uppers = np.unique([*cuts, np.inf])
    counts = rows.frame.groupBy(rows.dataset_key().alias("dataset"), name).agg(
        F.sum(rows.frequency()).alias("count")
    )
    located = locate(counts, name, uppers)
    # With one dataset the key is a constant, and Spark would fill the log with warnings about a
    # window over all rows. There is only a row for each range.
    of_dataset = Window.partitionBy("dataset", F.col("in_place") < 0)
    offsets = (
        located.groupBy("dataset", "place")
        .agg(F.sum("count").alias("in_place"))
        .select(
            "dataset",
            "place",
            (F.sum("in_place").over(of_dataset.orderBy("place")) - F.col("in_place")).alias(
                "before"
            ),
            F.sum("in_place").over(of_dataset).alias("total"),
        )
    )
    so_far = F.sum("count").over(Window.partitionBy("dataset", "place").orderBy(name))
    fraction = (F.col("before") + so_far - F.col("count") / 2) / F.col("total")
    return located.join(offsets, ["dataset", "place"], "inner").select(
        "dataset", name, fraction.alias(f"{name}_rank")
    )


def _positions(*fractions: pd.Series) -> pd.Series:
    return pd.Series(curve_positions([column.to_numpy() for column in fractions]))


def order_along_curve(rows: Rows, table_rows: int, bucket_rows: int) -> Rows:
    ranges = math.ceil(table_rows / bucket_rows)
    cuts: list[list[float]] = [[] for _ in rows.scores]
    if ranges > 1:
        shares = [index / ranges for index in range(1, ranges)]
        cuts = rows.frame.approxQuantile(list(rows.scores), shares, 0.1 / ranges)
    frame = rows.frame.withColumn("dataset", rows.dataset_key())
    for name, its_cuts in zip(rows.scores, cuts, strict=True):
        frame = frame.join(_ranks(rows, name, its_cuts), ["dataset", name], "inner")
    position = F.pandas_udf(_positions, "double")(*(f"{name}_rank" for name in rows.scores))  # type: ignore[call-overload]
    shape = rows.shape.with_one_score()
    return Rows.of(shape, frame.withColumn("score", position).select(*shape.columns))
