"""Giving the merged statistics their labels back."""

import json

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import SourceChangedError
from cdspark.plan.memberships import slot_names, subpopulation_values
from cdspark.spark.failures import fail
from cdspark.spark.rows import Rows


def _joined(values: str) -> Column:
    """Several values as one text, quoted as in CSV so that different values never read the same."""
    quoted = """concat('"', replace(v, '"', '""'), '"')"""
    safe = f"""transform({values}, v -> if(v RLIKE '[,"]' OR v = 'null', {quoted}, v))"""
    return F.expr(f"if(size({values}) > 1, array_join({safe}, ',', 'null'), get({values}, 0))")


def _of_grouping(texts: list[str | None]) -> Column:
    return F.from_json(F.lit(json.dumps(texts)), "array<string>")[F.col("grouping")]


def with_labels(merged: DataFrame, rows: Rows, extents: DataFrame, partitions: int) -> DataFrame:
    named = _of_grouping([grouping.name for grouping in rows.groupings])
    labels = (
        extents.repartition(partitions, "id")
        .groupBy("id", "grouping", *rows.datasets, *slot_names(rows))
        .agg(F.sum("shown_members").alias("members"))
        .select(
            "id",
            "members",
            _of_grouping([grouping.by for grouping in rows.groupings]).alias("by"),
            F.array(*(F.col(name).cast("string") for name in rows.datasets))
            .cast("array<string>")
            .alias("dataset_values"),
            F.when(named.isNull(), subpopulation_values(rows))
            .otherwise(F.array(named))
            .alias("subpopulation_values"),
        )
    )
    # The counts also differ if two labels have the same hash, so that cannot pass silently.
    agrees = F.col("members") == F.col("n")
    changed = fail(SourceChangedError, str(SourceChangedError()))
    return (
        merged.repartition(partitions, "id")
        .join(labels, "id", "left")
        .withColumns(
            {
                "by": F.when(agrees, F.col("by")).otherwise(changed),
                "dataset": _joined("dataset_values"),
                "subpopulation": _joined("subpopulation_values"),
            }
        )
        .drop("members")
    )
