"""A result's series: held on the driver where they are short, and otherwise on Spark."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.kernels.thinning import STRIPS
from cdspark.maths.paper.statistics import Series
from cdspark.plan.wire.merged import PACKED_SERIES, series_at
from cdspark.schema import KEYS, POINTS, Keys, Row, keys_of
from cdspark.spark.arrow import to_frame
from cdspark.spark.literals import ddl, has_keys

_WHOLE_POINTS = 20_000
_PLOT_STRIPS = 10 * STRIPS


@dataclass(frozen=True)
class HeldSeries:
    spark: SparkSession
    # The columns of `PACKED_SERIES`.
    table: pa.Table

    @cached_property
    def frame(self) -> DataFrame:
        packed = to_frame(self.spark, self.table, ddl(PACKED_SERIES))
        return packed.select(*KEYS, F.inline(F.arrays_zip(*POINTS)))

    def to_store(self) -> pa.Table:
        owners = np.repeat(np.arange(len(self.table)), pc.list_value_length(self.table.column("k")))
        # As dictionaries, long labels take no room for each point.
        keys = {name: self.table.column(name).combine_chunks().dictionary_encode() for name in KEYS}
        points = {name: pc.list_flatten(self.table.column(name)) for name in POINTS}
        return pa.table({name: column.take(owners) for name, column in keys.items()} | points)

    @cached_property
    def _positions(self) -> dict[Keys, int]:
        keys = zip(*self.table.select(list(KEYS)).to_pydict().values(), strict=True)
        return {key: position for position, key in enumerate(keys)}

    def of(self, rows: Sequence[Row]) -> list[Series]:
        return [series_at(self.table, self._positions[keys_of(row)]) for row in rows]


@dataclass(frozen=True)
class SparkSeries:
    frame: DataFrame
    is_full: bool

    def to_store(self) -> DataFrame:
        return self.frame

    def of(self, rows: Sequence[Row]) -> list[Series]:
        """These rows' series, with only as many points as a plot can show."""
        chosen = self.frame.where(has_keys(rows))
        if self.is_full:
            chosen = _thinned_for_plots(chosen, max(row["n"] for row in rows))
        points: dict[Keys, list[Row]] = {keys_of(row): [] for row in rows}
        for point in sorted(
            (found.asDict() for found in chosen.collect()), key=lambda point: point["k"]
        ):
            points[keys_of(point)].append(point)
        return [
            Series(*(np.array([point[name] for point in points[keys_of(row)]]) for name in POINTS))
            for row in rows
        ]


AnySeries = HeldSeries | SparkSeries


def _thinned_for_plots(series: DataFrame, longest: int) -> DataFrame:
    """Each strip's first, last, highest and lowest point, unless the series are short anyway."""
    if longest <= _WHOLE_POINTS:
        return series
    point, height = F.struct(*POINTS), F.col("cumulative_difference")
    picks = [
        F.min_by(point, "k"),
        F.max_by(point, "k"),
        F.min_by(point, F.struct(height, "k")),
        F.min_by(point, F.struct(-height, "k")),
    ]
    strips = series.groupBy(*KEYS, F.floor(F.col("weight_fraction") * _PLOT_STRIPS))
    return strips.agg(F.array_distinct(F.array(*picks)).alias("points")).select(
        *KEYS, F.inline("points")
    )
