"""How the candidates for findings intersect, in one pass over the rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import carried_to_driver
from cdspark.kernels.keyed_rows import Keyed
from cdspark.kernels.method import Method
from cdspark.maths.findings.intersections import BandSums, Standing, band_count, band_sums
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import group_stably
from cdspark.plan.details.selections import Selection, ids_of
from cdspark.plan.pipeline import Dispatched
from cdspark.plan.stages.survey_stage import Tally
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import parcels, stamps
from cdspark.plan.wire.codebook import Delivered
from cdspark.plan.wire.parcels import Kind

# With more tasks, their sums are added up before they go to the driver.
_FEW_TASKS = 8
# As a share of a typical one.
_LEAST_RESPONSE = 0.001


# By dataset and band.
Intersections = dict[tuple[int, int], BandSums]


@dataclass(frozen=True)
class Contest:
    """One dataset's candidates."""

    candidates: Sequence[Selection]
    dataset_rows: int
    # Any typical response.
    centre: float


def _as_weighed(rows: Observations, typical: float, method: Method) -> Observations:
    """A row counts in a ratio by its response. One with none still counts for a little."""
    if method.interaction != "ratio":
        return rows
    factor = (rows.response + _LEAST_RESPONSE * typical) / method.response_scale
    return replace(rows, weight=factor if rows.weight is None else factor * rows.weight)


def intersections_of(
    keyed: Keyed,
    contests: Sequence[Contest],
    method: Method,
    rows_below: float = 0.0,
    shared_rows: float | None = None,
) -> Iterator[tuple[tuple[int, int], BandSums]]:
    """The candidates' shared sums by contest and band, in whole datasets or in one bucket."""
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
            codes, ids, included = of_dataset.membership(grouping)
            wanted = ids_of([contest.candidates[index] for index in indices])
            of_ids = np.array([*indices, -1], np.int16)[pd.Index(wanted).get_indexer(ids)]
            of_ids.take(codes, out=belongs[column], mode="clip")
            if included is not None:
                belongs[column, ~included] = -1
        standing = Standing(contest.dataset_rows, rows_below, shared_rows)
        values = method.baseline.band_values(of_dataset.rows, contest.centre, method)
        candidates = method.baseline.candidates(belongs, len(contest.candidates), of_dataset)
        rows = _as_weighed(of_dataset.rows, contest.centre, method)
        for band, sums in band_sums(rows, values, *candidates, standing, method):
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
    work: Work
    tally: Tally

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        work, layout = self.work, self.work.sizes.layout
        delivery = Delivered(batches, work.sizes.codebook)
        with carried_to_driver():
            stamps.check(delivery.contents(Kind.STAMP), stamps.stamp_of(self.tally.census))
        for task, rows in delivery.rows():
            keyed = rows.marked(work.matcher)
            place = self.tally.place(layout, int(layout.bucket_of_task[task]))
            for key, sums in intersections_of(keyed, self.contests, work.method, *place):
                yield parcels.pack(Kind.INTERSECTIONS, key[1], (key, sums))


def gather_intersections(dispatched: Dispatched, contests: Sequence[Contest]) -> Intersections:
    method, layout = dispatched.work.method, dispatched.work.sizes.layout
    stage = _IntersectionStage(contests, dispatched.work, dispatched.tally)
    found = dispatched.delivered.map(stage.__call__)
    if len(layout.bucket_of_task) > _FEW_TASKS:
        folders = min(band_count(method), len(layout.bucket_of_task) // _FEW_TASKS)
        found = found.deliver(folders).map(_fold)
    return _added(parcels.contents(found.collect()))
