"""The texts behind subpopulations' ids, on their way from the rows to the merge."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import CdsparkError, SourceChangedError
from cdspark.kernels.keyed_rows import Grouping
from cdspark.maths.toolbox.factors import Factor, crossed
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import rows_by_remainder
from cdspark.plan.wire import parcels
from cdspark.plan.wire.chunks import Chunk
from cdspark.plan.wire.parcels import Kind
from cdspark.question.shape import Shape
from cdspark.schema import joined_label

_ROWS_FOR_EACH = 50
_COLLISION = "Two subpopulations have the same 64-bit hash. Change the spelling of a --by column."


def examples_of(chunk: Chunk, shape: Shape, grouping: Grouping) -> Array:
    """One row of each subpopulation. It goes by the texts, so that equal hashes show later."""
    factors = [chunk.labels[name].factor for name in (*shape.datasets, *grouping.labels)]
    size, possible = len(chunk.keyed.rows), math.prod(len(own.values) for own in factors)

    def among_first(count: int) -> Array:
        codes, values = crossed([Factor(own.codes[:count], own.values) for own in factors], count)
        rows = (
            np.flatnonzero(chunk.keyed.keys[grouping.member][:count]) if grouping.member else None
        )
        examples = np.full(len(values[0]) if values else 1, -1)
        examples[codes if rows is None else codes[rows]] = (
            np.arange(count) if rows is None else rows
        )
        return examples[examples >= 0]

    # The first rows often have every combination that there can be.
    few = _ROWS_FOR_EACH * possible
    if few < size // 8 and len(found := among_first(few)) == possible:
        return found
    return among_first(size)


def labels_of(chunk: Chunk, shape: Shape, number: int, examples: Array) -> pa.Table:
    """A row for each subpopulation of a grouping: its id, the grouping's number, its texts."""
    grouping, count = shape.groupings[number], len(examples)
    named = (chunk.labels[name] for name in (*shape.datasets, *grouping.labels))
    texts = [label.texts.take(label.codes[examples]) for label in named]
    width = len(shape.datasets) + max(len(grouping.labels) for grouping in shape.groupings)
    texts += [pa.nulls(count, pa.string())] * (width - len(texts))
    ids = chunk.keyed.take(examples).ids(grouping)
    keys = {"id": ids, "grouping": np.full(count, number, dtype=np.int32)}
    return pa.table(keys | {f"text_{index}": text for index, text in enumerate(texts)})


def distinct(tables: Sequence[pa.Table]) -> pa.Table:
    table = pa.concat_tables(tables)
    return (
        table.group_by(table.column_names, use_threads=False)
        .aggregate([])
        .select(table.column_names)
    )


def key_columns(labels: pa.Table, ids: Array, shape: Shape) -> dict[str, list[object]]:
    """The columns of the statistics that name these subpopulations."""
    index = pd.Index(labels.column("id").to_numpy())
    if index.has_duplicates:
        raise CdsparkError(_COLLISION)
    rows = index.get_indexer(ids)
    if (rows < 0).any():
        raise SourceChangedError()
    found: dict[str, list[object]] = {
        name: []
        for name in ("dataset", "by", "subpopulation", "dataset_values", "subpopulation_values")
    }
    split = len(shape.datasets)
    for _, number, *texts in zip(*labels.take(rows).to_pydict().values(), strict=True):
        grouping = shape.groupings[number]
        dataset = texts[:split]
        values = grouping.values(texts[split : split + len(grouping.labels)])
        row = joined_label(dataset), grouping.by, joined_label(values), dataset, values
        for column, value in zip(found.values(), row, strict=True):
            column.append(value)
    return found


def send(labels: pa.Table, addresses: int, only: Array | None = None) -> Iterator[pa.RecordBatch]:
    if only is not None:
        labels = labels.filter(np.isin(labels.column("id").to_numpy(), only))
    for address, rows in enumerate(rows_by_remainder(labels.column("id").to_numpy(), addresses)):
        if len(rows):
            yield parcels.pack(Kind.LABELS, address, labels.take(rows))
