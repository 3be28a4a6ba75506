"""Each task gathers all extents of some subpopulations, and tells the buckets what follows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from cdspark.errors import carried_to_driver
from cdspark.kernels.extents import Extents, fold, spans_of
from cdspark.maths.toolbox.records import Columns
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.parcels import Kind
from cdspark.plan.wire.stamps import Stamp


@dataclass(frozen=True)
class CrossingStage:
    work: Work
    expected: Stamp

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        seen: list[Stamp] = []
        parts: list[Columns] = []
        for batch in batches:
            seen += stamps.unpack(batch)
            parts += [columns for _, columns in parcels.unpack_rows(batch, Kind.EXTENTS)]
        with carried_to_driver():
            stamps.check(seen, self.expected)
        if parts:
            yield from self._notes(fold(Extents.from_columns(parcels.join_rows(parts))))

    def _notes(self, extents: Extents) -> Iterator[pa.RecordBatch]:
        layout, method = self.work.sizes.layout, self.work.method
        crossings, below = method.baseline.crossings(extents, layout.block_of_bucket)
        tasks = layout.first_tasks[layout.buckets_after(crossings.midpoint, below)]
        yield parcels.pack_rows(Kind.CROSSINGS, tasks, crossings.columns())
        spans, buckets = spans_of(extents, method)
        yield parcels.pack_rows(Kind.SPANS, layout.first_tasks[buckets], spans.columns())
