"""The stage for clusters, between the buckets and the merge: each task gathers whole units."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from cdspark.maths.significance import units
from cdspark.maths.significance.units import Cells, Shares
from cdspark.maths.toolbox.records import concatenate
from cdspark.maths.toolbox.segments import rows_by_remainder
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind

# Shares are added up whenever this many have arrived, so that a huge unit takes little room.
_PENDING_SHARES = 3_000_000


def send_cells(cells: Cells, tasks: int) -> Iterator[pa.RecordBatch]:
    yield from (parcels.pack(Kind.CELLS, task, cells) for task in range(tasks))


def send_shares(grouping: int, shares: Shares, tasks: int) -> Iterator[pa.RecordBatch]:
    for task, rows in enumerate(rows_by_remainder(shares.unit >> 1, tasks)):
        if len(rows):
            yield parcels.pack(Kind.SHARES, task, (grouping, shares.take(rows)))


@dataclass(frozen=True)
class UnitStage:
    """Adds up each unit's shares, and sends the products of those sums to the merge.

    Its parcels must arrive in order of their kind. Those for the merge pass through.
    """

    covering: int | None
    addresses: int

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        cells: list[Cells] = []
        received: dict[int, list[Shares]] = {}
        means, pending = None, 0
        for batch in batches:
            yield parcels.only(
                batch, Kind.LABELS, Kind.PIECES, Kind.BUCKET_SUMS, Kind.UNIT_VARIANCE
            )
            cells += [arrived for _, arrived in parcels.unpack(batch, Kind.CELLS)]
            for _, (grouping, shares) in parcels.unpack(batch, Kind.SHARES):
                means = units.cell_means(concatenate(cells)) if means is None else means
                received.setdefault(grouping, []).append(units.about_means(shares, means))
                pending += len(shares)
                if pending > _PENDING_SHARES:
                    received = {
                        key: [units.add_up(_joined(parts))] for key, parts in received.items()
                    }
                    pending = 0
        if received:
            whole = {key: units.in_parts(_joined(parts)) for key, parts in received.items()}
            yield from self._sums(whole)

    def _sums(self, shares: dict[int, Shares]) -> Iterator[pa.RecordBatch]:
        everyone = None if self.covering is None else units.Everyone(shares[self.covering])
        found = [
            units.unit_sums(of_grouping, everyone)
            for key, of_grouping in shares.items()
            if key != units.EVERYONE
        ]
        if everyone:
            for address in range(self.addresses):
                yield parcels.pack(Kind.DATASET_SUMS, address, everyone.sums)
        if found:
            sums = concatenate(found)
            for address, rows in enumerate(rows_by_remainder(sums.id, self.addresses)):
                yield parcels.pack(Kind.UNIT_SUMS, address, sums.take(rows))


def _joined(parts: list[Shares]) -> Shares:
    """Empties the list, so that its memory is free."""
    joined = concatenate(parts)
    parts.clear()
    return joined
