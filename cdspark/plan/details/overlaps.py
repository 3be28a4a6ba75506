"""How the candidates for findings overlap, in one pass over the rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.maths.method import Method
from cdspark.maths.overlaps import BandSums, Standing, band_count, band_sums, by_side
from cdspark.maths.records import Array
from cdspark.maths.segments import group_stably
from cdspark.plan.details.parts import Part, ids_of
from cdspark.plan.pipeline import Scattered
from cdspark.plan.sizing.layout import Layout
from cdspark.plan.stages.scatter import Tally
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.chunks import Keyed
from cdspark.plan.wire.parcels import Columns, Kind, deliver
from cdspark.spark.failures import carried_to_driver
from cdspark.spark.rows import IN_GROUP

# With more tasks, their sums are added up before they go to the driver.
_FEW_TASKS = 8
# A bucket is little work here, so several share the cost of starting a task.
_BUCKETS_TOGETHER = 3
_LOW_BITS = 0xFFFF

# By dataset and band.
Overlaps = dict[tuple[int, int], BandSums]


@dataclass(frozen=True)
class Contest:
    """One dataset's candidates."""

    parts: Sequence[Part]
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


def overlaps_of(
    keyed: Keyed,
    contests: Sequence[Contest],
    method: Method,
    rows_below: float = 0.0,
    shared_rows: float | None = None,
) -> Iterator[tuple[tuple[int, int], BandSums]]:
    """Of whole datasets, or of one bucket of a dataset."""
    own_rows: Mapping[int, Array | slice] = {0: slice(None)}
    if keyed.rows.dataset is not None:
        order, starts, keys = group_stably(keyed.rows.dataset)
        own_rows = dict(zip(keys.tolist(), np.split(order, starts[1:]), strict=True))
    for number, contest in enumerate(contests):
        if (chosen := own_rows.get(contest.parts[0].dataset_key())) is None:
            continue
        own, by_grouping = keyed.take(chosen), defaultdict(list)
        for index, part in enumerate(contest.parts):
            by_grouping[part.grouping].append(index)
        belongs = np.empty((len(by_grouping), len(own.rows)), np.int16)
        for column, (grouping, indices) in enumerate(by_grouping.items()):
            ids, included = own.membership(grouping)
            wanted = ids_of([contest.parts[index] for index in indices])
            belongs[column] = _look_up(wanted, np.array(indices), ids)
            if included is not None:
                belongs[column, ~included] = -1
        standing = Standing(contest.dataset_rows, contest.centre, rows_below, shared_rows)
        candidates = len(contest.parts)
        if method.baseline.compares_groups:
            belongs, candidates = by_side(belongs, own.keys[IN_GROUP], candidates), 2 * candidates
        for band, sums in band_sums(own.rows, belongs, candidates, standing, method):
            yield (number, band), sums


def _added(parts: Iterable[tuple[tuple[int, int], BandSums]]) -> Overlaps:
    total: Overlaps = {}
    for key, sums in parts:
        total[key] = total[key] + sums if key in total else sums
    return total


def _fold(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    total = _added(own for batch in batches for _, own in parcels.unpack(batch, Kind.OVERLAPS))
    yield from (parcels.pack(Kind.OVERLAPS, 0, item) for item in total.items())


@dataclass(frozen=True)
class _OverlapStage:
    contests: Sequence[Contest]
    method: Method
    layout: Layout
    tally: Tally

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
            keyed = Keyed.from_columns(parcels.join_rows(received.pop(task)))
            place = self.tally.place(self.layout, int(self.layout.bucket_of_task[task]))
            for key, sums in overlaps_of(keyed, self.contests, self.method, *place):
                yield parcels.pack(Kind.OVERLAPS, key[1], (key, sums))


def gather_overlaps(scattered: Scattered, contests: Sequence[Contest], method: Method) -> Overlaps:
    layout = scattered.sizes.layout
    stage = _OverlapStage(contests, method, layout, scattered.tally)
    rows = deliver(
        stamps.with_stamps(scattered.parcels, Kind.ROWS), -(-layout.partitions // _BUCKETS_TOGETHER)
    )
    found = rows.mapInArrow(stage.__call__, parcels.SCHEMA)
    if len(layout.bucket_of_task) > _FEW_TASKS:
        folders = min(band_count(method), len(layout.bucket_of_task) // _FEW_TASKS)
        found = deliver(found, folders).mapInArrow(_fold, parcels.SCHEMA)
    return _added(parcels.collect(found))
