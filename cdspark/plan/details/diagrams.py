"""The diagrams of some parts of a large table, in one pass over its scattered rows.

A part that fits a task goes whole to a grouped pandas UDF, which draws it. A larger one keeps to
the layout's buckets, and the UDF coarsens each into cells that the driver joins.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths import coarse_cells
from cdspark.maths.records import Array, Observations, Record, concatenate
from cdspark.maths.reliability import Cells
from cdspark.plan.details.parts import Lines, Part, Request
from cdspark.plan.pipeline import Scattered
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.chunks import Keyed
from cdspark.plan.wire.parcels import Columns, Kind
from cdspark.plan.wire.stamps import Stamp
from cdspark.spark.failures import carried_to_driver

_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class _Outline(Record):
    """What one reader saw of a coarse part: its rows below a task's bucket, and all its scores."""

    rows_below: Array
    lowest: Array
    highest: Array


def _in_slices(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Keyed, Array] | pa.RecordBatch]:
    """Rows with their tasks, and between them the stamps."""
    pending: list[tuple[int, Columns]] = []

    def joined() -> tuple[Keyed, Array]:
        tasks = np.repeat([task for task, _ in pending], [len(own["score"]) for _, own in pending])
        keyed = Keyed.from_columns(parcels.join_rows(own for _, own in pending))
        pending.clear()
        return keyed, tasks

    size = 0
    for batch in batches:
        yield parcels.only(batch, Kind.STAMP)
        for task, columns in parcels.unpack_rows(batch, Kind.ROWS):
            pending.append((task, columns))
            size += len(columns["score"])
            if size >= _ROWS_AT_ONCE:
                size = 0
                yield joined()
    if pending:
        yield joined()


@dataclass(frozen=True)
class _Gathering:
    """Route 0 is the stamps'. Each part then has a route for each task, or uses only its first."""

    parts: Sequence[Part]
    request: Request
    layout: Layout
    expected: Stamp

    def _first_route(self, part: int) -> int:
        return 1 + part * len(self.layout.bucket_of_task)

    def select(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        layout = self.layout
        sizes = np.zeros((len(self.parts), len(layout.uppers)))
        spans = np.tile([np.inf, -np.inf], (len(self.parts), 1))
        for arrived in _in_slices(batches):
            if not isinstance(arrived, tuple):
                yield arrived
                continue
            keyed, tasks = arrived
            numbers = Observations(
                keyed.rows.score, keyed.rows.response, keyed.rows.weight, keyed.rows.count
            )
            for number, part in enumerate(self.parts):
                mask = part.mask(keyed)
                chosen = slice(None) if mask.all() else np.flatnonzero(mask)
                rows, own_tasks = numbers.take(chosen), tasks[chosen] * part.is_coarse
                if not len(rows):
                    continue
                sizes[number] += np.bincount(
                    layout.bucket_of_task[own_tasks], rows.count, len(layout.uppers)
                )
                spans[number] = (
                    min(spans[number, 0], rows.score.min()),
                    max(spans[number, 1], rows.score.max()),
                )
                columns = rows.columns()
                if self.request.method.binary:
                    columns["response"] = rows.response.astype(np.uint8)
                yield parcels.pack_rows(Kind.ROWS, self._first_route(number) + own_tasks, columns)
        for number, part in enumerate(self.parts):
            if part.is_coarse and sizes[number].any():
                yield self._outline(number, sizes[number], *spans[number])

    def _outline(self, number: int, sizes: Array, lowest: float, highest: float) -> pa.RecordBatch:
        layout = self.layout
        dataset = layout.dataset_of_bucket[sizes.argmax()]
        tasks = np.flatnonzero(layout.dataset_of_bucket[layout.bucket_of_task] == dataset)
        below = (np.cumsum(sizes) - sizes)[layout.bucket_of_task[tasks]]
        outline = _Outline(below, np.full(len(tasks), lowest), np.full(len(tasks), highest))
        return parcels.pack_rows(Kind.OUTLINE, self._first_route(number) + tasks, outline.columns())

    def reduce(self, group: pd.DataFrame) -> pd.DataFrame:
        batch = pa.RecordBatch.from_pandas(
            group, parcels.ARROW_SCHEMA, preserve_index=False, nthreads=1
        )
        with carried_to_driver():
            stamps.check(stamps.unpack(batch), self.expected)
        arrived = [columns for _, columns in parcels.unpack_rows(batch, Kind.ROWS)]
        if not arrived:
            return group.iloc[:0]
        number = (int(group["route"].iloc[0]) - 1) // len(self.layout.bucket_of_task)
        part, rows = self.parts[number], Keyed.from_columns(parcels.join_rows(arrived)).rows
        found: object
        if part.is_coarse:
            seen = _Outline.from_columns(
                parcels.join_rows(own for _, own in parcels.unpack_rows(batch, Kind.OUTLINE))
            )
            span = float(seen.lowest.min()), float(seen.highest.max())
            found = self.request.coarsen(part, rows, span, int(seen.rows_below.sum()))
        else:
            found = self.request.draw_rows(part, rows)
        return parcels.pack(Kind.DRAWN, 0, (number, found)).to_pandas()


def gather(scattered: Scattered, parts: Sequence[Part], request: Request) -> list[Lines | Cells]:
    """For each part its lines or, if it is coarse, its cells."""
    layout = scattered.sizes.layout
    gathering = _Gathering(parts, request, layout, stamps.stamp_of(scattered.tally.census))
    selected = stamps.with_stamps(scattered.parcels, Kind.ROWS).mapInArrow(
        gathering.select, parcels.SCHEMA
    )
    partitions = min(
        max(sum(part.rows for part in parts) // (4 * _ROWS_AT_ONCE), 2), layout.partitions
    )
    groups = selected.repartition(partitions, "route").groupBy("route")
    found = defaultdict(list)
    for number, own in parcels.collect(
        groups.applyInPandas(lambda group: gathering.reduce(group), parcels.SCHEMA)
    ):
        found[number].append(own)
    if len(found) < len(parts):
        raise SourceChangedError()
    return [
        coarse_cells.joined(concatenate(found[number])) if part.is_coarse else found[number][0]
        for number, part in enumerate(parts)
    ]
