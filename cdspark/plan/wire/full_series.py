"""Full series, which are too long to pass through the merge.

Only each stretch's last point goes there. Its other points leave the bucket as distances from
that one, and a join puts them in place.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.method import Method
from cdspark.maths.pieces import Pieces
from cdspark.maths.records import Array, Record
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind


@dataclass(frozen=True)
class InnerPoints(Record):
    id: Array
    # The last score of the point's stretch, and its own.
    score: Array
    inner_score: Array
    n_to_go: Array
    width_to_go: Array
    difference_to_go: Array


_SCHEMA = "id bigint, " + ", ".join(f"{own.name} double" for own in fields(InnerPoints)[1:])


def split_off_inner_points(pieces: Pieces) -> tuple[Pieces, pa.RecordBatch]:
    closed, points, counts = pieces.closed, pieces.points, pieces.closed.points
    is_last = np.zeros(len(points), dtype=bool)
    is_last[np.cumsum(counts)[counts > 0] - 1] = True
    owner = np.repeat(np.arange(len(counts)), counts)[~is_last]
    inner = points.take(~is_last)
    to_go = closed.stretches.totals.progress.take(owner).map(np.subtract, inner.progress)
    table = InnerPoints(
        closed.owner.id[owner],
        closed.stretches.last[owner],
        inner.score,
        to_go.n,
        to_go.width,
        to_go.difference,
    )
    ends = Pieces(
        replace(closed, points=np.minimum(counts, 1)),
        points.take(is_last),
        pieces.open_steps,
        pieces.slices,
    )
    return ends, parcels.pack_rows(
        Kind.INNER_POINTS, np.zeros(len(table), np.int64), table.columns()
    )


def _open(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for _, columns in parcels.unpack_rows(batch, Kind.INNER_POINTS):
            yield pa.RecordBatch.from_pydict(parcels.join_rows([columns]))


def inner_points(sent: DataFrame, ends: DataFrame, method: Method) -> DataFrame:
    """The inner points, with the same columns as `ends`, which has the subpopulations' `width`."""
    inner = parcels.of_kind(sent, Kind.INNER_POINTS).mapInArrow(_open, _SCHEMA)
    difference = F.col("difference_to_go") / F.col("width") * method.response_scale
    placed = {
        "k": F.col("k") - F.col("n_to_go").cast("long"),
        "score": F.col("inner_score"),
        "weight_fraction": F.col("weight_fraction") - F.col("width_to_go") / F.col("width"),
        "cumulative_difference": F.col("cumulative_difference") - difference,
    }
    return inner.join(ends, ["id", "score"], "inner").withColumns(placed).select(*ends.columns)
