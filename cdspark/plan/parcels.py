"""What travels between the two Python stages.

Pieces have dozens of columns, and Spark charges for each cell that enters or leaves Python.
So a task packs all that it has for one merge task into a single binary value.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from cdspark.maths.bucket import Pieces
from cdspark.maths.tables import Array, Table, radix_order, segment_rows, take

SCHEMA = "route int, parcel binary"
# The route of a full series' inner points, which go past the merge.
TO_SERIES = -1


@dataclass
class Parcel:
    pieces: Pieces | None = None
    crossings: Table | None = None
    # Every task reports to every merge task: its rows, their checksum, and its bucket's sums.
    rows: int = 0
    checksum: int = 0
    totals: dict[int, Table] = field(default_factory=dict)


def pack(route: int, content: Any) -> pa.RecordBatch:
    columns = [pa.array([route], pa.int32()), pa.array([pickle.dumps(content, 5)], pa.binary())]
    return pa.RecordBatch.from_arrays(columns, ["route", "parcel"])


def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    for batch in batches:
        for value in batch.column("parcel"):
            yield pickle.loads(value.as_buffer())


def rows_by_route(table: Table, routes: int) -> list[Array]:
    """The rows for each merge task. All pieces of a subpopulation go to the same one."""
    route = table["id"] % routes
    order = radix_order(route, routes)
    return np.split(order, np.cumsum(np.bincount(route, minlength=routes))[:-1])


def split(pieces: Pieces, routes: int) -> Iterator[Pieces]:
    counts = pieces.stretches["points"]
    starts = np.cumsum(counts) - counts
    closed, opened = (
        rows_by_route(pieces.stretches, routes),
        rows_by_route(pieces.open_steps, routes),
    )
    for stretches, open_steps in zip(closed, opened, strict=True):
        points = take(pieces.points, segment_rows(starts[stretches], counts[stretches]))
        yield Pieces(take(pieces.stretches, stretches), points, take(pieces.open_steps, open_steps))
