"""What travels between the Python stages: binary parcels, each with a kind and an address.

Spark charges for every cell that it shuffles or hands to Python, and next to nothing for the bytes
in one. A parcel holds a pickled object or, where there are very many parcels, raw rows of the
columns that its `format` lists.
"""

import itertools
import pickle
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.arrow_types import arrow_schema
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import radix_order, segment_rows, segment_starts

COLUMNS = {"kind": "int", "address": "int", "format": "string", "parcel": "binary"}
ARROW_SCHEMA = arrow_schema(COLUMNS)
# Spark hands Python up to 10,000 parcels at once, however large they are.
_PARCEL_BYTES = 8_000


class Kind(IntEnum):
    """Who sends what to whom. An address is the number of a task of the receiver.

    | Kind | From | To | Holds |
    |---|---|---|---|
    | TALLY | Dispatch, survey | Driver | A census, a bucket's count, or a lack of numba |
    | STAMP | Dispatch | Task 0 of each reader | The number and checksum of the rows it read |
    | ROWS | Dispatch | Survey, buckets, details | Usable rows, for their bucket's task |
    | LABELS | Dispatch | Buckets, then merge | The texts behind subpopulations' ids |
    | EXTENTS | Survey | Crossings | Where each subpopulation lies in one bucket |
    | CROSSINGS | Crossings | Buckets | Edges of bins that lie between two buckets' steps |
    | SPANS | Crossings | Buckets | A subpopulation's weight before the bucket, and in all |
    | CELLS | Buckets | Units, every task | The sums in each cell of scores |
    | SHARES | Buckets | Units | Each unit's sums in one bucket |
    | INNER_POINTS | Buckets | The full series | The points of a leg before its last |
    | PIECES | Buckets | Merge | Legs, points, open steps and slices |
    | BUCKET_SUMS | Buckets | Merge | A bucket's totals, and its sums beside each crossing |
    | UNIT_VARIANCE | Buckets | Merge | The variance between units, for uncut datasets |
    | UNIT_SUMS | Units | Merge | Its parts, for the subpopulations of cut datasets |
    | DATASET_SUMS | Units | Merge, every task | The same for the cut datasets themselves |
    | OUTLINE | Diagrams' readers | Their binners | A selection's range, and its rows further down |
    | DRAWN | Diagrams | Driver | A selection's lines, or its grains |
    | INTERSECTIONS | Findings' readers | Driver | The candidates' shared sums in one band |

    The order matters twice. The unit stage needs cells before shares, and parcels that join others
    which were delivered earlier must be of a later kind.
    """

    TALLY = 0
    STAMP = 1
    ROWS = 2
    LABELS = 3
    EXTENTS = 4
    CROSSINGS = 5
    SPANS = 6
    CELLS = 7
    SHARES = 8
    INNER_POINTS = 9
    PIECES = 10
    BUCKET_SUMS = 11
    UNIT_VARIANCE = 12
    UNIT_SUMS = 13
    DATASET_SUMS = 14
    OUTLINE = 15
    DRAWN = 16
    INTERSECTIONS = 17


def pack(kind: Kind, address: int, content: object) -> pa.RecordBatch:
    values = [int(kind)], [address], [""], [pickle.dumps(content, 5)]
    return pa.RecordBatch.from_arrays(list(values), schema=ARROW_SCHEMA)


def unpack(batch: pa.RecordBatch, kind: Kind) -> Iterator[tuple[int, Any]]:
    """The address and the content of each parcel of this kind."""
    addresses, contents = batch.column("address").to_numpy(), batch.column("parcel")
    for index in np.flatnonzero(batch.column("kind").to_numpy() == kind).tolist():
        yield int(addresses[index]), pickle.loads(contents[index].as_buffer())


def pack_rows(kind: Kind, addresses: Array, columns: Mapping[str, Array]) -> pa.RecordBatch:
    """Each row goes to its own address."""
    layout = np.dtype([(name, column.dtype) for name, column in columns.items()])
    sizes = np.bincount(addresses)
    order, rows = radix_order(addresses, len(sizes)), np.empty(len(addresses), layout)
    for name, column in columns.items():
        rows[name] = column.take(order)
    most = max(1, _PARCEL_BYTES // layout.itemsize)
    parcels = -(-sizes // most)
    address = np.repeat(np.arange(len(sizes)), parcels)
    starts = (np.cumsum(sizes) - sizes)[address] + most * segment_rows(
        np.zeros_like(sizes), parcels
    )
    offsets = (np.append(starts, len(rows)) * layout.itemsize).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(rows.view(np.uint8))]
    described = ",".join(f"{name}:{column.dtype.str}" for name, column in columns.items())
    arrays = [
        np.full(len(address), kind, dtype=np.int32),
        address.astype(np.int32),
        pa.repeat(described, len(address)),
        pa.Array.from_buffers(pa.binary(), len(address), buffers),
    ]
    return pa.RecordBatch.from_arrays(arrays, schema=ARROW_SCHEMA)


def unpack_rows(batch: pa.RecordBatch, kind: Kind) -> Iterator[tuple[int, Columns]]:
    """An address and its rows, for each run of like parcels. The arrays are views of the batch."""
    kinds, addresses = batch.column("kind").to_numpy(), batch.column("address").to_numpy()
    if not (kinds == kind).any():
        return
    formats, contents = pc.dictionary_encode(batch.column("format")), batch.column("parcel")
    offset_type = np.int64 if contents.type == pa.large_binary() else np.int32
    offsets = np.frombuffer(contents.buffers()[1], offset_type, len(batch) + 1 + contents.offset)
    offsets, data = offsets[contents.offset :], memoryview(contents.buffers()[2])
    starts = segment_starts(kinds, addresses, formats.indices.to_numpy()).tolist()
    for start, stop in itertools.pairwise([*starts, len(batch)]):
        if kinds[start] == kind:
            layout = [tuple(field.split(":")) for field in formats[start].as_py().split(",")]
            rows = np.frombuffer(data[offsets[start] : offsets[stop]], np.dtype(layout))
            yield int(addresses[start]), {name: rows[name] for name, _ in layout}


def join_rows(parts: Iterable[Columns]) -> Columns:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def only(batch: pa.RecordBatch, *kinds: Kind) -> pa.RecordBatch:
    """The parcels that a stage passes on unopened."""
    kept = batch.take(np.flatnonzero(np.isin(batch.column("kind").to_numpy(), kinds)))
    return pa.RecordBatch.from_arrays(kept.columns, schema=ARROW_SCHEMA)


def contents(collected: pa.Table) -> list[Any]:
    """What the pickled parcels that came to the driver hold."""
    return [pickle.loads(parcel.as_buffer()) for parcel in collected.column("parcel")]
