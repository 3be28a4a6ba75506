"""Each task merges the pieces of many subpopulations into their statistics and series."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from cdspark.errors import SourceChangedError, carried_to_driver
from cdspark.kernels.crossings import Buckets
from cdspark.kernels.merge import merge
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import BucketSums, join_pieces
from cdspark.maths.matching.legend import Legend
from cdspark.maths.significance.units import UnitVariance, unit_variance
from cdspark.maths.toolbox.records import concatenate
from cdspark.maths.toolbox.segments import segment_starts
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.wire import merged, parcels
from cdspark.plan.wire.parcels import Kind
from cdspark.question.shape import Shape

KINDS = (
    Kind.LABELS,
    Kind.PIECES,
    Kind.BUCKET_SUMS,
    Kind.UNIT_VARIANCE,
    Kind.UNIT_SUMS,
    Kind.DATASET_SUMS,
)
_BATCH_ROWS = 5000


@dataclass(frozen=True)
class MergeStage:
    shape: Shape
    method: Method
    layout: Layout
    legend: Legend | None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        by_address: dict[int, dict[Kind, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for batch in batches:
            for kind in KINDS:
                for address, content in parcels.unpack(batch, kind):
                    by_address[address][kind].append(content)
        while by_address:
            received = by_address.popitem()[1]
            if received[Kind.PIECES]:
                with carried_to_driver():
                    table = self._merge(received)
                yield from table.to_batches(_BATCH_ROWS)

    def _merge(self, received: dict[Kind, list[Any]]) -> pa.Table:
        if not received[Kind.LABELS]:
            raise SourceChangedError()
        pieces = join_pieces(received.pop(Kind.PIECES))
        buckets = self._buckets(received.pop(Kind.BUCKET_SUMS, []))
        found = merge(
            pieces, self.method, buckets, _unit_variance(received, self.method), self.legend
        )
        return merged.to_table(found, pa.concat_tables(received[Kind.LABELS]), self.shape)

    def _buckets(self, reports: list[BucketSums]) -> Buckets | None:
        layout = self.layout
        starts, is_shared = segment_starts(layout.block_of_bucket)[:-1], layout.task_counts[:-1] > 1
        datasets = layout.dataset_of_bucket[:-1]
        if not reports:
            return Buckets(starts, datasets, is_shared, None, None) if is_shared.any() else None
        numbers, totals = (
            [report.bucket for report in reports],
            concatenate([report.total for report in reports]),
        )
        return Buckets(
            starts,
            datasets,
            is_shared,
            totals.map(lambda sums: np.bincount(numbers, sums, layout.packed_bucket)),
            concatenate([report.crossings for report in reports]),
        )


def _unit_variance(received: dict[Kind, list[Any]], method: Method) -> UnitVariance | None:
    """Whole datasets' clusters come finished, and those of cut datasets in parts."""
    finished, datasets = received[Kind.UNIT_VARIANCE], received[Kind.DATASET_SUMS]
    if received[Kind.UNIT_SUMS]:
        parts = concatenate(received[Kind.UNIT_SUMS])
        whole = concatenate(datasets) if datasets else None
        finished.append(unit_variance(parts, whole, method.baseline.limiting, method.borrower))
    return concatenate(finished) if finished else None
