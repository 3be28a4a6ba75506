"""Cutting a table into buckets of bounded size, and giving each a task."""

import math
from dataclasses import dataclass

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.maths.population import Whole
from cdspark.maths.records import Array
from cdspark.maths.sums import centres
from cdspark.plan.census import Census
from cdspark.plan.sample import Sample
from cdspark.plan.sql import locate
from cdspark.spark.literals import array_literal, local_table

# Buckets that are smaller than this share a partition, since a task has a cost of its own.
_FEWEST_PARTITION_ROWS = 50_000


@dataclass(frozen=True)
class CutDataset:
    key: int
    records: int
    whole: Whole
    first_bucket: int
    last_bucket: int


@dataclass(frozen=True)
class Layout:
    """Buckets are numbered by dataset and then by score. The last stands for all small datasets."""

    datasets: tuple[CutDataset, ...]
    # Each bucket's highest possible score, and its number of tasks.
    uppers: Array
    parts: Array
    partitions: int
    # Equal rows are common enough to be counted before the shuffle.
    sums_equal_rows: bool

    @property
    def packed_bucket(self) -> int:
        return len(self.uppers) - 1

    @property
    def first_tasks(self) -> Array:
        return np.cumsum(self.parts) - self.parts

    @property
    def longest(self) -> int:
        return max((cut.last_bucket - cut.first_bucket + 1 for cut in self.datasets), default=1)

    def bucket_of_task(self, task: int) -> int:
        return int(np.searchsorted(self.first_tasks, task, side="right")) - 1

    def dataset_of(self, bucket: int) -> CutDataset | None:
        return next((cut for cut in self.datasets if bucket <= cut.last_bucket), None)

    def with_buckets(
        self, frame: DataFrame, dataset: Column, *, above_equal: bool = False
    ) -> DataFrame:
        """Add the `bucket` of each `score`. With `above_equal`, one on a cut goes above it."""
        if not self.datasets:
            return frame.withColumn("bucket", F.lit(self.packed_bucket))
        if len(self.datasets) == 1 and not self.parts[-1]:
            located = locate(frame, "score", self.uppers[:-1], above_equal=above_equal)
            return located.withColumnRenamed("place", "bucket")
        spans = local_table(
            frame.sparkSession,
            [
                {"cut": cut.key, "low": cut.first_bucket, "high": cut.last_bucket}
                for cut in self.datasets
            ],
            "cut: bigint, low: int, high: int",
        )
        frame = frame.join(F.broadcast(spans), dataset == F.col("cut"), "left")
        first, last = (F.coalesce(name, F.lit(self.packed_bucket)) for name in ("low", "high"))
        located = locate(
            frame, "score", self.uppers, (first, last, self.longest), above_equal=above_equal
        )
        return located.withColumnRenamed("place", "bucket").drop("cut", "low", "high")

    def task(self, dataset: Column, row_hash: Column) -> Column:
        """The task of a row that has its `bucket`."""
        bucket = F.col("bucket")
        if (self.parts <= 1).all():
            return bucket
        spreader = F.when(bucket == self.packed_bucket, dataset).otherwise(row_hash)
        part = F.pmod(spreader, array_literal(self.parts, "int")[bucket]).cast("int")
        return self.first_task() + part

    def first_task(self) -> Column:
        return array_literal(self.first_tasks, "int")[F.col("bucket")]


def single_task() -> Layout:
    return Layout((), np.array([np.inf]), np.array([1]), 1, sums_equal_rows=False)


def _cut(scores: Array, rows: int, bucket_rows: int) -> tuple[Array, Array]:
    """The upper bounds of one dataset's buckets, and the tasks that each needs."""
    if rows <= bucket_rows:
        return np.array([np.inf]), np.array([1])
    scores = np.sort(scores)
    count = math.ceil(rows / bucket_rows)
    quantiles = scores[np.arange(1, count) * len(scores) // count]
    values, repeats = np.unique(scores, return_counts=True)
    tasks = np.ceil(repeats * (rows / len(scores)) / bucket_rows).astype(np.int64)
    # A score that overfills a bucket gets one to itself, which several tasks share.
    heavy = (tasks > 1) & (repeats > 1)
    with np.errstate(over="ignore"):
        just_below = np.nextafter(values[heavy], -np.inf)
    uppers = np.unique(np.concatenate([quantiles, values[heavy], just_below, [np.inf]]))
    parts = np.ones(len(uppers), dtype=np.int64)
    parts[np.searchsorted(uppers, values[heavy])] = tasks[heavy]
    return uppers, parts


def _repeats_rows(sample: Sample, bucket_rows: int) -> bool:
    """Whether counting equal rows saves much, or one row's copies would overfill a task."""
    if not sample.size:
        return False
    copies = np.unique(sample.rows["row"], return_counts=True)[1].max()
    is_heavy = copies > 1 and copies * sample.table_rows / sample.size > bucket_rows / 4
    return bool(is_heavy or sample.distinct(sample.rows["row"])[1] < sample.table_rows / 4)


def lay_out(census: Census, sample: Sample, bucket_rows: int) -> Layout:
    datasets: list[CutDataset] = []
    uppers, parts = [], []
    sums_equal_rows = _repeats_rows(sample, bucket_rows)
    keys = sample.rows.get("dataset", np.zeros(sample.size, dtype=np.int64))
    order = np.argsort(keys, kind="stable")
    keys, first = keys[order], 0
    for key, (records, rows, binary) in census.large_datasets.items():
        own = order[np.searchsorted(keys, key) : np.searchsorted(keys, key, side="right")]
        if not len(own):
            continue  # too small for the sample to have met, so it can be packed
        # Copies of a row that will be counted take no room of their own.
        sent = (
            own[np.unique(sample.rows["row"][own], return_index=True)[1]]
            if sums_equal_rows
            else own
        )
        bounds, tasks = _cut(
            sample.rows["score"][sent], records * len(sent) // len(own), bucket_rows
        )
        centre = centres(np.sort(sample.rows["response"][own]), np.zeros(1, dtype=np.int64))[0]
        whole = Whole(len(datasets), rows, float(centre), binary)
        datasets.append(CutDataset(key, records, whole, first, first + len(bounds) - 1))
        uppers.append(bounds)
        parts.append(tasks)
        first += len(bounds)
    packed_rows = census.records - sum(cut.records for cut in datasets)
    all_parts = np.concatenate([*parts, [math.ceil(packed_rows / bucket_rows)]])

    most = max(2, math.ceil(census.records / _FEWEST_PARTITION_ROWS))
    partitions = min(int(all_parts.sum()), most)
    return Layout(
        tuple(datasets), np.concatenate([*uppers, [np.inf]]), all_parts, partitions, sums_equal_rows
    )
