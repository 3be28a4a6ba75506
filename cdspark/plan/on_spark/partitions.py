"""The plan's three operations on Spark: `mapInArrow`, `repartition` and `collect`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.toolbox.records import Array
from cdspark.plan.table import Partitions, Stage
from cdspark.plan.wire.parcels import ARROW_SCHEMA, COLUMNS, Kind
from cdspark.spark.arrow import fetch
from cdspark.spark.caches import Caches
from cdspark.spark.literals import array_literal, ddl
from cdspark.spark.memory import (
    keep_freed_memory,
    return_memory_before,
    spare_imports_from_collection,
)


def partition_keys(partitions: int) -> Array:
    """An integer for each partition that Spark's hash partitioning sends to it.

    Hashing the task numbers themselves would leave some partitions empty and give others several
    tasks' rows. No result depends on this, only the balance.
    """

    def rotated(values: Array, bits: int) -> Array:
        return (values << np.uint32(bits)) | (values >> np.uint32(32 - bits))

    # Murmur3 of one 32-bit integer, with Spark's seed of 42.
    keys = np.arange(40 * partitions, dtype=np.uint32)
    mixed = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    mixed = (rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(
        4
    )
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        mixed = (mixed ^ (mixed >> np.uint32(shift))) * np.uint32(factor)
    chosen = np.zeros(partitions, dtype=np.int64)
    chosen[mixed.view(np.int32) % partitions] = keys
    return chosen


def _in_a_worker(stage: Stage) -> Stage:
    @wraps(stage, assigned=["__name__"], updated=[])  # Spark's plans show the name
    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        keep_freed_memory()
        return_memory_before(getattr(stage, "__qualname__", ""))
        yield from stage(batches)
        spare_imports_from_collection()

    return run


@dataclass(frozen=True)
class SparkPartitions:
    keyed: DataFrame
    caches: Caches
    # Delivered parcels keep the column `key`, by which Spark knows that they are in place.
    has_key: bool = False

    @property
    def frame(self) -> DataFrame:
        return self.keyed.select(*COLUMNS) if self.has_key else self.keyed

    def _of(self, frame: DataFrame) -> "SparkPartitions":
        return SparkPartitions(frame, self.caches)

    def map(self, stage: Stage, columns: Mapping[str, str] = COLUMNS) -> "SparkPartitions":
        return self._of(self.frame.mapInArrow(_in_a_worker(stage), ddl(columns)))

    def deliver(
        self, partitions: int, *, to: Partitions | None = None, by_kind: bool = False
    ) -> "SparkPartitions":
        keys = array_literal(partition_keys(partitions), "int")
        keyed = self.frame.withColumn("key", keys[F.pmod(F.col("address"), F.lit(partitions))])
        moved = SparkPartitions(keyed.repartition(partitions, "key"), self.caches, has_key=True)
        if isinstance(to, SparkPartitions):
            moved = self._of(_beside(to.keyed, moved.keyed))
        return self._of(moved.frame.sortWithinPartitions("kind")) if by_kind else moved

    def collect(self, columns: Mapping[str, str] = COLUMNS) -> pa.Table:
        if columns != COLUMNS:
            return fetch(self.frame, columns)
        # Parcels are few, and before Spark 4 fetching them through Arrow takes one more stage.
        return pa.Table.from_pylist([row.asDict() for row in self.frame.collect()], ARROW_SCHEMA)

    def only(self, *kinds: Kind) -> "SparkPartitions":
        return self._of(self.frame.where(F.col("kind").isin(*map(int, kinds))))

    def plus(self, parcel: pa.RecordBatch) -> "SparkPartitions":
        (row,) = parcel.to_pylist()
        row["parcel"] = F.unhex(F.lit(row["parcel"].hex()))
        one = self.keyed.sparkSession.range(0, 1, 1, 1).select(*map(F.lit, row.values()))
        return self._of(self.frame.union(one))

    def map_addresses(
        self, stage: Callable[[pd.DataFrame], pd.DataFrame], partitions: int
    ) -> "SparkPartitions":
        groups = self.frame.repartition(partitions, "address").groupBy("address")
        # Spark counts a function's arguments, and would take a method's `self` for one.
        return self._of(groups.applyInPandas(lambda group: stage(group), ddl(COLUMNS)))

    def kept(self, *, on_disk: bool = False) -> "SparkPartitions":
        cached = self.caches.keep(self.keyed, on_disk=on_disk)
        return SparkPartitions(cached, self.caches, self.has_key)


def _beside(settled: DataFrame, moved: DataFrame) -> DataFrame:
    """A union would shuffle both. An outer join that matches nothing moves only the second."""
    later = moved.toDF(*(f"later_{name}" for name in (*COLUMNS, "key")))
    never = (F.col("key") == F.col("later_key")) & (F.col("kind") > F.col("later_kind"))
    both = settled.join(later.hint("shuffle_hash"), never, "full")
    return both.select(*(F.coalesce(name, f"later_{name}").alias(name) for name in COLUMNS))
