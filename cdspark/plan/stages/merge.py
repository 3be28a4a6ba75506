"""Each task merges the pieces of many subpopulations into their statistics and series."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths.crossings import Buckets
from cdspark.maths.merge import merge
from cdspark.maths.method import Method
from cdspark.maths.pieces import join_pieces
from cdspark.maths.records import concatenate
from cdspark.maths.units import Spread, find_spread
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.stages.buckets import BucketSums
from cdspark.plan.wire import merged, parcels
from cdspark.plan.wire.parcels import Kind
from cdspark.spark.failures import carried_to_driver
from cdspark.spark.rows import Shape

KINDS = (Kind.LABELS, Kind.PIECES, Kind.BUCKET_SUMS, Kind.SPREAD, Kind.UNIT_SUMS, Kind.DATASET_SUMS)
_BATCH_ROWS = 5000


@dataclass(frozen=True)
class MergeStage:
    shape: Shape
    method: Method
    layout: Layout

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        by_route: dict[int, dict[Kind, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for batch in batches:
            for kind in KINDS:
                for route, content in parcels.unpack(batch, kind):
                    by_route[route][kind].append(content)
        while by_route:
            received = by_route.popitem()[1]
            if received[Kind.PIECES]:
                with carried_to_driver():
                    table = self._merge(received)
                yield from table.to_batches(_BATCH_ROWS)

    def _merge(self, received: dict[Kind, list[Any]]) -> pa.Table:
        if not received[Kind.LABELS]:
            raise SourceChangedError()
        pieces = join_pieces(received.pop(Kind.PIECES))
        buckets = self._buckets(received.pop(Kind.BUCKET_SUMS, []))
        found = merge(pieces, self.method, buckets, _spread(received, self.method))
        return merged.to_table(found, pa.concat_tables(received[Kind.LABELS]), self.shape)

    def _buckets(self, reports: list[BucketSums]) -> Buckets | None:
        layout = self.layout
        starts, is_shared = layout.first_buckets, layout.parts[:-1] > 1
        if not reports:
            return Buckets(starts, is_shared, None, None) if is_shared.any() else None
        numbers, totals = (
            [own.bucket for own in reports],
            concatenate([own.total for own in reports]),
        )
        return Buckets(
            starts,
            is_shared,
            totals.map(lambda sums: np.bincount(numbers, sums, layout.packed_bucket)),
            concatenate([own.crossings for own in reports]),
        )


def _spread(received: dict[Kind, list[Any]], method: Method) -> Spread | None:
    """Whole datasets' clusters come finished, and those of cut datasets in parts."""
    spreads, datasets = received[Kind.SPREAD], received[Kind.DATASET_SUMS]
    if received[Kind.UNIT_SUMS]:
        parts = concatenate(received[Kind.UNIT_SUMS])
        spreads.append(find_spread(parts, concatenate(datasets) if datasets else None, method))
    return concatenate(spreads) if spreads else None
