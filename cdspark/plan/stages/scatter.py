"""The one full read of the source: each task takes the census of its rows, and addresses them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.maths.census import Census, is_binary
from cdspark.maths.extents import extents_of_rows
from cdspark.maths.groups import Groups
from cdspark.maths.memory import Membership
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.maths.residual_noise import NotchSums, notch_sums
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.sizing.tasks import Sizes, usual_bucket_rows
from cdspark.plan.wire import chunks, labels, parcels, populations, stamps
from cdspark.plan.wire.chunks import Keyed
from cdspark.plan.wire.parcels import Kind
from cdspark.spark.rows import Rows, Shape


@dataclass(frozen=True)
class Tally:
    census: Census
    # For each bucket: its rows, and how many of its records have a response other than 0 or 1.
    rows: Array
    not_binary: Array
    # Of the datasets that are cut, where the baseline measures noise.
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


def _grouped(membership: Membership) -> tuple[Groups, Array | slice]:
    members = slice(None) if membership.included is None else np.flatnonzero(membership.included)
    return Groups(membership.ids[members]), members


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
            tally = replace(tally, census=tally.census + chunk.census)
            if not chunk.census.records:
                continue
            for copy in populations.copies(chunk.keyed, self.shape):
                buckets = layout.buckets(copy.rows)
                tally += self._tally(copy.rows, buckets, chunk.census.binary)
                yield self._rows(copy, buckets, chunk.census.binary)
                if self.shape.compares:
                    (membership,) = populations.memberships(copy, self.shape)
                    yield from self._extents(copy, buckets, *_grouped(membership))
            named = []
            for number, grouping in enumerate(self.shape.groupings):
                ids, members = _grouped(chunk.keyed.membership(grouping))
                named.append(labels.labels_of(chunk, self.shape, number, ids, members))
                if not self.shape.compares:
                    yield from self._extents(chunk.keyed, buckets, ids, members)
            yield from labels.send(pa.concat_tables(named), self.sizes.crossing_tasks)
        yield parcels.pack(Kind.TALLY, 0, tally)
        yield stamps.pack(tally.census)

    def _tally(self, rows: Observations, buckets: Array, binary: bool) -> Tally:
        layout, baseline = self.sizes.layout, self.method.baseline
        count, notches = len(layout.uppers), None
        others = buckets[:0] if binary else buckets[~is_binary(rows.response)]
        if baseline.measures_noise and layout.is_cut:
            cut = slice(None) if rows.dataset is None else buckets != layout.packed_bucket
            notches = notch_sums(rows.take(cut), layout.dataset_of_bucket[buckets[cut]], baseline)
        sizes = np.bincount(buckets, rows.count, count), np.bincount(others, None, count)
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

    def _extents(
        self, keyed: Keyed, buckets: Array, ids: Groups, members: Array | slice
    ) -> Iterator[pa.RecordBatch]:
        layout, tasks = self.sizes.layout, self.sizes.crossing_tasks
        if layout.longest > 1 and ids.count:
            extents = extents_of_rows(keyed.rows.take(members), ids, buckets[members], self.method)
            if keyed.rows.dataset is not None:
                extents = extents.take(extents.bucket != layout.packed_bucket)
            yield parcels.pack_rows(Kind.EXTENTS, extents.id % tasks, extents.columns())
