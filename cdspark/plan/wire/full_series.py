"""Full series, which are too long to pass through the merge.

Only each leg's last point goes there. Its other points leave the bucket as distances from
that one, and `on_spark.large_results` joins them to it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.kernels.pieces import Pieces
from cdspark.maths.toolbox.records import Array, Record
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind


@dataclass(frozen=True)
class InnerPoints(Record):
    id: Array
    # The last place of the point's leg, and its own.
    end: Array
    place: Array
    n_to_go: Array
    width_to_go: Array
    difference_to_go: Array


def split_off_inner_points(pieces: Pieces) -> tuple[Pieces, pa.RecordBatch]:
    closed, points, counts = pieces.closed, pieces.points, pieces.closed.points
    is_last = np.zeros(len(points), dtype=bool)
    is_last[np.cumsum(counts)[counts > 0] - 1] = True
    owner = np.repeat(np.arange(len(counts)), counts)[~is_last]
    inner = points.take(~is_last)
    to_go = closed.legs.totals.curve.take(owner).map(np.subtract, inner.curve)
    table = InnerPoints(
        closed.owner.id[owner],
        closed.legs.last[owner],
        inner.score,
        to_go.n,
        to_go.width,
        to_go.difference,
    )
    ends = Pieces(replace(closed, points=np.minimum(counts, 1)), points.take(is_last), *pieces[2:])
    return ends, parcels.pack_rows(
        Kind.INNER_POINTS, np.zeros(len(table), np.int64), table.columns()
    )
