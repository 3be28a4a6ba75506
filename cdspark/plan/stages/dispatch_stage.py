"""The one full read of the source: each task takes the census of its rows, and addresses them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.errors import carried_to_driver
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.census import Census
from cdspark.maths.toolbox.groups import Groups
from cdspark.plan.sizing.tasks import usual_bucket_rows
from cdspark.plan.stages.work import Work
from cdspark.plan.table import Partitions
from cdspark.plan.wire import chunks, labels, parcels, stamps
from cdspark.plan.wire.parcels import Kind
from cdspark.question.shape import Shape


def _counted(keyed: Keyed) -> Keyed:
    equal = Groups(keyed.row_hashes())
    kept = keyed.take(equal.any(np.arange(len(keyed.rows))))
    return Keyed(replace(kept.rows, frequency=equal.sum(keyed.rows.frequency)), kept.keys)


@dataclass(frozen=True)
class DispatchStage:
    work: Work

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        shape, sizes, census = self.work.shape, self.work.sizes, Census()
        for chunk in chunks.read(batches, shape, sizes.chunk_rows, sizes.label_codes):
            census += chunk.census
            if not chunk.census.records:
                continue
            with carried_to_driver():
                chunk = chunk.numbered(self.work.matcher, shape)
            for copy in self.work.method.baseline.copies(chunk.keyed, shape.groupings):
                keyed = _counted(copy) if sizes.layout.sums_equal_rows else copy
                tasks = sizes.layout.tasks(keyed, sizes.layout.buckets(keyed.rows))
                yield sizes.codebook.pack(keyed, tasks, chunk.census.binary)
            named = [
                labels.labels_of(chunk, shape, number, labels.examples_of(chunk, shape, grouping))
                for number, grouping in enumerate(shape.groupings)
            ]
            yield from labels.send(pa.concat_tables(named), sizes.label_tasks)
        yield parcels.pack(Kind.TALLY, 0, census)
        yield stamps.pack(census)


def take_census(rows: Partitions, shape: Shape) -> Census:
    """The census alone, for rows whose scores are still to be changed."""

    def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        seen = (
            chunk.census for chunk in chunks.read(batches, shape, usual_bucket_rows(shape, None))
        )
        yield parcels.pack(Kind.TALLY, 0, sum(seen, Census()))

    return sum(parcels.contents(rows.map(count).collect()), Census())
