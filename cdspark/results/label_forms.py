"""The labels in a table of statistics, with keys under which look-alikes meet."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.schema import VALUES

STRAY_SPACES = "^ | $|\u00a0"

# `by` is null for a dataset's labels. `place` is a label's position in its cross.
LABELS_SCHEMA = "by string, place bigint, key string, label string"


ALIKE = ["by", "place", "key"]


def folded(labels: pa.Array) -> pa.Array:
    """Equal for labels that differ only in case, Unicode form or a final period."""
    return pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(labels, "NFKD")), ".").cast(pa.string())


def labels_in(statistics: pa.Table | pa.RecordBatch) -> pa.Table:
    """A row of `LABELS_SCHEMA` for each label of each dataset and subpopulation."""
    parts = []
    for name in VALUES:
        lists = statistics.column(name)
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        owners, labels = np.repeat(np.arange(len(lengths)), lengths), pc.list_flatten(lists)
        by = statistics.column("by").take(owners).cast(pa.string())
        columns = {
            "by": pa.nulls(len(owners), pa.string()) if name == "dataset_values" else by,
            "place": np.arange(len(owners)) - (lengths.cumsum() - lengths)[owners],
            "key": folded(labels),
            "label": labels.cast(pa.string()),
        }
        parts.append(pa.table(columns).filter(pc.is_valid(labels)))
    return pa.concat_tables(parts)


def label_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from labels_in(batch).to_batches()
