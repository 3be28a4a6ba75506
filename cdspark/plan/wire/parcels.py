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
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import radix_order, segment_rows, segment_starts
from cdspark.spark.arrow import arrow_schema
from cdspark.spark.literals import array_literal, ddl

_COLUMNS = {"kind": "int", "address": "int", "format": "string", "parcel": "binary"}
SCHEMA = ddl(_COLUMNS)
ARROW_SCHEMA = arrow_schema(_COLUMNS)
# Spark hands Python up to 10,000 parcels at once, however large they are.
_PARCEL_BYTES = 8_000


class Kind(IntEnum):
    # From the dispatch.
    TALLY = 0
    STAMP = 1
    ROWS = 2
    LABELS = 3
    # From the survey.
    EXTENTS = 4
    # From the crossings.
    CROSSINGS = 5
    SPANS = 6
    # From the buckets. The unit stage needs cells before shares.
    CELLS = 7
    SHARES = 8
    INNER_POINTS = 9
    # For the merge.
    PIECES = 10
    BUCKET_SUMS = 11
    UNIT_VARIANCE = 12
    UNIT_SUMS = 13
    DATASET_SUMS = 14
    # For diagrams and findings.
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


def of_kind(parcels: DataFrame, *kinds: Kind) -> DataFrame:
    return parcels.where(F.col("kind").isin(*map(int, kinds)))


def partition_keys(partitions: int) -> Array:
    """For each partition, an integer that Spark's hash partitioning sends to it.

    Hashing the task numbers themselves would leave some partitions empty and give others
    several tasks' rows. No result depends on this, only the balance.
    """

    def rotated(values: Array, bits: int) -> Array:
        return (values << np.uint32(bits)) | (values >> np.uint32(32 - bits))

    # Murmur3 of one 32-bit integer, with Spark's seed of 42.
    keys = np.arange(40 * partitions, dtype=np.uint32)
    mixed = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    mixed = (rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(
        4
    )
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        mixed = (mixed ^ (mixed >> np.uint32(shift))) * np.uint32(factor)
    chosen = np.zeros(partitions, dtype=np.int64)
    chosen[mixed.view(np.int32) % partitions] = keys
    return chosen


def shuffled(parcels: DataFrame, partitions: int) -> DataFrame:
    """Address r lands in partition r modulo `partitions`. The key stays, for `beside`."""
    keys = array_literal(partition_keys(partitions), "int")
    keyed = parcels.withColumn("key", keys[F.pmod(F.col("address"), F.lit(partitions))])
    return keyed.repartition(partitions, "key")


def opened(with_keys: DataFrame) -> DataFrame:
    return with_keys.select(*_COLUMNS)


def deliver(parcels: DataFrame, partitions: int) -> DataFrame:
    return opened(shuffled(parcels, partitions))


def beside(settled: DataFrame, later: DataFrame, partitions: int) -> DataFrame:
    """Parcels that were `shuffled` stay where they are, and those of later kinds join them.

    A union would have to shuffle both. An outer join that matches nothing moves only the second.
    """
    moved = shuffled(later, partitions).toDF(*(f"later_{name}" for name in (*_COLUMNS, "key")))
    never = (F.col("key") == F.col("later_key")) & (F.col("kind") > F.col("later_kind"))
    both = settled.join(moved.hint("shuffle_hash"), never, "full")
    return both.select(*(F.coalesce(name, f"later_{name}").alias(name) for name in _COLUMNS))


def collect(parcels: DataFrame) -> list[Any]:
    """The contents of pickled parcels, on the driver."""
    return [pickle.loads(row["parcel"]) for row in parcels.collect()]
