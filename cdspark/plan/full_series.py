"""Full series, which are too long to pass through the merge.

Only each stretch's last point goes there. Its other points leave the bucket as distances from
that one, and a join puts them in place.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.bucket import Pieces
from cdspark.maths.method import Method
from cdspark.maths.stretches import RUNNING
from cdspark.maths.tables import Table, take
from cdspark.plan import parcels

_SCHEMA = "id bigint, inner_score double, score double, " + ", ".join(
    f"{name}_to_go double" for name in RUNNING
)
_PARCEL_POINTS = 100_000


def split_off_inner_points(pieces: Pieces) -> tuple[Pieces, list[Table]]:
    stretches, points = pieces.stretches, pieces.points
    counts = stretches["points"]
    is_last = np.zeros(len(points["score"]), dtype=bool)
    is_last[np.cumsum(counts)[counts > 0] - 1] = True
    owner = np.repeat(np.arange(len(counts)), counts)[~is_last]
    inner = take(points, ~is_last)
    table = {
        "id": stretches["id"][owner],
        "inner_score": inner["score"],
        "score": stretches["last"][owner],
    }
    table |= {f"{name}_to_go": stretches[name][owner] - inner[name] for name in RUNNING}
    ends = Pieces(
        stretches | {"points": np.minimum(counts, 1)}, take(points, is_last), pieces.open_steps
    )
    starts = range(0, len(owner), _PARCEL_POINTS)
    return ends, [take(table, slice(start, start + _PARCEL_POINTS)) for start in starts]


def _open(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for table in parcels.unpack(batches):
        yield pa.RecordBatch.from_pydict(table)


def inner_points(sent: DataFrame, ends: DataFrame, method: Method) -> DataFrame:
    """The inner points, with the same columns as `ends`, which has the subpopulations' `weight`."""
    inner = sent.where(F.col("route") == parcels.TO_SERIES).mapInArrow(_open, _SCHEMA)
    difference = F.col("difference_to_go") / F.col("weight") * method.response_scale
    placed = {
        "k": F.col("k") - F.col("n_to_go").cast("long"),
        "score": F.col("inner_score"),
        "weight_fraction": F.col("weight_fraction") - F.col("weight_to_go") / F.col("weight"),
        "cumulative_difference": F.col("cumulative_difference") - difference,
    }
    return inner.join(ends, ["id", "score"], "inner").withColumns(placed).select(*ends.columns)
