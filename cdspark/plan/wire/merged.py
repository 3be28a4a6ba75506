"""The merge's table: a row for each subpopulation, with its whole series in arrays."""

import numpy as np
import pyarrow as pa

from cdspark.columns import KEYS, OF_THE_SCREEN, POINTS, STATISTICS
from cdspark.maths.merge import Merged
from cdspark.plan.wire.labels import key_columns
from cdspark.spark.arrow import arrow_schema
from cdspark.spark.rows import Shape

# All that is known before the p-values are ranked.
UNRANKED = {name: kind for name, kind in STATISTICS.items() if name not in OF_THE_SCREEN}
PACKED_SERIES = dict.fromkeys(KEYS, "string") | {
    name: f"array<{kind}>" for name, kind in POINTS.items()
}
COLUMNS = {"id": "bigint", "width": "double"} | UNRANKED | PACKED_SERIES


def to_table(merged: Merged, labels: pa.Table, shape: Shape) -> pa.Table:
    offsets = pa.array(np.append(0, np.cumsum(merged.points)), pa.int32())
    series = {
        name: pa.ListArray.from_arrays(offsets, pa.array(values))
        for name, values in merged.series.columns().items()
    }
    values = {"id": merged.id, "width": merged.width} | merged.statistics.columns()
    keys, schema = key_columns(labels, merged.id, shape), arrow_schema(COLUMNS)
    arrays = [
        series[own.name]
        if own.name in series
        else pa.array((values | keys)[own.name], own.type, from_pandas=True)
        for own in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
