"""Rows as parcels. A label that the sample knows travels as one or two bytes, not as its hash."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.kernels.keyed_rows import Keyed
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
        columns = keyed.columns()
        if is_binary:
            columns["response"] = keyed.rows.response.astype(np.uint8)
        for name, known in self.hashes.items():
            codes = pd.Index(known).get_indexer(columns[name])
            if codes.min(initial=0) >= 0:
                columns[name] = narrowed(codes, len(known))
        return parcels.pack_rows(Kind.ROWS, tasks, columns)

    def join(self, parts: Iterable[Columns]) -> Keyed:
        def with_hashes(part: Columns) -> Columns:
            coded = (name for name in self.hashes if part[name].dtype != np.int64)
            return part | {name: self.hashes[name].take(part[name]) for name in coded}

        return Keyed.from_columns(parcels.join_rows(map(with_hashes, parts)))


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
