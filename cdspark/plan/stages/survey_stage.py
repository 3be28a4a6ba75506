"""A first look at each bucket, once it is in one place: its size, and where its members lie.

Before the shuffle every chunk has rows of every bucket, so the same notes would grow with the
number of chunks times the number of buckets.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cdspark.kernels.compiled.loading import has_numba
from cdspark.kernels.extents import extents_of_rows
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.census import Census, is_binary
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, concatenate
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import parcels
from cdspark.plan.wire.codebook import Delivered
from cdspark.plan.wire.parcels import Kind


class BucketCount(NamedTuple):
    """What one task has of its bucket: how many rows, and their range of scores."""

    bucket: int
    rows: float
    is_binary: bool
    lowest: float
    highest: float
    notches: NotchSums | None


class LacksNumba:
    """What a worker tells the driver if it cannot take the compiled pass."""


@dataclass(frozen=True)
class Tally:
    census: Census
    # For each bucket of a cut dataset: its rows, whether all their responses are 0 or 1, and the
    # range of their scores.
    rows: Array
    is_binary: Array
    lowest: Array
    highest: Array
    # Where the baseline needs them.
    notches: NotchSums | None
    # Some worker would have taken the compiled pass, and cannot.
    lacks_numba: bool

    @classmethod
    def of(cls, parts: Sequence[Census | BucketCount | LacksNumba], layout: Layout) -> "Tally":
        counts = [part for part in parts if isinstance(part, BucketCount)]
        numbers, rows, binary, lowest, highest = np.reshape([one[:5] for one in counts], (-1, 5)).T
        buckets = Groups.numbered(numbers.astype(np.intp), len(layout.uppers))
        notches = [count.notches for count in counts if count.notches is not None]
        census = sum((part for part in parts if isinstance(part, Census)), Census())
        return cls(
            census,
            buckets.sum(rows),
            buckets.lowest(binary) > 0,
            buckets.lowest(lowest),
            buckets.highest(highest),
            reduce(add, notches) if notches else None,
            any(isinstance(part, LacksNumba) for part in parts),
        )

    def span(self, layout: Layout, bucket: int) -> tuple[float, float]:
        """The lowest and the highest score of a bucket's whole dataset."""
        siblings = layout.buckets_of_dataset(layout.dataset_of_bucket[bucket])
        return float(self.lowest[siblings].min()), float(self.highest[siblings].max())

    def place(self, layout: Layout, bucket: int) -> tuple[float, float | None]:
        """The rows of its dataset below a bucket and, if tasks share it, the rows in it."""
        if bucket == layout.packed_bucket:
            return 0.0, None
        first = layout.first_buckets[layout.dataset_of_bucket[bucket]]
        is_shared = layout.task_counts[bucket] > 1
        return self.rows[first:bucket].sum(), self.rows[bucket] if is_shared else None


@dataclass(frozen=True)
class SurveyStage:
    work: Work

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        layout, delivery = self.work.sizes.layout, Delivered(batches, self.work.sizes.codebook)
        yield from delivery.others(Kind.STAMP)
        yield parcels.pack(Kind.TALLY, 0, sum(delivery.contents(Kind.TALLY), Census()))
        if self.work.method.is_compiled and not has_numba():
            yield parcels.pack(Kind.TALLY, 0, LacksNumba())
        for task, keyed in delivery.rows():
            if (bucket := int(layout.bucket_of_task[task])) != layout.packed_bucket:
                yield from self._survey(bucket, keyed)

    def _survey(self, bucket: int, keyed: Keyed) -> Iterator[pa.RecordBatch]:
        method, sizes, rows = self.work.method, self.work.sizes, keyed.rows
        dataset = np.full(len(rows), sizes.layout.dataset_of_bucket[bucket])
        count = BucketCount(
            bucket,
            len(rows) if rows.frequency is None else rows.frequency.sum(),
            bool(is_binary(rows.response).all()),
            rows.score.min(),
            rows.score.max(),
            method.baseline.notch_sums(rows, dataset),
        )
        yield parcels.pack(Kind.TALLY, 0, count)
        if sizes.layout.longest > 1:
            memberships = self.work.memberships(keyed)
            extents = concatenate(
                list(extents_of_rows(rows, memberships, bucket, method, method.baseline.matches))
            )
            addresses = extents.id % sizes.crossing_tasks
            yield parcels.pack_rows(Kind.EXTENTS, addresses, extents.columns())
