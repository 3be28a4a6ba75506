"""The second Python stage: each task merges the pieces of many subpopulations."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths.crossings import Buckets
from cdspark.maths.merge import Merged, merge
from cdspark.maths.method import Method
from cdspark.maths.pieces import join_pieces
from cdspark.maths.records import concatenate
from cdspark.maths.segments import segment_starts
from cdspark.maths.significance import q_values
from cdspark.maths.units import Spread, find_spread
from cdspark.plan import parcels
from cdspark.plan.layout import Layout
from cdspark.plan.parcels import Parcel
from cdspark.spark.failures import carried_to_driver

STATISTICS = {"n": "bigint", "m": "bigint"} | dict.fromkeys(
    [
        "kuiper",
        "kolmogorov_smirnov",
        "sigma",
        "kuiper_over_sigma",
        "kolmogorov_smirnov_over_sigma",
        "mean_deviation",
        "score_from",
        "score_to",
        "range_deviation",
        "p_value",
        "log10_p_value",
        "q_value",
    ],
    "double",
)
DEPENDENCE = {
    "overlap": "double",
    "design_effect": "double",
    "units": "bigint",
    "effective_units": "double",
}
SERIES = {
    "k": "bigint",
    "score": "double",
    "weight_fraction": "double",
    "cumulative_difference": "double",
}
_COLUMNS = {"id": "bigint", "weight": "double", "status": "string"} | STATISTICS | DEPENDENCE
SCHEMA = ", ".join(
    [f"{name} {kind}" for name, kind in _COLUMNS.items()]
    + [f"{name} array<{kind}>" for name, kind in SERIES.items()]
)
_TYPES = {"bigint": pa.int64(), "double": pa.float64(), "string": pa.string()}
_BATCH_POINTS = 250_000


@dataclass(frozen=True)
class MergeStage:
    method: Method
    layout: Layout
    # What the census saw.
    rows: int
    checksum: int
    # With a single merge task, it can find the q-values as well.
    sees_all: bool

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        by_route: dict[int, list[Parcel]] = {}
        for batch in batches:
            routes = batch.column("route").to_pylist()
            for route, parcel in zip(routes, parcels.unpack([batch]), strict=True):
                by_route.setdefault(route, []).append(parcel)
        while by_route:
            with carried_to_driver():
                merged = self._merge(by_route.popitem()[1])
            if merged is not None:
                yield from self._as_batches(merged)

    def _merge(self, received: list[Parcel]) -> Merged | None:
        seen = sum(parcel.rows for parcel in received), sum(parcel.checksum for parcel in received)
        if seen != (self.rows, self.checksum):
            raise SourceChangedError()
        sent = [parcel.pieces for parcel in received if parcel.pieces]
        if not sent:
            return None
        pieces, spread = join_pieces(sent), self._spread(received)
        buckets = self._buckets(received) if self.layout.datasets else None
        del sent, received[:]
        return merge(pieces, self.method, buckets, spread)

    def _spread(self, received: list[Parcel]) -> Spread | None:
        spreads = [parcel.spread for parcel in received if parcel.spread is not None]
        parts = [parcel.unit_sums for parcel in received if parcel.unit_sums is not None]
        datasets = [parcel.dataset_sums for parcel in received if parcel.dataset_sums is not None]
        if parts:
            spreads.append(
                find_spread(concatenate(parts), concatenate(datasets) if datasets else None)
            )
        return concatenate(spreads) if spreads else None

    def _buckets(self, received: list[Parcel]) -> Buckets:
        count = self.layout.packed_bucket
        starts = np.array([dataset.first_bucket for dataset in self.layout.datasets])
        if not self.method.has_bins:
            return Buckets(starts, self.layout.parts[:count] > 1, None, None)
        parts = [item for parcel in received for item in parcel.totals.items()]
        numbers, sums = [bucket for bucket, _ in parts], concatenate([own for _, own in parts])
        return Buckets(
            starts,
            self.layout.parts[:count] > 1,
            sums.map(lambda own: np.bincount(numbers, own, count)),
            concatenate([parcel.crossings for parcel in received if parcel.crossings is not None]),
        )

    def _as_batches(self, merged: Merged) -> Iterator[pa.RecordBatch]:
        p_values = merged.statistics.p_value
        statistics = vars(merged.statistics) | {
            "id": merged.id,
            "weight": merged.weight,
            "q_value": q_values(p_values) if self.sees_all else np.full_like(p_values, np.nan),
        }
        offsets = np.append(0, np.cumsum(merged.points))
        bounds = [
            *segment_starts((offsets[:-1] + np.arange(len(p_values))) // _BATCH_POINTS),
            len(p_values),
        ]
        for first, stop in itertools.pairwise(bounds):
            columns = [
                pa.array(statistics[name][first:stop], _TYPES[kind], from_pandas=True)
                for name, kind in _COLUMNS.items()
            ]
            own = pa.array(offsets[first : stop + 1] - offsets[first], pa.int32())
            for name in SERIES:
                values = vars(merged.series)[name][offsets[first] : offsets[stop]]
                columns.append(pa.ListArray.from_arrays(own, pa.array(values)))
            yield pa.RecordBatch.from_arrays(columns, [*_COLUMNS, *SERIES])


def rank_p_values(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """From every tested subpopulation's `id` and `p_value`, its `id` and `q_value`."""
    received = list(batches)
    if received:
        table = pa.Table.from_batches(received)
        adjusted = q_values(table.column("p_value").to_numpy())
        yield from pa.table({"id": table.column("id"), "q_value": adjusted}).to_batches(100_000)
