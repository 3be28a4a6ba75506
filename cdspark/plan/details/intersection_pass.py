"""How the candidates for findings intersect, in one pass over the rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.kernels.keyed_rows import Keyed
from cdspark.kernels.method import Method
from cdspark.maths.findings.intersections import BandSums, Standing, band_count, band_sums
from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import group_stably
from cdspark.plan.details.selections import Selection, ids_of
from cdspark.plan.pipeline import Dispatched
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.stages.dispatch_stage import Tally
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.parcels import Kind, deliver
from cdspark.spark.failures import carried_to_driver

# With more tasks, their sums are added up before they go to the driver.
_FEW_TASKS = 8
# A bucket is little work here, so several share the cost of starting a task.
_BUCKETS_TOGETHER = 3
_LOW_BITS = 0xFFFF

# By dataset and band.
Intersections = dict[tuple[int, int], BandSums]


@dataclass(frozen=True)
class Contest:
    """One dataset's candidates."""

    candidates: Sequence[Selection]
    dataset_rows: int
    # Any typical response.
    centre: float


def _look_up(keys: Array, values: Array, ids: Array) -> Array:
    """The value of each id, or −1. Ids are hashes, so their low bits rule most out at a glance."""
    may_match = np.zeros(_LOW_BITS + 1, dtype=bool)
    may_match[keys & _LOW_BITS] = True
    rows, found = np.flatnonzero(may_match.take(ids & _LOW_BITS)), np.full(len(ids), -1, np.int16)
    found[rows] = np.append(values, -1)[pd.Index(keys).get_indexer(ids[rows])]
    return found


def intersections_of(
    keyed: Keyed,
    contests: Sequence[Contest],
    method: Method,
    rows_below: float = 0.0,
    shared_rows: float | None = None,
) -> Iterator[tuple[tuple[int, int], BandSums]]:
    """Of whole datasets, or of one bucket of a dataset."""
    rows_by_key: Mapping[int, Array | slice] = {0: slice(None)}
    if keyed.rows.dataset is not None:
        order, starts, keys = group_stably(keyed.rows.dataset)
        rows_by_key = dict(zip(keys.tolist(), np.split(order, starts[1:]), strict=True))
    for number, contest in enumerate(contests):
        if (chosen := rows_by_key.get(contest.candidates[0].dataset_key())) is None:
            continue
        of_dataset, by_grouping = keyed.take(chosen), defaultdict(list)
        for index, candidate in enumerate(contest.candidates):
            by_grouping[candidate.grouping].append(index)
        belongs = np.empty((len(by_grouping), len(of_dataset.rows)), np.int16)
        for column, (grouping, indices) in enumerate(by_grouping.items()):
            ids, included = of_dataset.membership(grouping)
            wanted = ids_of([contest.candidates[index] for index in indices])
            belongs[column] = _look_up(wanted, np.array(indices), ids)
            if included is not None:
                belongs[column, ~included] = -1
        standing = Standing(contest.dataset_rows, rows_below, shared_rows)
        values = method.baseline.band_values(of_dataset.rows, contest.centre, method)
        candidates = method.baseline.candidates(belongs, len(contest.candidates), of_dataset)
        for band, sums in band_sums(of_dataset.rows, values, *candidates, standing, method):
            yield (number, band), sums


def _added(parts: Iterable[tuple[tuple[int, int], BandSums]]) -> Intersections:
    total: Intersections = {}
    for key, sums in parts:
        total[key] = total[key] + sums if key in total else sums
    return total


def _fold(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    total = _added(
        sums for batch in batches for _, sums in parcels.unpack(batch, Kind.INTERSECTIONS)
    )
    yield from (parcels.pack(Kind.INTERSECTIONS, 0, item) for item in total.items())


@dataclass(frozen=True)
class _IntersectionStage:
    contests: Sequence[Contest]
    method: Method
    layout: Layout
    tally: Tally
    matcher: Matcher | None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        received: dict[int, list[Columns]] = defaultdict(list)
        seen = []
        for batch in batches:
            seen += stamps.unpack(batch)
            for task, columns in parcels.unpack_rows(batch, Kind.ROWS):
                received[task].append(columns)
        with carried_to_driver():
            stamps.check(seen, stamps.stamp_of(self.tally.census))
        for task in list(received):
            keyed = Keyed.from_columns(parcels.join_rows(received.pop(task))).marked(self.matcher)
            place = self.tally.place(self.layout, int(self.layout.bucket_of_task[task]))
            for key, sums in intersections_of(keyed, self.contests, self.method, *place):
                yield parcels.pack(Kind.INTERSECTIONS, key[1], (key, sums))


def gather_intersections(
    dispatched: Dispatched, contests: Sequence[Contest], method: Method
) -> Intersections:
    layout = dispatched.sizes.layout
    stage = _IntersectionStage(contests, method, layout, dispatched.tally, dispatched.rows.matcher)
    rows = deliver(
        stamps.with_stamps(dispatched.parcels, Kind.ROWS),
        -(-layout.partitions // _BUCKETS_TOGETHER),
    )
    found = rows.mapInArrow(stage.__call__, parcels.SCHEMA)
    if len(layout.bucket_of_task) > _FEW_TASKS:
        folders = min(band_count(method), len(layout.bucket_of_task) // _FEW_TASKS)
        found = deliver(found, folders).mapInArrow(_fold, parcels.SCHEMA)
    return _added(parcels.collect(found))
