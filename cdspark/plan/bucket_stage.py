"""The first Python stage: each task reduces its bucket to parcels of pieces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.maths.bucket import Pieces, Place, crossing_sums, reduce_grouping
from cdspark.maths.method import Method
from cdspark.maths.population import Population
from cdspark.maths.tables import Table, take
from cdspark.plan import full_series, parcels
from cdspark.plan.layout import Layout
from cdspark.plan.parcels import Parcel
from cdspark.plan.rows import Grouping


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
            notes, data = take(rows, is_own & is_note), take(rows, is_own & ~is_note)
            if len(tasks) == 1:
                rows.clear()  # the usual case: free the first copy
            yield from self._reduce(number, data, notes)

    def _place(self, bucket: int, notes: Table) -> Place | None:
        dataset = self.layout.dataset_of(bucket)
        if dataset is None:
            return None
        carrier = note_column(self.groupings)
        is_crossing = np.isnan(notes["response"])
        crossings, extents = take(notes, is_crossing), take(notes, ~is_crossing)
        return Place(
            bucket=bucket,
            is_first=bucket == dataset.first_bucket,
            is_last=bucket == dataset.last_bucket,
            is_shared=bool(self.layout.parts[bucket] > 1),
            dataset_rows=dataset.rows,
            crossings={"id": crossings[carrier], "midpoint": crossings["score"]},
            extents={
                "id": extents[carrier],
                "before": extents["score"],
                "total": extents["response"],
            },
        )

    def _reduce(self, task: int, rows: Table, notes: Table) -> Iterator[pa.RecordBatch]:
        bucket = self.layout.bucket_of_task(task)
        place, dataset = self._place(bucket, notes), self.layout.dataset_of(bucket)
        count, checksums = rows.get("count"), rows["tag"] >> 32
        report = Parcel(
            rows=int(len(rows["tag"]) if count is None else count.sum()),
            checksum=int(checksums.sum() if count is None else checksums @ count),
        )
        if not report.rows:
            # An empty bucket still has to answer its crossings. A row that counts 0 times will do.
            rows = {name: np.zeros(1, column.dtype) for name, column in rows.items()} | {
                "count": np.zeros(1)
            }
        population = Population(rows, self.method, dataset.centre if dataset else None)
        crossings = None
        if place and not self.method.calibration:
            report.totals[bucket] = population.total()
            crossings = crossing_sums(population, place)
        for route, own in enumerate(
            parcels.rows_by_route(crossings or {"id": rows["tag"][:0]}, self.routes)
        ):
            report.crossings = take(crossings, own) if crossings else None
            yield parcels.pack(route, report)

        for grouping in self.groupings if report.rows else ():
            included = rows[grouping.member] if grouping.member else None
            pieces = reduce_grouping(population, grouping.ids(rows), included, place)
            if pieces is not None:
                yield from self._send(pieces)

    def _send(self, pieces: Pieces) -> Iterator[pa.RecordBatch]:
        if self.method.series == "full":
            pieces, inner = full_series.split_off_inner_points(pieces)
            yield from (parcels.pack(parcels.TO_SERIES, points) for points in inner)
        for route, own in enumerate(parcels.split(pieces, self.routes)):
            if len(own.stretches["id"]) or len(own.open_steps["id"]):
                yield parcels.pack(route, Parcel(pieces=own))
