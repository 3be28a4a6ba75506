"""Bounding stored full series before they are collected for a plot."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.columns import KEYS, POINTS
from cdspark.maths.thinning import CELLS

_WHOLE_POINTS = 20_000
_PLOT_CELLS = 10 * CELLS


def thinned_for_plots(series: DataFrame, longest: int) -> DataFrame:
    """Each cell's first, last, highest and lowest point, unless the series are short anyway."""
    if longest <= _WHOLE_POINTS:
        return series
    point, height = F.struct(*POINTS), F.col("cumulative_difference")
    picks = [
        F.min_by(point, "k"),
        F.max_by(point, "k"),
        F.min_by(point, F.struct(height, "k")),
        F.min_by(point, F.struct(-height, "k")),
    ]
    cells = series.groupBy(*KEYS, F.floor(F.col("weight_fraction") * _PLOT_CELLS))
    return cells.agg(F.array_distinct(F.array(*picks)).alias("points")).select(
        *KEYS, F.inline("points")
    )
