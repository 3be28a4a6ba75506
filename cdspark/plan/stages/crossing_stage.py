"""Each task gathers all extents of some subpopulations, and tells the buckets what follows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from cdspark.kernels.extents import Extents, fold, spans_of
from cdspark.kernels.method import Method
from cdspark.maths.toolbox.records import Columns
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.wire import labels, parcels, stamps
from cdspark.plan.wire.parcels import Kind
from cdspark.plan.wire.stamps import Stamp
from cdspark.spark.failures import carried_to_driver


@dataclass(frozen=True)
class CrossingStage:
    method: Method
    sizes: Sizes
    expected: Stamp

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        seen: list[Stamp] = []
        named: list[pa.Table] = []
        folded: list[Columns] = []
        # Folding after each batch keeps a task small, however many chunks have met a subpopulation.
        for batch in batches:
            seen += stamps.unpack(batch)
            if arrived := [table for _, table in parcels.unpack(batch, Kind.LABELS)]:
                named = [labels.distinct(named + arrived)]
            if parts := [columns for _, columns in parcels.unpack_rows(batch, Kind.EXTENTS)]:
                folded = [fold(Extents.from_columns(parcels.join_rows(folded + parts))).columns()]
        with carried_to_driver():
            stamps.check(seen, self.expected)
        if named:
            yield from labels.send(named[0], self.sizes.merge_tasks)
        if folded:
            yield from self._notes(Extents.from_columns(folded[0]))

    def _notes(self, extents: Extents) -> Iterator[pa.RecordBatch]:
        layout = self.sizes.layout
        crossings, below = self.method.baseline.crossings(extents, layout.block_of_bucket)
        tasks = layout.first_tasks[layout.buckets_after(crossings.midpoint, below)]
        yield parcels.pack_rows(Kind.CROSSINGS, tasks, crossings.columns())
        spans, buckets = spans_of(extents, self.method)
        yield parcels.pack_rows(Kind.SPANS, layout.first_tasks[buckets], spans.columns())
