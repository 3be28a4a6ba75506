"""Full series, which are too long to pass through the merge.

Only each leg's last point goes there. Its other points leave the bucket as distances from
that one, and a join puts them in place.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Pieces
from cdspark.maths.matching.legend import Legend
from cdspark.maths.toolbox import axis
from cdspark.maths.toolbox.records import Array, Record
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind
from cdspark.spark.arrow import arrow_schema
from cdspark.spark.literals import ddl


@dataclass(frozen=True)
class InnerPoints(Record):
    id: Array
    # The last place of the point's leg, and its own.
    end: Array
    place: Array
    n_to_go: Array
    width_to_go: Array
    difference_to_go: Array


_TO_GO = ("n_to_go", "width_to_go", "difference_to_go")
_COLUMNS = {
    "inner_id": "bigint",
    "end_stratum": "string",
    "place_stratum": "string",
} | dict.fromkeys(("end_score", "place_score", *_TO_GO), "double")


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


def _open(batches: Iterable[pa.RecordBatch], legend: Legend | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for _, packed in parcels.unpack_rows(batch, Kind.INNER_POINTS):
            columns = parcels.join_rows([packed])
            columns["inner_id"] = columns["id"]
            for name in ("end", "place"):
                strata = axis.strata_of(columns[name])
                columns[f"{name}_score"] = axis.scores_of(columns[name])
                columns[f"{name}_stratum"] = (
                    pa.nulls(len(columns[name]), pa.string())
                    if strata is None or legend is None
                    else legend.labels_of(strata)
                )
            yield pa.RecordBatch.from_pydict(columns, arrow_schema(_COLUMNS))


def inner_points(
    sent: DataFrame, ends: DataFrame, method: Method, legend: Legend | None
) -> DataFrame:
    """The inner points, with the same columns as `ends`, which has the subpopulations' `width`."""
    inner = parcels.of_kind(sent, Kind.INNER_POINTS).mapInArrow(
        partial(_open, legend=legend), ddl(_COLUMNS)
    )
    is_its_end = (
        (F.col("inner_id") == F.col("id"))
        & (F.col("end_score") == F.col("score"))
        & F.col("end_stratum").eqNullSafe(F.col("stratum"))
    )
    difference = F.col("difference_to_go") / F.col("width") * method.response_scale
    placed = {
        "k": F.col("k") - F.col("n_to_go").cast("long"),
        "score": F.col("place_score"),
        "stratum": F.col("place_stratum"),
        "weight_fraction": F.col("weight_fraction") - F.col("width_to_go") / F.col("width"),
        "cumulative_difference": F.col("cumulative_difference") - difference,
    }
    return inner.join(ends, is_its_end, "inner").withColumns(placed).select(*ends.columns)
