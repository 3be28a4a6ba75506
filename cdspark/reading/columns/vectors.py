"""Spark ML vectors as arrays, and the names that Spark ML keeps for classes."""

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

# A vector that has lost its type, as it does in files that other programs rewrite.
BARE = "struct<type:tinyint,size:int,indices:array<int>,values:array<double>>"
TYPES = ("vector", BARE)


def to_array(vector: Column, kind: str) -> Column:
    """An ML vector as an array. Spark 3.5's `vector_to_array` needs a JVM on the client."""
    parts = F.unwrap_udt(vector) if kind == "vector" else vector
    entries = F.map_from_arrays(parts["indices"], parts["values"])
    sparse = F.transform(
        F.array_repeat(F.lit(0.0), parts["size"]),
        lambda zero, index: F.coalesce(F.try_element_at(entries, index), zero),
    )
    return F.when(parts["type"] == 0, sparse).otherwise(parts["values"])


def class_names(column: StructField) -> list[str]:
    """The values of an indexed label, or the names of a vector's entries."""
    described = column.metadata.get("ml_attr", {})
    entries = [entry for kind in described.get("attrs", {}).values() for entry in kind]
    named = [
        entry["name"]
        for entry in sorted(entries, key=lambda entry: entry["idx"])
        if "name" in entry
    ]
    return list(described.get("vals") or named)
