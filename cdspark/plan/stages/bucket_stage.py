"""Each task sorts its bucket, and reduces all subpopulations at once to pieces for the merge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cdspark.errors import carried_to_driver
from cdspark.kernels import in_memory
from cdspark.kernels.bucket import reducer
from cdspark.kernels.keyed_rows import Keyed, Membership
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import (
    BucketPlace,
    BucketSums,
    Crossings,
    Pieces,
    Spans,
    join_pieces,
    split_pieces,
)
from cdspark.kernels.population import WholeDataset
from cdspark.kernels.unit_residuals import Residuals
from cdspark.maths.observations import Observations
from cdspark.maths.significance.units import EVERYONE
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import rows_by_remainder
from cdspark.plan.sizing.tasks import Sizes
from cdspark.plan.stages import unit_stage
from cdspark.plan.stages.survey_stage import Tally
from cdspark.plan.stages.work import Work
from cdspark.plan.wire import full_series, labels, parcels, stamps
from cdspark.plan.wire.parcels import Kind
from cdspark.plan.wire.stamps import Stamp

_NO_IDS, _NO_NUMBERS = np.empty(0, np.int64), np.empty(0)
# About how many legs wait to be sent. Eight points take the room of one.
_PENDING = 50_000
_Output = Iterator[Pieces | pa.RecordBatch]


@dataclass(frozen=True)
class BucketStage:
    work: Work
    tally: Tally

    @property
    def method(self) -> Method:
        return self.work.method

    @property
    def sizes(self) -> Sizes:
        return self.work.sizes

    def reduce_buckets(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        received: dict[int, dict[Kind, list[Columns]]] = defaultdict(lambda: defaultdict(list))
        seen: list[Stamp] = []
        named: list[pa.Table] = []
        for batch in batches:
            seen += stamps.unpack(batch)
            # Every chunk sends its labels, so they are thinned as they arrive.
            if tables := [table for _, table in parcels.unpack(batch, Kind.LABELS)]:
                named = [labels.distinct(named + tables)]
            for kind in (Kind.ROWS, Kind.CROSSINGS, Kind.SPANS):
                for task, columns in parcels.unpack_rows(batch, kind):
                    received[task][kind].append(columns)
        batch = columns = None  # type: ignore[assignment]  # frees what arrived, once it is joined
        with carried_to_driver():
            stamps.check(seen, stamps.stamp_of(self.tally.census))
        if named:
            yield from labels.send(named[0], self.sizes.merge_tasks, self.work.wanted_ids)
        while received:
            task, arrived = received.popitem()
            rows = (
                self.sizes.codebook.join(arrived.pop(Kind.ROWS)) if Kind.ROWS in arrived else None
            )
            notes = {kind: parcels.join_rows(parts) for kind, parts in arrived.items()}
            bucket = int(self.sizes.layout.bucket_of_task[task])
            yield from self._send(self._reduce(bucket, rows, notes))

    def _reduce(self, bucket: int, keyed: Keyed | None, notes: dict[Kind, Columns]) -> _Output:
        keyed = keyed and keyed.marked(self.work.matcher)
        memberships = self.work.memberships(keyed) if keyed else ()
        if bucket != self.sizes.layout.packed_bucket:
            yield from self._reduce_cut(bucket, keyed, memberships, notes)
        elif keyed:
            for pieces, variance in in_memory.reduce_whole(keyed.rows, memberships, self.method):
                yield pieces
                if variance is not None:
                    for address, rows in self._addresses(variance.id):
                        yield parcels.pack(Kind.UNIT_VARIANCE, address, variance.take(rows))

    def _addresses(self, ids: Array) -> Iterator[tuple[int, Array]]:
        """Each merge task, and which of these ids are its own."""
        return enumerate(rows_by_remainder(ids, self.sizes.merge_tasks))

    def _reduce_cut(
        self,
        bucket: int,
        keyed: Keyed | None,
        memberships: Iterable[Membership],
        received: dict[Kind, Columns],
    ) -> _Output:
        layout, tally, tasks = self.sizes.layout, self.tally, self.sizes.unit_tasks
        number = int(layout.dataset_of_bucket[bucket])
        siblings = layout.buckets_of_dataset(number)
        whole = WholeDataset(
            int(tally.rows[siblings].sum()),
            float(layout.centres[number]),
            bool(tally.is_binary[siblings].all()),
            number,
            tally.notches if keyed else None,
        )
        block = layout.buckets_of_block(layout.block_of_bucket[bucket])
        place = BucketPlace(
            bucket,
            block_rows=float(tally.rows[block].sum()),
            is_first=bucket == block[0],
            is_last=bucket == block[-1],
            is_shared=bool(layout.task_counts[bucket] > 1),
            crossings=Crossings(
                *received.get(Kind.CROSSINGS, {}).values() or (_NO_IDS, _NO_NUMBERS)
            ),
            spans=Spans(*received.get(Kind.SPANS, {}).values() or (_NO_IDS, *[_NO_NUMBERS] * 3)),
        )
        population = self.method.population(keyed.rows if keyed else self._nobody(), whole)
        for sums in population.bucket_sums(place):
            for address, rows in self._addresses(sums.crossings.id):
                crossings = sums.crossings.take(rows)
                yield parcels.pack(
                    Kind.BUCKET_SUMS, address, BucketSums(bucket, sums.total, crossings)
                )

        residuals = None
        if self.method.clustered and keyed:
            residuals = Residuals(population, (number, *tally.place(layout, bucket)))
            yield from unit_stage.send_cells(residuals.cells(), tasks)
            if self.work.covering_grouping == EVERYONE:
                yield from unit_stage.send_shares(EVERYONE, residuals.shares(), tasks)
        reduce_grouping = reducer(population, self.method, place)
        for grouping, membership in enumerate(memberships):
            pieces = reduce_grouping(membership)
            if pieces is not None:
                yield pieces
                if residuals:
                    yield from unit_stage.send_shares(grouping, residuals.shares(membership), tasks)

    def _nobody(self) -> Observations:
        """An empty bucket still has to answer its crossings. A row that counts 0 times will do."""
        zero = np.zeros(1)
        weight, covariates = zero if self.method.weighted else None, len(self.work.shape.covariates)
        rows = Observations(zero, zero, weight, zero, covariates=(zero,) * covariates, fitted=zero)
        one = zero + 1
        return replace(
            rows, exposure=one if self.work.shape.exposed else None, expected=one, challenger=one
        )

    def _send(self, output: _Output) -> Iterator[pa.RecordBatch]:
        """Groupings share parcels, since each parcel has some kilobytes of wrapping."""
        pending: list[Pieces] = []
        for item in output:
            if not isinstance(item, Pieces):
                yield item
                continue
            if self.method.series == "full":
                item, inner = full_series.split_off_inner_points(item)
                yield inner
            pending.append(item)
            if sum(len(pieces.closed) + len(pieces.points) / 8 for pieces in pending) > _PENDING:
                yield from self._parcels(pending)
        if pending:
            yield from self._parcels(pending)

    def _parcels(self, pending: list[Pieces]) -> Iterator[pa.RecordBatch]:
        pieces = join_pieces(pending)
        pending.clear()
        for address, share in enumerate(split_pieces(pieces, self.sizes.merge_tasks)):
            if len(share.closed) or len(share.open_steps):
                yield parcels.pack(Kind.PIECES, address, share)
