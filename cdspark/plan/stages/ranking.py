"""From the p-values of all subpopulations to their q-values, flags and detectable gaps."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.settings import Settings
from cdspark.maths.significance.p_values import q_values
from cdspark.maths.significance.power import Sensitivity
from cdspark.plan.wire.merged import SENSITIVITY
from cdspark.schema import MARKS, STATISTICS
from cdspark.spark.literals import ddl

_NEEDED = ("p_value", "kuiper", *SENSITIVITY)
_RANKED = {"q_value": "double", "flagged": "boolean", "detectable": "double"}


def ranked(table: pa.Table, settings: Settings) -> pa.Table:
    """With the columns `_RANKED`, from those `_NEEDED`."""
    given = {name: table.column(name).to_numpy() for name in _NEEDED}
    adjusted = q_values(given["p_value"])
    passes, tested = adjusted <= settings.alpha, int(np.count_nonzero(~np.isnan(adjusted)))
    # Benjamini and Hochberg's level for one more discovery.
    level = settings.alpha * min((int(passes.sum()) + 1) / max(tested, 1), 1)
    flagged = passes & (given["kuiper"] >= settings.min_effect)
    detectable = Sensitivity.from_columns(given).detectable(level, settings)
    for name, values in zip(_RANKED, (adjusted, flagged, detectable), strict=True):
        table = table.append_column(name, pa.array(values, from_pandas=True))
    return table


def ranked_on_spark(merged: DataFrame, settings: Settings, partitions: int) -> DataFrame:
    """For too many rows to hold. One task sees 112 bytes of each."""

    def rank(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if received := list(batches):
            table = ranked(pa.Table.from_batches(received), settings)
            yield from table.select(["id", *_RANKED]).to_batches(100_000)

    tests = merged.select("id", *_NEEDED).repartition(1)
    flags = tests.mapInArrow(rank, ddl({"id": "bigint"} | _RANKED))
    unmarked = {name: F.lit(None).cast(kind) for name, kind in MARKS.items()}
    return (
        merged.join(flags.repartition(partitions, "id"), "id")
        .withColumns(unmarked)
        .select(*STATISTICS)
    )
