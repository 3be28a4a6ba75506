"""Rows on their way from Spark into Python, a chunk at a time.

Labels cross as they are or as `label_codes`, and become the hashes of `kernels.keyed_rows` here.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.arrow_types import as_text
from cdspark.kernels.keyed_rows import Keyed, dataset_keys, label_keys
from cdspark.maths.census import Census, usable_rows
from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.factors import Factor
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import narrowed
from cdspark.plan.wire.label_codes import NO_CODES, LabelCodes
from cdspark.question.shape import Shape

_CHUNK_BYTES = 64_000_000


def _key_columns(shape: Shape) -> list[str]:
    return ["unit"] * shape.clustered + ["stratum"] * shape.is_matched


def columns_of(shape: Shape) -> dict[str, str]:
    labels = (*shape.datasets, *shape.labels)
    return (
        dict.fromkeys(shape.numbers, "double")
        | {name: "bigint" if name in shape.integers else "string" for name in labels}
        | dict.fromkeys(shape.members, "boolean")
        | dict.fromkeys(_key_columns(shape), "bigint")
        | {"checksum": "int"}
    )


@dataclass(frozen=True)
class Label:
    """Each row's position among the distinct texts."""

    codes: Array
    texts: pa.Array

    @property
    def factor(self) -> Factor:
        return Factor(self.codes, np.arange(len(self.texts)))

    @cached_property
    def keys(self) -> Factor:
        """Its hashes. Texts that are spelled alike once they are valid share one code."""
        distinct = Factor.of(label_keys(self.texts.to_numpy(zero_copy_only=False)))
        is_same = len(distinct.values) == len(self.texts)
        return Factor(self.codes if is_same else distinct.codes.take(self.codes), distinct.values)


def _label(column: pa.ChunkedArray, kept: Array | slice) -> Label:
    encoded = column.combine_chunks()
    if not pa.types.is_dictionary(encoded.type):
        encoded = pc.dictionary_encode(encoded, null_encoding="encode")
    codes = narrowed(encoded.indices.to_numpy(), len(encoded.dictionary))
    return Label(codes[kept], as_text(encoded.dictionary))


@dataclass(frozen=True)
class Chunk:
    """The usable rows, and the census of all of them."""

    # With several scores, its score is the first until they are put on a curve.
    keyed: Keyed
    labels: Mapping[str, Label]
    census: Census
    # Which of the given rows are the usable ones.
    kept: Array | slice
    # The others, as they were given.
    dropped: pa.Table

    def with_rows(self, rows: Observations) -> "Chunk":
        return replace(self, keyed=Keyed(rows, self.keyed.keys))

    def numbered(self, matcher: Matcher | None, shape: Shape) -> "Chunk":
        """Matched rows as they travel. See `Matcher.mark`."""
        if matcher is None:
            return self
        rows = matcher.number(self.keyed.rows)
        return self.with_rows(
            replace(rows, covariates=()) if shape.covariates == ("score",) else rows
        )


def decode(table: pa.Table, shape: Shape) -> Chunk:
    names = (*shape.numbers, *shape.members, *_key_columns(shape))
    columns = {name: table.column(name).to_numpy() for name in names}
    columns["score"] = columns[shape.scores[0]]
    columns |= {f"covariates.{index}": columns[name] for index, name in enumerate(shape.covariates)}
    given = replace(Observations.from_columns(columns), frequency=columns.get("count"))
    conditions = {name: columns[name] for name in shape.members}
    rows, census, kept = usable_rows(given, conditions, shape.fixed_range)

    labels = {name: _label(table.column(name), kept) for name in (*shape.datasets, *shape.labels)}
    if shape.datasets:
        hashes = (labels[name].keys for name in shape.datasets)
        rows = replace(rows, dataset=dataset_keys([own.values.take(own.codes) for own in hashes]))
    keys: dict[str, Array | Factor] = {name: labels[name].keys for name in shape.labels}
    keys |= {name: mask[kept] for name, mask in conditions.items()}
    checksum = int(table.column("checksum").to_numpy()[kept].sum(dtype=np.int64))
    dropped = table.schema.empty_table() if isinstance(kept, slice) else table.filter(~kept)
    return Chunk(Keyed(rows, keys), labels, replace(census, checksum=checksum), kept, dropped)


def read(
    batches: Iterable[pa.RecordBatch], shape: Shape, rows: int, codes: LabelCodes = NO_CODES
) -> Iterator[Chunk]:
    """Chunks of about so many rows, or fewer if their labels are long."""
    pending, size, room = [], 0, 0
    for batch in batches:
        pending.append(batch)
        size, room = size + len(batch), room + batch.nbytes
        if size >= rows or room >= _CHUNK_BYTES:
            chunk = decode(codes.opened(pa.Table.from_batches(pending)), shape)
            pending, size, room = [], 0, 0
            yield chunk
    if size:
        yield decode(codes.opened(pa.Table.from_batches(pending)), shape)
