"""What travels between the Python stages.

Pieces have dozens of columns, and Spark charges for each cell that enters or leaves Python.
So a task packs all that it has for another task into a single binary value.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa

from cdspark.maths.pieces import AnsweredCrossings, Pieces
from cdspark.maths.sums import PopulationSums
from cdspark.maths.units import DatasetSums, Spread, UnitSums

SCHEMA = "kind int, route int, parcel binary"


class Kind(IntEnum):
    CELLS = 0
    SHARES = 1
    MERGE = 2
    # A full series' inner points, which go past the merge.
    SERIES = 3


@dataclass
class Parcel:
    pieces: Pieces | None = None
    crossings: AnsweredCrossings | None = None
    # Every task reports to every merge task: its rows, their checksum, and its bucket's sums.
    rows: int = 0
    checksum: int = 0
    totals: dict[int, PopulationSums] = field(default_factory=dict)
    # Clusters: finished for whole datasets, and in parts for those that were cut.
    spread: Spread | None = None
    unit_sums: UnitSums | None = None
    dataset_sums: DatasetSums | None = None


def pack(kind: Kind, route: int, content: Any) -> pa.RecordBatch:
    columns = [pa.array([int(number)], pa.int32()) for number in (kind, route)]
    columns.append(pa.array([pickle.dumps(content, 5)], pa.binary()))
    return pa.RecordBatch.from_arrays(columns, ["kind", "route", "parcel"])


def only(batch: pa.RecordBatch, kind: Kind) -> pa.RecordBatch:
    kept = batch.take(np.flatnonzero(batch.column("kind").to_numpy() == kind))
    return pa.RecordBatch.from_arrays(kept.columns, ["kind", "route", "parcel"])


def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    for batch in batches:
        for value in batch.column("parcel"):
            yield pickle.loads(value.as_buffer())
