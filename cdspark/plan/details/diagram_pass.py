"""The diagrams of some selections of a large table, in one pass over its dispatched rows.

A selection that fits a task goes whole to a grouped pandas UDF, which draws it. A larger one keeps
to the layout's buckets, each of which is coarsened into grains that the driver joins.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import SourceChangedError, carried_to_driver
from cdspark.kernels import coarsening
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.observations import Observations
from cdspark.maths.paper.reliability import Grains
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.plan.details.selections import DiagramRequest, Lines, Selection
from cdspark.plan.pipeline import Dispatched
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.stages.survey_stage import Tally
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.codebook import Delivered
from cdspark.plan.wire.parcels import Kind

_PARTITION_ROWS = 2_000_000


@dataclass(frozen=True)
class _Outline(Record):
    """What one reader saw of a coarse selection: its rows below each bucket, and its range."""

    rows_below: Array
    lowest: Array
    highest: Array


@dataclass(frozen=True)
class _Gathering:
    """Address 0 has the stamps and what is finished. A selection then has one for each task."""

    wanted: Sequence[Selection]
    request: DiagramRequest
    layout: Layout
    tally: Tally
    # Rows are drawn against what is expected. `layout` is then not the one that dispatched them.
    is_redrawn: bool
    work: Work

    def _first_address(self, selection: int) -> int:
        return 1 + selection * len(self.layout.bucket_of_task)

    def _coarsened_here(self, number: int, rows: Observations, task: int) -> pa.RecordBatch | None:
        """A bucket's part of a whole dataset needs no shuffle, since the tally knows the rest."""
        selection, bucket = self.wanted[number], int(self.layout.bucket_of_task[task])
        if (
            not selection.is_coarse
            or not selection.is_dataset
            or bucket == self.layout.packed_bucket
        ):
            return None
        below, span = self.tally.place(self.layout, bucket)[0], self.tally.span(self.layout, bucket)
        grains = self.request.coarsen(selection, rows, span, int(below))
        return parcels.pack(Kind.DRAWN, 0, (number, grains))

    def select(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        layout, delivery = self.layout, Delivered(batches, self.work.sizes.codebook)
        sizes = np.zeros((len(self.wanted), len(layout.uppers)))
        spans = np.tile([np.inf, -np.inf], (len(self.wanted), 1))
        yield from delivery.others(Kind.STAMP)
        for task, keyed in delivery.rows():
            tasks = np.full(len(keyed.rows), task)
            if self.is_redrawn:
                keyed = Keyed(keyed.marked(self.work.matcher).rows.as_drawn(), keyed.keys)
                tasks = layout.tasks(keyed, layout.buckets(keyed.rows))
            numbers = Observations(
                keyed.rows.score, keyed.rows.response, keyed.rows.weight, keyed.rows.frequency
            )
            for number, selection in enumerate(self.wanted):
                mask = selection.mask(keyed)
                chosen = slice(None) if mask.all() else np.flatnonzero(mask)
                rows, their_tasks = numbers.take(chosen), tasks[chosen] * selection.is_coarse
                if not len(rows):
                    continue
                if not self.is_redrawn and (drawn := self._coarsened_here(number, rows, task)):
                    yield drawn
                    continue
                sizes[number] += np.bincount(
                    layout.bucket_of_task[their_tasks], rows.frequency, len(layout.uppers)
                )
                spans[number] = (
                    min(spans[number, 0], rows.score.min()),
                    max(spans[number, 1], rows.score.max()),
                )
                columns = rows.columns()
                if self.request.method.binary:
                    columns["response"] = rows.response.astype(np.uint8)
                yield parcels.pack_rows(
                    Kind.ROWS, self._first_address(number) + their_tasks, columns
                )
        for number, selection in enumerate(self.wanted):
            if selection.is_coarse and sizes[number].any():
                yield self._outline(number, sizes[number], *spans[number])

    def _outline(self, number: int, sizes: Array, lowest: float, highest: float) -> pa.RecordBatch:
        layout = self.layout
        dataset = layout.dataset_of_bucket[sizes.argmax()]
        tasks = np.flatnonzero(layout.dataset_of_bucket[layout.bucket_of_task] == dataset)
        below = (np.cumsum(sizes) - sizes)[layout.bucket_of_task[tasks]]
        outline = _Outline(below, np.full(len(tasks), lowest), np.full(len(tasks), highest))
        return parcels.pack_rows(
            Kind.OUTLINE, self._first_address(number) + tasks, outline.columns()
        )

    def reduce(self, group: pd.DataFrame) -> pd.DataFrame:
        batch = pa.RecordBatch.from_pandas(
            group, parcels.ARROW_SCHEMA, preserve_index=False, nthreads=1
        )
        with carried_to_driver():
            stamps.check(stamps.unpack(batch), stamps.stamp_of(self.tally.census))
        arrived = [columns for _, columns in parcels.unpack_rows(batch, Kind.ROWS)]
        if not arrived:
            return group[group["kind"] == Kind.DRAWN]
        number = (int(group["address"].iloc[0]) - 1) // len(self.layout.bucket_of_task)
        selection, rows = self.wanted[number], Keyed.from_columns(parcels.join_rows(arrived)).rows
        found: object
        if selection.is_coarse:
            seen = _Outline.from_columns(
                parcels.join_rows(
                    outline for _, outline in parcels.unpack_rows(batch, Kind.OUTLINE)
                )
            )
            span = float(seen.lowest.min()), float(seen.highest.max())
            found = self.request.coarsen(selection, rows, span, int(seen.rows_below.sum()))
        else:
            found = self.request.draw_rows(selection, rows)
        return parcels.pack(Kind.DRAWN, 0, (number, found)).to_pandas()


def gather(
    dispatched: Dispatched, wanted: Sequence[Selection], request: DiagramRequest
) -> list[Lines | Grains]:
    """Each selection's lines or, if it is coarse, its grains, in one pass over the rows."""
    work = dispatched.work
    by_fit = None if request.ranks else work.sizes.fit_layout
    layout = by_fit or work.sizes.layout
    gathering = _Gathering(wanted, request, layout, dispatched.tally, by_fit is not None, work)
    selected = dispatched.delivered.map(gathering.select)
    shuffled = sum(one.rows for one in wanted if by_fit or not (one.is_dataset and one.is_coarse))
    partitions = min(max(shuffled // _PARTITION_ROWS, 2), layout.partitions)
    drawn = selected.map_addresses(gathering.reduce, partitions).collect()
    found = defaultdict(list)
    for number, result in parcels.contents(drawn):
        found[number].append(result)
    if len(found) < len(wanted):
        raise SourceChangedError()
    return [
        coarsening.joined(concatenate(found[number])) if selection.is_coarse else found[number][0]
        for number, selection in enumerate(wanted)
    ]
