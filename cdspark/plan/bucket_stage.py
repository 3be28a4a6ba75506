"""The first Python stage: each task reduces its bucket to parcels of pieces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.maths import memory, units
from cdspark.maths.bucket import answer_crossings, reduce_grouping
from cdspark.maths.memory import Membership
from cdspark.maths.method import Method
from cdspark.maths.pieces import Crossings, Pieces, Place, Spans, split_pieces
from cdspark.maths.population import Population
from cdspark.maths.records import Array, Observations
from cdspark.maths.segments import rows_by_remainder
from cdspark.plan import full_series, parcels, unit_stage
from cdspark.plan.layout import Layout
from cdspark.plan.parcels import Kind, Parcel
from cdspark.spark.rows import Grouping

Table = dict[str, Array]


def _take(table: Table, rows: Array) -> Table:
    return {name: column[rows] for name, column in table.items()}


def _read(batches: Iterable[pa.RecordBatch]) -> Table:
    table = list(batches)
    if not table:
        return {}
    whole = pa.Table.from_batches(table)
    return {name: whole.column(name).to_numpy() for name in whole.column_names}


def note_column(groupings: Sequence[Grouping]) -> str:
    """The bigint column in which a note carries its subpopulation's id."""
    return next((label for grouping in groupings for label in grouping.labels), "noted")


@dataclass(frozen=True)
class BucketStage:
    """A row has the keys of `Rows`, and a `tag`: its checksum, then its task in the low 32 bits.

    A note from `extents` has the complement of its task there.
    """

    method: Method
    layout: Layout
    groupings: tuple[Grouping, ...]
    routes: int
    # For clusters: the rows in each bucket, and the tasks of the next stage.
    bucket_sizes: Array
    unit_tasks: int
    covering: int | None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows = _read(batches)
        if not rows:
            return
        task = rows["tag"].astype(np.int32)
        is_note = task < 0
        task = np.maximum(task, ~task)
        tasks = pd.unique(task).tolist()
        for number in tasks:
            is_own = task == number
            notes, data = _take(rows, is_own & is_note), _take(rows, is_own & ~is_note)
            if len(tasks) == 1:
                rows.clear()  # the usual case: free the first copy
            yield from self._reduce(number, data, notes)

    def _place(self, bucket: int, notes: Table) -> Place | None:
        dataset = self.layout.dataset_of(bucket)
        if dataset is None:
            return None
        carrier = note_column(self.groupings)
        is_crossing = np.isnan(notes["response"])
        crossings, extents = _take(notes, is_crossing), _take(notes, ~is_crossing)
        return Place(
            bucket=bucket,
            is_first=bucket == dataset.first_bucket,
            is_last=bucket == dataset.last_bucket,
            is_shared=bool(self.layout.parts[bucket] > 1),
            crossings=Crossings(crossings[carrier], crossings["score"]),
            spans=Spans(extents[carrier], extents["score"], extents["response"]),
        )

    def _reduce(self, task: int, rows: Table, notes: Table) -> Iterator[pa.RecordBatch]:
        bucket = self.layout.bucket_of_task(task)
        place, dataset = self._place(bucket, notes), self.layout.dataset_of(bucket)
        copies, checksums = rows.get("copies"), rows["tag"] >> 32
        report = Parcel(
            rows=int(len(rows["tag"]) if copies is None else copies.sum()),
            checksum=int(checksums.sum() if copies is None else checksums @ copies),
        )
        if copies is not None:
            rows["count"] = rows.get("count", 1) * copies
        if not report.rows:
            # An empty bucket still has to answer its crossings. A row that counts 0 times will do.
            rows = {name: np.zeros(1, column.dtype) for name, column in rows.items()} | {
                "count": np.zeros(1)
            }
        optional = (rows.get(name) for name in ("weight", "count", "dataset", "unit"))
        population = Population(
            Observations(rows["score"], rows["response"], *optional),
            self.method,
            dataset.whole if dataset else None,
        )
        crossings = None
        if place and self.method.has_bins:
            report.totals[bucket] = population.total()
            crossings = answer_crossings(population, place)
        ids = rows["tag"][:0] if crossings is None else crossings.id
        for route, own in enumerate(rows_by_remainder(ids, self.routes)):
            report.crossings = None if crossings is None else crossings.take(own)
            yield parcels.pack(Kind.MERGE, route, report)
        if not report.rows:
            return

        memberships = (
            Membership(grouping.ids(rows), rows[grouping.member] if grouping.member else None)
            for grouping in self.groupings
        )
        if place is None or dataset is None:
            for whole, spread in memory.reduce_whole(population, memberships):
                yield from self._send(whole, spread)
            return
        residuals = None
        if self.method.clustered:
            below = self.bucket_sizes[dataset.first_bucket : bucket].sum()
            shared = self.bucket_sizes[bucket] if place.is_shared else None
            residuals = units.Residuals(population, (dataset.whole.number, below, shared))
            yield from unit_stage.send_cells(residuals.cells(), self.unit_tasks)
            if self.covering == unit_stage.EVERYONE:
                yield from unit_stage.send_shares(
                    self.covering, residuals.shares(), self.unit_tasks
                )
        for number, membership in enumerate(memberships):
            pieces = reduce_grouping(population, *membership, place)
            if pieces is not None:
                yield from self._send(pieces, None)
            if pieces is not None and residuals:
                shares = residuals.shares(*membership)
                yield from unit_stage.send_shares(number, shares, self.unit_tasks)

    def _send(self, pieces: Pieces, spread: units.Spread | None) -> Iterator[pa.RecordBatch]:
        if self.method.series == "full":
            pieces, inner = full_series.split_off_inner_points(pieces)
            yield from (parcels.pack(Kind.SERIES, 0, points) for points in inner)
        for route, own in enumerate(split_pieces(pieces, self.routes)):
            if len(own.closed) or len(own.open_steps):
                mine = None if spread is None else spread.take(spread.id % self.routes == route)
                yield parcels.pack(Kind.MERGE, route, Parcel(pieces=own, spread=mine))
