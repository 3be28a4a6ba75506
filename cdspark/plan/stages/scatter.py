"""The one full read of the source: each task takes the census of its rows, and addresses them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.maths.census import Census, is_binary
from cdspark.maths.extents import extents_of_rows
from cdspark.maths.groups import Groups
from cdspark.maths.method import Method
from cdspark.maths.records import Array
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.sizing.tasks import Sizes, usual_bucket_rows
from cdspark.plan.wire import chunks, labels, parcels, stamps
from cdspark.plan.wire.chunks import Chunk, Keyed
from cdspark.plan.wire.parcels import Kind
from cdspark.spark.rows import Rows, Shape


@dataclass(frozen=True)
class Tally:
    census: Census
    # For each bucket: its rows, and how many of its records have a response other than 0 or 1.
    rows: Array
    not_binary: Array

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.census + other.census, self.rows + other.rows, self.not_binary + other.not_binary
        )

    def place(self, layout: Layout, bucket: int) -> tuple[float, float | None]:
        """The rows of its dataset below a bucket and, if tasks share it, the rows in it."""
        if bucket == layout.packed_bucket:
            return 0.0, None
        first = layout.first_buckets[layout.dataset_of_bucket[bucket]]
        return self.rows[first:bucket].sum(), self.rows[bucket] if layout.parts[
            bucket
        ] > 1 else None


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
    return Keyed(replace(kept.rows, count=equal.sum(keyed.rows.count)), kept.keys)


@dataclass(frozen=True)
class ScatterStage:
    shape: Shape
    method: Method
    sizes: Sizes

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        layout = self.sizes.layout
        count = len(layout.uppers)
        tally = Tally(Census(), np.zeros(count), np.zeros(count))
        for chunk in chunks.read(batches, self.shape, self.sizes.chunk_rows):
            rows = chunk.keyed.rows
            buckets = layout.buckets(rows)
            others = buckets[:0] if chunk.census.binary else buckets[~is_binary(rows.response)]
            tally += Tally(
                chunk.census,
                np.bincount(buckets, rows.count, count),
                np.bincount(others, None, count),
            )
            if len(rows):
                yield self._rows(chunk, buckets)
                yield from self._subpopulations(chunk, buckets)
        yield parcels.pack(Kind.TALLY, 0, tally)
        yield stamps.pack(tally.census)

    def _rows(self, chunk: Chunk, buckets: Array) -> pa.RecordBatch:
        layout, keyed = self.sizes.layout, chunk.keyed
        if layout.sums_equal_rows:
            keyed = _counted(keyed)
            buckets = layout.buckets(keyed.rows)
        columns = keyed.columns()
        if chunk.census.binary:
            columns["response"] = keyed.rows.response.astype(np.uint8)
        return parcels.pack_rows(Kind.ROWS, layout.tasks(keyed, buckets), columns)

    def _subpopulations(self, chunk: Chunk, buckets: Array) -> Iterator[pa.RecordBatch]:
        layout, tasks = self.sizes.layout, self.sizes.crossing_tasks
        named = []
        for number, grouping in enumerate(self.shape.groupings):
            all_ids, included = chunk.keyed.membership(grouping)
            members = slice(None) if included is None else np.flatnonzero(included)
            ids = Groups(all_ids[members])
            named.append(labels.labels_of(chunk, self.shape, number, ids, members))
            if layout.longest > 1 and ids.count:
                extents = extents_of_rows(
                    chunk.keyed.rows.take(members), ids, buckets[members], self.method
                )
                if chunk.keyed.rows.dataset is not None:
                    extents = extents.take(extents.bucket != layout.packed_bucket)
                yield parcels.pack_rows(Kind.EXTENTS, extents.id % tasks, extents.columns())
        yield from labels.send(pa.concat_tables(named), tasks)
