"""Rows on their way from Spark into Python, a chunk at a time.

Labels cross as they are. In Python a 64-bit hash stands for each, and a subpopulation's id is made
of its grouping's, its dataset's and its labels' hashes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.census import Census, clip_rounding, take_census
from cdspark.maths.groups import scrambled
from cdspark.maths.memory import Membership
from cdspark.maths.records import Array, Observations
from cdspark.spark.rows import IN_GROUP, IN_OTHER, Grouping, Rows, Shape

_NULL_KEY = 0x3C6EF372FE94F82B
_CHUNK_BYTES = 64_000_000


def columns_of(shape: Shape) -> dict[str, str]:
    labels = (*shape.datasets, *shape.labels)
    return (
        dict.fromkeys(shape.numbers, "double")
        | {name: "bigint" if name in shape.integers else "string" for name in labels}
        | dict.fromkeys(shape.members, "boolean")
        | dict.fromkeys(["unit"] * shape.clustered, "bigint")
        | {"checksum": "int"}
    )


def for_python(rows: Rows) -> DataFrame:
    made = {"checksum": rows.checksum()} | ({"unit": rows.unit()} if rows.clustered else {})
    return rows.frame.select(
        *(made.get(name, F.col(name)).alias(name) for name in columns_of(rows))
    )


def label_keys(texts: Sequence[str | None] | Array) -> Array:
    values = np.array(texts, dtype=object)
    is_null = pd.isna(values)
    values[is_null] = ""
    hashes = pd.util.hash_array(values, categorize=False).view(np.int64)
    return np.where(is_null, _NULL_KEY, hashes)


def dataset_keys(labels: Sequence[Array]) -> Array:
    keys = labels[0]
    for own in labels[1:]:
        keys = scrambled(keys) ^ own
    return keys


@dataclass(frozen=True)
class Keyed:
    """Usable rows as numbers alone: `keys` has each label's hashes and each condition's mask."""

    rows: Observations
    keys: Mapping[str, Array]

    def take(self, chosen: Array | slice) -> "Keyed":
        return Keyed(self.rows.take(chosen), {name: own[chosen] for name, own in self.keys.items()})

    def ids(self, grouping: Grouping) -> Array:
        ids = np.full(len(self.rows), grouping.first_id(), dtype=np.int64)
        if self.rows.dataset is not None:
            ids ^= self.rows.dataset
        for turn, label in enumerate(grouping.labels, 1):
            key = self.keys[label].view(np.uint64)
            ids ^= ((key << np.uint64(turn)) | (key >> np.uint64(64 - turn))).view(np.int64)
        return ids

    def membership(self, grouping: Grouping) -> Membership:
        return Membership(
            self.ids(grouping), self.keys[grouping.member] if grouping.member else None
        )

    def columns(self) -> dict[str, Array]:
        return self.rows.columns() | dict(self.keys)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array]) -> "Keyed":
        rows = Observations.from_columns(columns)
        rows = replace(rows, response=rows.response.astype(np.float64, copy=False))
        return cls(rows, {name: own for name, own in columns.items() if name not in vars(rows)})

    def row_hashes(self) -> Array:
        """Equal for rows that differ at most in their count."""
        hashes = np.zeros(len(self.rows), dtype=np.int64)
        for name, own in self.columns().items():
            if name != "count":
                hashes = scrambled(
                    hashes ^ (own.astype(np.int64) if own.dtype == bool else own.view(np.int64))
                )
        return hashes


@dataclass(frozen=True)
class Label:
    """Each row's position among the distinct texts."""

    codes: Array
    texts: pa.Array


@dataclass(frozen=True)
class Chunk:
    """The usable rows, and the census of all of them."""

    keyed: Keyed
    labels: Mapping[str, Label]
    # With several scores, `keyed` has the first until they are put on a curve.
    covariates: Sequence[Array]
    census: Census


def _as_text(values: pa.Array) -> pa.Array:
    """Spark's strings can hold bytes that are not UTF-8. Spelled out, they still stay apart."""
    texts = values.cast(pa.string())
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        raw = texts.view(pa.binary()).to_pylist()
        return pa.array(
            [own if own is None else own.decode(errors="backslashreplace") for own in raw]
        )
    return texts


def decode(table: pa.Table, shape: Shape) -> Chunk:
    names = (*shape.numbers, *shape.members, *["unit"] * shape.clustered, "checksum")
    columns = {name: table.column(name).to_numpy() for name in names}
    columns["score"] = columns[shape.scores[0]]
    given, clipped = Observations.from_columns(columns), 0
    if shape.has_probabilities:
        given, clipped = clip_rounding(given)
        columns |= {"score": given.score, "response": given.response}
    census, usable = take_census(given, [columns[own] for own in shape.scores])
    kept = usable if census.dropped else slice(None)
    columns = {name: own[kept] for name, own in columns.items()}

    labels = {}
    for name in (*shape.datasets, *shape.labels):
        encoded = pc.dictionary_encode(table.column(name).combine_chunks(), null_encoding="encode")
        labels[name] = Label(encoded.indices.to_numpy()[kept], _as_text(encoded.dictionary))
        columns[name] = label_keys(labels[name].texts.to_numpy(zero_copy_only=False)).take(
            labels[name].codes
        )
    if shape.datasets:
        columns["dataset"] = dataset_keys([columns[name] for name in shape.datasets])
    keys = {name: columns[name] for name in (*shape.labels, *shape.members)}
    met = {name for name in shape.members if keys[name].any()}
    if shape.compares and not keys[IN_GROUP].all():
        met.add(IN_OTHER)
    checksum = int(columns["checksum"].sum(dtype=np.int64))
    census = replace(census, checksum=checksum, conditions_met=frozenset(met), clipped=clipped)
    covariates = [columns[name] for name in shape.scores]
    rows = Observations.from_columns(columns).as_rates()
    return Chunk(Keyed(rows, keys), labels, covariates, census)


def read(batches: Iterable[pa.RecordBatch], shape: Shape, rows: int) -> Iterator[Chunk]:
    """Chunks of about so many rows, or fewer if their labels are long."""
    pending, size, room = [], 0, 0
    for batch in batches:
        pending.append(batch)
        size, room = size + len(batch), room + batch.nbytes
        if size >= rows or room >= _CHUNK_BYTES:
            chunk = decode(pa.Table.from_batches(pending), shape)
            pending, size, room = [], 0, 0
            yield chunk
    if size:
        yield decode(pa.Table.from_batches(pending), shape)
