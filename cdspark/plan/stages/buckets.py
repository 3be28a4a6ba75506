"""Each task sorts its bucket, and reduces all subpopulations at once to pieces for the merge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cdspark.maths import memory
from cdspark.maths.bucket import answer_crossings, reduce_grouping
from cdspark.maths.memory import Membership
from cdspark.maths.method import Method
from cdspark.maths.pieces import AnsweredCrossings, Crossings, Pieces, Place, Spans, split_pieces
from cdspark.maths.population import Population, Whole
from cdspark.maths.records import Observations
from cdspark.maths.residual_noise import ResidualNoise
from cdspark.maths.segments import rows_by_remainder
from cdspark.maths.sums import PopulationSums
from cdspark.maths.units import Residuals
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.stages import units
from cdspark.plan.stages.scatter import Tally
from cdspark.plan.wire import full_series, parcels, populations, stamps
from cdspark.plan.wire.chunks import Keyed
from cdspark.plan.wire.parcels import Columns, Kind
from cdspark.spark.failures import carried_to_driver
from cdspark.spark.rows import Shape

_NO_IDS, _NO_NUMBERS = np.empty(0, np.int64), np.empty(0)


class BucketSums(NamedTuple):
    """What every task of a cut dataset tells every merge task."""

    bucket: int
    total: PopulationSums
    crossings: AnsweredCrossings


@dataclass(frozen=True)
class BucketStage:
    shape: Shape
    method: Method
    sizes: Sizes
    tally: Tally

    def reduce_buckets(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        received: dict[int, dict[Kind, list[Columns]]] = defaultdict(lambda: defaultdict(list))
        seen = []
        for batch in batches:
            seen += stamps.unpack(batch)
            yield parcels.only(batch, Kind.LABELS)
            for kind in (Kind.ROWS, Kind.CROSSINGS, Kind.SPANS):
                for task, columns in parcels.unpack_rows(batch, kind):
                    received[task][kind].append(columns)
        batch = columns = None  # type: ignore[assignment]  # frees what arrived, once it is joined
        with carried_to_driver():
            stamps.check(seen, stamps.stamp_of(self.tally.census))
        while received:
            task, own = received.popitem()
            joined = {kind: parcels.join_rows(own.pop(kind)) for kind in list(own)}
            yield from self._reduce(int(self.sizes.layout.bucket_of_task[task]), joined)

    def _reduce(self, bucket: int, received: dict[Kind, Columns]) -> Iterator[pa.RecordBatch]:
        keyed = Keyed.from_columns(received[Kind.ROWS]) if Kind.ROWS in received else None
        memberships = populations.memberships(keyed, self.shape) if keyed else ()
        if bucket != self.sizes.layout.packed_bucket:
            yield from self._reduce_cut(bucket, keyed, memberships, received)
        elif keyed:
            for pieces, spread in memory.reduce_whole(
                Population(keyed.rows, self.method), memberships
            ):
                yield from self._send(pieces)
                if spread is not None:
                    for route, rows in enumerate(
                        rows_by_remainder(spread.id, self.sizes.merge_tasks)
                    ):
                        yield parcels.pack(Kind.SPREAD, route, spread.take(rows))

    def _reduce_cut(
        self,
        bucket: int,
        keyed: Keyed | None,
        memberships: Iterable[Membership],
        received: dict[Kind, Columns],
    ) -> Iterator[pa.RecordBatch]:
        layout, tally, tasks = self.sizes.layout, self.tally, self.sizes.unit_tasks
        number = int(layout.dataset_of_bucket[bucket])
        siblings = layout.buckets_of_dataset(number)
        whole = Whole(
            int(tally.rows[siblings].sum()),
            float(layout.centres[number]),
            not tally.not_binary[siblings].any(),
            number,
            ResidualNoise(tally.notches, self.method.baseline) if tally.notches and keyed else None,
        )
        place = Place(
            bucket,
            is_first=bucket == siblings[0],
            is_last=bucket == siblings[-1],
            is_shared=bool(layout.parts[bucket] > 1),
            crossings=Crossings(
                *received.get(Kind.CROSSINGS, {}).values() or (_NO_IDS, _NO_NUMBERS)
            ),
            spans=Spans(*received.get(Kind.SPANS, {}).values() or (_NO_IDS, *[_NO_NUMBERS] * 3)),
        )
        # An empty bucket still has to answer its crossings. A row that counts 0 times will do.
        zero = np.zeros(1)
        nobody = Observations(zero, zero, zero if self.method.weighted else None, count=zero)
        population = Population(keyed.rows if keyed else nobody, self.method, whole)
        if self.method.has_bins:
            total, crossings = population.total(), answer_crossings(population, place)
            for route, rows in enumerate(rows_by_remainder(crossings.id, self.sizes.merge_tasks)):
                yield parcels.pack(
                    Kind.BUCKET_SUMS, route, BucketSums(bucket, total, crossings.take(rows))
                )

        residuals = None
        if self.method.clustered and keyed:
            residuals = Residuals(population, (number, *tally.place(layout, bucket)))
            yield from units.send_cells(residuals.cells(), tasks)
            if units.covering_grouping(self.shape, self.method) == units.EVERYONE:
                yield from units.send_shares(units.EVERYONE, residuals.shares(), tasks)
        for grouping, membership in enumerate(memberships):
            pieces = reduce_grouping(population, *membership, place)
            if pieces is not None:
                yield from self._send(pieces)
                if residuals:
                    yield from units.send_shares(grouping, residuals.shares(*membership), tasks)

    def _send(self, pieces: Pieces) -> Iterator[pa.RecordBatch]:
        if self.method.series == "full":
            pieces, inner = full_series.split_off_inner_points(pieces)
            yield inner
        for route, own in enumerate(split_pieces(pieces, self.sizes.merge_tasks)):
            if len(own.closed) or len(own.open_steps):
                yield parcels.pack(Kind.PIECES, route, own)
