"""Rows as parcels. A label that the sample knows travels as one or two bytes, not as its hash."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.toolbox.factors import Factor
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import narrowed
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind

# Every task gets the whole book.
_MOST_LABELS = 5000


@dataclass(frozen=True)
class Codebook:
    # For each column of labels, their hashes.
    hashes: Mapping[str, Array]

    @classmethod
    def of(cls, sample: Keyed, labels: Iterable[str]) -> "Codebook":
        found = {name: np.unique(sample.keys[name]) for name in labels}
        return cls({name: keys for name, keys in found.items() if len(keys) <= _MOST_LABELS})

    def pack(self, keyed: Keyed, tasks: Array, is_binary: bool) -> pa.RecordBatch:
        """A column with any label that is not in the book keeps its hashes."""
        columns = keyed.rows.columns()
        if is_binary:
            columns["response"] = keyed.rows.response.astype(np.uint8)
        columns |= {name: self._as_sent(name, keyed) for name in keyed.keys}
        return parcels.pack_rows(Kind.ROWS, tasks, columns)

    def _as_sent(self, name: str, keyed: Keyed) -> Array:
        if (known := self.hashes.get(name)) is not None:
            codes, values = keyed.keys.factor(name)
            places = pd.Index(known).get_indexer(values)
            if places.min(initial=0) >= 0:
                return narrowed(places, len(known)).take(codes)
        return keyed.keys[name]

    def join(self, parts: Sequence[Columns]) -> Keyed:
        """A label stays in codes if all parts have it so."""
        coded = [name for name in self.hashes if all(own[name].dtype != np.int64 for own in parts)]

        def with_hashes(part: Columns) -> Columns:
            mixed = (own for own in self.hashes if own not in coded and part[own].dtype != np.int64)
            return part | {name: self.hashes[name].take(part[name]) for name in mixed}

        columns = parcels.join_rows(map(with_hashes, parts))
        return Keyed.from_columns(
            columns, **{name: Factor(columns[name], self.hashes[name]) for name in coded}
        )


class Delivered:
    """All that one partition of the dispatched parcels holds, but for its labels."""

    def __init__(self, batches: Iterable[pa.RecordBatch], codebook: Codebook) -> None:
        self._codebook, self._small = codebook, []
        self._rows: dict[int, list[Columns]] = defaultdict(list)
        for batch in batches:
            self._small.append(parcels.only(batch, Kind.TALLY, Kind.STAMP))
            for task, columns in parcels.unpack_rows(batch, Kind.ROWS):
                self._rows[task].append(columns)

    def others(self, kind: Kind) -> Iterator[pa.RecordBatch]:
        return (parcels.only(batch, kind) for batch in self._small)

    def contents(self, kind: Kind) -> list[Any]:
        return [content for batch in self._small for _, content in parcels.unpack(batch, kind)]

    def rows(self) -> Iterator[tuple[int, Keyed]]:
        """Each task's, which are given up as they are handed out."""
        for task in list(self._rows):
            yield task, self._codebook.join(self._rows.pop(task))
