"""From the p-values of all subpopulations to their q-values and flags."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.significance.p_values import q_values
from cdspark.schema import MARKS, STATISTICS


def ranked(table: pa.Table, alpha: float, min_effect: float) -> pa.Table:
    """With `q_value` and `flagged`, from `p_value` and `kuiper`."""
    adjusted = q_values(table.column("p_value").to_numpy())
    flagged = (adjusted <= alpha) & (table.column("kuiper").to_numpy() >= min_effect)
    with_q_values = table.append_column("q_value", pa.array(adjusted, from_pandas=True))
    return with_q_values.append_column("flagged", pa.array(flagged))


def ranked_on_spark(
    merged: DataFrame, alpha: float, min_effect: float, partitions: int
) -> DataFrame:
    """For too many rows to hold. One task sees 24 bytes of each."""

    def rank(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if received := list(batches):
            table = ranked(pa.Table.from_batches(received), alpha, min_effect)
            yield from table.select(["id", "q_value", "flagged"]).to_batches(100_000)

    tests = merged.select("id", "p_value", "kuiper").repartition(1)
    flags = tests.mapInArrow(rank, "id bigint, q_value double, flagged boolean")
    unmarked = {name: F.lit(None).cast(kind) for name, kind in MARKS.items()}
    return (
        merged.join(flags.repartition(partitions, "id"), "id")
        .withColumns(unmarked)
        .select(*STATISTICS)
    )
