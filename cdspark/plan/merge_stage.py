"""The second Python stage: each task merges the pieces of many subpopulations."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths.bucket import join_pieces
from cdspark.maths.crossings import Buckets
from cdspark.maths.merge import Merged, merge
from cdspark.maths.method import Method
from cdspark.maths.significance import apply_status, q_values
from cdspark.maths.tables import Array, Table, concatenate, segment_starts
from cdspark.plan import parcels
from cdspark.plan.failures import carried_to_driver
from cdspark.plan.layout import Layout
from cdspark.plan.parcels import Parcel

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
SERIES = {
    "k": "bigint",
    "score": "double",
    "weight_fraction": "double",
    "cumulative_difference": "double",
}
_COLUMNS = {"id": "bigint", "weight": "double", "status": "string"} | STATISTICS
SCHEMA = ", ".join(
    [f"{name} {kind}" for name, kind in _COLUMNS.items()]
    + [f"{name} array<{kind}>" for name, kind in SERIES.items()]
)
_BATCH_POINTS = 250_000


@dataclass(frozen=True)
class MergeStage:
    method: Method
    layout: Layout
    min_size: int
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
        pieces = join_pieces(sent)
        if not self.layout.datasets:
            return merge(pieces, self.method)
        found = [parcel.crossings for parcel in received if parcel.crossings]
        crossings, buckets = concatenate(found) if found else None, self._buckets(received)
        del sent, found, received[:]
        return merge(pieces, self.method, crossings, buckets)

    def _buckets(self, received: list[Parcel]) -> Buckets:
        count = self.layout.packed_bucket
        totals: Table = {}
        for parcel in received:
            for bucket, sums in parcel.totals.items():
                for name, total in sums.items():
                    totals.setdefault(name, np.zeros(count))[bucket] += total.sum()
        starts = np.array([dataset.first_bucket for dataset in self.layout.datasets])
        return Buckets(starts, self.layout.parts[:count] > 1, totals)

    def _as_batches(self, merged: Merged) -> Iterator[pa.RecordBatch]:
        statistics = apply_status(
            merged.statistics, min_size=self.min_size, calibration=self.method.calibration
        )
        p_values = statistics["p_value"]
        statistics["q_value"] = (
            _q_values(p_values) if self.sees_all else np.full_like(p_values, np.nan)
        )
        offsets = np.append(0, np.cumsum(statistics["points"]))
        bounds = [
            *segment_starts((offsets[:-1] + np.arange(len(p_values))) // _BATCH_POINTS),
            len(p_values),
        ]
        for first, stop in itertools.pairwise(bounds):
            columns = [
                pa.array(statistics[name][first:stop], from_pandas=True) for name in _COLUMNS
            ]
            own = pa.array(offsets[first : stop + 1] - offsets[first], pa.int32())
            for name in SERIES:
                values = merged.series[name][offsets[first] : offsets[stop]]
                columns.append(pa.ListArray.from_arrays(own, pa.array(values)))
            yield pa.RecordBatch.from_arrays(columns, [*_COLUMNS, *SERIES])


def _q_values(p_values: Array) -> Array:
    adjusted, tested = np.full_like(p_values, np.nan), ~np.isnan(p_values)
    adjusted[tested] = q_values(p_values[tested])
    return adjusted


def rank_p_values(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """From every tested subpopulation's `id` and `p_value`, its `id` and `q_value`."""
    received = list(batches)
    if received:
        table = pa.Table.from_batches(received)
        adjusted = q_values(table.column("p_value").to_numpy())
        yield from pa.table({"id": table.column("id"), "q_value": adjusted}).to_batches(100_000)
