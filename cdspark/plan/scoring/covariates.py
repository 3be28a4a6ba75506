"""Turning several covariates into one score: a place on a Hilbert curve through their ranks."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cdspark.maths.paper.hilbert import curve_positions
from cdspark.plan.scoring.search import locate
from cdspark.spark.rows import Rows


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
    ordered = replace(rows, scores=("score",))
    return replace(ordered, frame=frame.withColumn("score", position).select(*ordered.columns))
