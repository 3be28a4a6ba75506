"""The merge's table: a row for each subpopulation, with its whole series in arrays."""

from dataclasses import fields

import numpy as np
import pyarrow as pa

from cdspark.arrow_types import arrow_schema
from cdspark.kernels.merge import Merged
from cdspark.maths.paper.statistics import Series
from cdspark.maths.significance.power import Sensitivity
from cdspark.plan.wire.labels import key_columns
from cdspark.question.shape import Shape
from cdspark.schema import KEYS, OF_THE_SCREEN, POINTS, STATISTICS

SENSITIVITY = {field.name: "double" for field in fields(Sensitivity)}
# What the ranking needs for a tolerance, and for an interaction.
FOR_VERDICTS = {"tolerated": "double", "rows_to_decide": "double"}
ARMS = {"arms": "array<double>"}
_OF_THE_RANKING = (*OF_THE_SCREEN, "detectable", "verdict", "rows_needed")
# All that is known before the p-values are ranked. Two tests' are there whichever is asked for.
UNRANKED = {name: kind for name, kind in STATISTICS.items() if name not in _OF_THE_RANKING}
UNRANKED |= SENSITIVITY | FOR_VERDICTS | ARMS
UNRANKED |= {"log10_kuiper_p": "double", "log10_auto_p": "double"}
PACKED_SERIES = dict.fromkeys(KEYS, "string") | {
    name: f"array<{kind}>" for name, kind in POINTS.items()
}
COLUMNS = {"id": "bigint", "width": "double"} | UNRANKED | PACKED_SERIES


def _points(series: Series, column: pa.Field) -> pa.Array:
    values = getattr(series, column.name)
    return pa.nulls(len(series), column.type) if values is None else pa.array(values, column.type)


def to_table(merged: Merged, labels: pa.Table, shape: Shape) -> pa.Table:
    offsets = pa.array(np.append(0, np.cumsum(merged.points)), pa.int32())
    series = {
        field.name: pa.ListArray.from_arrays(offsets, _points(merged.series, field))
        for field in arrow_schema(POINTS)
    }
    values = {"id": merged.id, "width": merged.width} | merged.statistics
    given, schema = values | key_columns(labels, merged.id, shape), arrow_schema(COLUMNS)

    def array(column: pa.Field) -> pa.Array:
        if column.name not in given:
            return pa.nulls(len(merged.id), column.type)
        if column.name in ARMS:
            rows = merged.statistics[column.name]
            return pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1]).cast(column.type)
        return pa.array(given[column.name], column.type, from_pandas=True)

    arrays = [series[column.name] if column.name in series else array(column) for column in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def series_at(table: pa.Table, row: int) -> Series:
    """One subpopulation's series, from a table with the columns of `PACKED_SERIES`."""
    return Series(*(np.array(table.column(name)[row].values) for name in POINTS))
