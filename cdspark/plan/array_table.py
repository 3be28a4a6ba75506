"""Arrays in memory as the plan's table. It needs no Spark, and is always one task."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cdspark import wording
from cdspark.errors import InputError
from cdspark.kernels import in_memory
from cdspark.maths.census import Census
from cdspark.maths.matching import matcher as matching
from cdspark.maths.matching.matcher import Matcher, MatchRequest
from cdspark.maths.matching.tranches import tranche_bounds, tranche_labels
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.hash_samples import PARTS, draw_enough, xxhash64
from cdspark.maths.toolbox.records import Array
from cdspark.options import Options
from cdspark.plan.dropped import Lost, Place, count_dropped
from cdspark.plan.table import Sized, Table
from cdspark.plan.wire import chunks
from cdspark.plan.wire.chunks import Chunk
from cdspark.question.shape import TRANCHE, Shape

_NO_CLUSTER = -1


@dataclass(frozen=True)
class ArrayTable(Table):
    """Labels are Arrow's arrays, and the other columns NumPy's.

    `cluster` has a number for each, and `position` each row's place among those that were given.
    """

    plain_shape: Shape
    columns: Mapping[str, Any]

    @property
    def shape(self) -> Shape:
        return self.plain_shape

    def __len__(self) -> int:
        return len(self.columns["position"])

    def with_columns(self, **columns: Any) -> "ArrayTable":
        return replace(self, columns={**self.columns, **columns})

    def take(self, rows: Array) -> "ArrayTable":
        return self.with_columns(
            **{name: column.take(rows) for name, column in self.columns.items()}
        )

    def _combined(self, labels: tuple[str, ...], codes: Array) -> Array:
        """A number for each combination of these labels and codes, counted from 0."""
        for name in labels:
            encoded = pc.dictionary_encode(self.columns[name], null_encoding="encode")
            codes = Groups(codes * len(encoded.dictionary) + encoded.indices.to_numpy()).codes
        return codes.astype(np.int64)

    def as_arrow(self) -> pa.Table:
        """The columns of `chunks.columns_of`, as Spark would hand them over."""
        made = {"checksum": np.zeros(len(self), np.int32)}
        if self.shape.clustered:
            cluster = self.columns["cluster"]
            shared = self._combined(self.shape.datasets, np.maximum(cluster, 0))
            made["unit"] = np.where(
                cluster == _NO_CLUSTER, 2 * np.arange(len(self)) + 1, 2 * shared
            )
        columns = {**self.columns, **made}
        return pa.table({name: columns[name] for name in chunks.columns_of(self.shape)})

    @cached_property
    def _chunk(self) -> Chunk:
        return chunks.decode(self.as_arrow(), self.shape)

    def _check_counts(self, shown: Mapping[str, str]) -> None:
        values = {
            role: self.columns[role] for role in ("response", "count", "trials") if role in shown
        }

        def refuse(is_wrong: Array, problem: str) -> None:
            if is_wrong.any():
                row = int(is_wrong.argmax())
                example = ", ".join(f"{shown[role]} = {values[role][row]:.17g}" for role in values)
                position = self.columns["position"][row]
                raise InputError(f"{problem}, in the row at position {position} with {example}.")

        for role in values if "trials" in values else ["count"]:
            column = values[role]
            is_wrong = (column < 0) | (column > np.floor(column)) | (column > wording.MOST_ROWS)
            refuse(is_wrong, wording.not_a_count(role, shown[role]))
        if "trials" in values:
            problem = wording.too_many_events(shown["response"], shown["trials"])
            refuse(values["response"] > values["trials"], problem)

    def with_counts(self, shown: Mapping[str, str]) -> "ArrayTable":
        self._check_counts(shown)
        table = self
        if "trials" in shown:
            events, trials = self.columns["response"], self.columns["trials"]
            count = self.columns.get("count", 1.0)
            is_known = ~np.isnan(events + trials + count)
            # A row that lacks a number stays one row, which is dropped for that reason.
            of_misses = np.where(np.isnan(events) & ~np.isnan(trials), np.nan, 0.0)
            hits = np.where(is_known, events * count, 0)
            misses = np.where(is_known, trials - events, trials) * count
            table = self.take(np.tile(np.arange(len(self)), 2)).with_columns(
                response=np.append(np.ones(len(self)), of_misses), count=np.append(hits, misses)
            )
        return table.take(np.flatnonzero(table.columns["count"] != 0))

    def with_tranches(self) -> "ArrayTable":
        along = self.columns["along"]
        rows = np.nan_to_num(self.columns.get("count", np.ones(len(self))))
        known = pd.DataFrame({"along": along, "rows": rows})[np.isfinite(along)]

        def below(limit: int | None) -> pd.DataFrame:
            drawn = known
            if limit is not None:
                drawn = known[xxhash64([known["along"].to_numpy()]) % PARTS < limit]
            return drawn.groupby("along", as_index=False).sum()

        seen = draw_enough(len(known), 1, below)
        bounds = tranche_bounds(seen["along"].to_numpy(), seen["rows"].to_numpy())
        labels = pa.array(tranche_labels(len(bounds) + 1))
        return self.with_columns(**{TRANCHE: labels.take(bounds.searchsorted(along, "right"))})

    def with_strata(self) -> "ArrayTable":
        labels = (*self.shape.datasets, *self.shape.within)
        return self.with_columns(stratum=self._combined(labels, np.zeros(len(self), np.int64)))

    def sized(self, bucket_rows: int | None) -> Sized:
        return Sized(self, self._chunk.census.records, self._chunk)

    def census(self) -> Census:
        return self._chunk.census

    def count_dropped(self) -> dict[Place, Lost]:
        return count_dropped(self._chunk.dropped, self.shape)

    def units_of_sides(self) -> tuple[int, int]:
        def units(clusters: Array) -> int:
            is_alone = clusters == _NO_CLUSTER
            return len(np.unique(clusters[~is_alone])) + int(is_alone.sum())

        clusters = self.columns["cluster"][self._chunk.kept]
        (in_group,) = (self._chunk.keyed.keys[name] for name in self.shape.sides)
        return units(clusters[in_group]), units(clusters[~in_group])

    def learn(self, request: MatchRequest) -> Matcher | None:
        if not len(rows := self._chunk.keyed.rows):
            return None
        examples = Groups(self.columns["stratum"]).any(np.arange(len(self)))
        labels = {
            name: self.columns[name].take(examples).cast(pa.string()) for name in self.shape.within
        }
        return matching.in_memory(rows, pa.table(labels), request)

    def with_final_scores(
        self, census: Census, matcher: Matcher | None, options: Options
    ) -> "ArrayTable":
        keyed, usable = self._chunk.keyed, self.take(np.arange(len(self))[self._chunk.kept])
        rows, shape = in_memory.along_curve(keyed.rows), self.shape.with_one_score()
        if options.ties != "random":
            return replace(usable.with_columns(score=rows.score), plain_shape=shape)
        keys = [usable.columns["cluster"]] if shape.clustered else []
        keys += [*keyed.keys.values(), *([] if rows.dataset is None else [rows.dataset])]
        numbered = matcher.number(rows) if matcher else rows
        moved, origin = in_memory.break_ties(numbered, keys, options.seed)
        if shape.fixed_range:
            usable = usable.with_columns(response=rows.response)
        broken = usable.with_columns(covariate=rows.score).take(origin).with_columns(score=moved)
        return replace(broken, plain_shape=shape.with_ties_broken())
