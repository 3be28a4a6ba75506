"""The one full read of the source: each task takes the census of its rows, and addresses them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.kernels.extents import extents_of_rows
from cdspark.kernels.keyed_rows import Keyed, Members
from cdspark.kernels.method import Method
from cdspark.maths.census import Census, is_binary
from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.observations import Observations
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.sizing.tasks import Sizes, usual_bucket_rows
from cdspark.plan.wire import chunks, labels, parcels, stamps
from cdspark.plan.wire.parcels import Kind
from cdspark.spark.failures import carried_to_driver
from cdspark.spark.rows import Rows, Shape


@dataclass(frozen=True)
class Tally:
    census: Census
    # For each bucket: its rows, and how many of its records have a response other than 0 or 1.
    rows: Array
    not_binary: Array
    # Where the baseline needs them. Those of the packed bucket are never used.
    notches: NotchSums | None = None

    def __add__(self, other: "Tally") -> "Tally":
        mine, theirs = self.notches, other.notches
        return Tally(
            self.census + other.census,
            self.rows + other.rows,
            self.not_binary + other.not_binary,
            mine + theirs if mine and theirs else mine or theirs,
        )

    def place(self, layout: Layout, bucket: int) -> tuple[float, float | None]:
        """The rows of its dataset below a bucket and, if tasks share it, the rows in it."""
        if bucket == layout.packed_bucket:
            return 0.0, None
        first = layout.first_buckets[layout.dataset_of_bucket[bucket]]
        is_shared = layout.task_counts[bucket] > 1
        return self.rows[first:bucket].sum(), self.rows[bucket] if is_shared else None


def add_tallies(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    total = None
    for batch in batches:
        for _, tally in parcels.unpack(batch, Kind.TALLY):
            total = tally if total is None else total + tally
    if total is not None:
        yield parcels.pack(Kind.TALLY, 0, total)


def take_census(rows: Rows) -> Census:
    """The census alone, for rows whose scores are still to be changed."""
    shape = rows.shape

    def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        seen = (
            chunk.census for chunk in chunks.read(batches, shape, usual_bucket_rows(shape, None))
        )
        yield parcels.pack(Kind.TALLY, 0, sum(seen, Census()))

    return sum(parcels.collect(chunks.for_python(rows).mapInArrow(count, parcels.SCHEMA)), Census())


def _counted(keyed: Keyed) -> Keyed:
    equal = Groups(keyed.row_hashes())
    kept = keyed.take(equal.any(np.arange(len(keyed.rows))))
    return Keyed(replace(kept.rows, frequency=equal.sum(keyed.rows.frequency)), kept.keys)


@dataclass(frozen=True)
class DispatchStage:
    shape: Shape
    method: Method
    sizes: Sizes
    matcher: Matcher | None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        layout, baseline, groupings = self.sizes.layout, self.method.baseline, self.shape.groupings
        count = len(layout.uppers)
        tally = Tally(Census(), np.zeros(count), np.zeros(count))
        for chunk in chunks.read(batches, self.shape, self.sizes.chunk_rows):
            tally = replace(tally, census=tally.census + chunk.census)
            if not chunk.census.records:
                continue
            with carried_to_driver():
                chunk = chunk.numbered(self.matcher, self.shape)
            named = []
            for copy, numbers in baseline.copies(chunk.keyed, groupings):
                buckets = layout.buckets(copy.rows)
                tally += self._tally(copy.rows, buckets, chunk.census.binary)
                yield self._rows(copy, buckets, chunk.census.binary)
                for number in numbers:
                    members = chunk.keyed.membership(groupings[number]).members()
                    named.append(labels.labels_of(chunk, self.shape, number, members))
                    yield from self._extents(copy, buckets, baseline.members_of_copy(copy, members))
            if named:
                yield from labels.send(pa.concat_tables(named), self.sizes.crossing_tasks)
        yield parcels.pack(Kind.TALLY, 0, tally)
        yield stamps.pack(tally.census)

    def _tally(self, rows: Observations, buckets: Array, binary: bool) -> Tally:
        layout, baseline = self.sizes.layout, self.method.baseline
        count, notches = len(layout.uppers), None
        others = buckets[:0] if binary else buckets[~is_binary(rows.response)]
        if layout.is_cut:
            notches = baseline.notch_sums(rows, layout.dataset_of_bucket.take(buckets))
        sizes = np.bincount(buckets, rows.frequency, count), np.bincount(others, None, count)
        return Tally(Census(), *sizes, notches)

    def _rows(self, keyed: Keyed, buckets: Array, binary: bool) -> pa.RecordBatch:
        layout = self.sizes.layout
        if layout.sums_equal_rows:
            keyed = _counted(keyed)
            buckets = layout.buckets(keyed.rows)
        columns = keyed.columns()
        if binary:
            columns["response"] = keyed.rows.response.astype(np.uint8)
        return parcels.pack_rows(Kind.ROWS, layout.tasks(keyed, buckets), columns)

    def _extents(self, keyed: Keyed, buckets: Array, members: Members) -> Iterator[pa.RecordBatch]:
        layout, tasks, (ids, rows) = self.sizes.layout, self.sizes.crossing_tasks, members
        if layout.longest > 1 and ids.count:
            extents = extents_of_rows(keyed.rows.take(rows), ids, buckets[rows], self.method)
            if keyed.rows.dataset is not None:
                extents = extents.take(extents.bucket != layout.packed_bucket)
            yield parcels.pack_rows(Kind.EXTENTS, extents.id % tasks, extents.columns())
