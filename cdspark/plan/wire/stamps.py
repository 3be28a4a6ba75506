"""Stamps show that a stage sees the same rows that the census saw.

The dispatched rows are cached, but a cache may be refused or lost. Each reader then dispatches the
source again, and one of its tasks adds up the stamps.
"""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths.census import Census
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind


class Stamp(NamedTuple):
    records: int
    checksum: int


def stamp_of(census: Census) -> Stamp:
    return Stamp(census.records, census.checksum)


def pack(census: Census) -> pa.RecordBatch:
    return parcels.pack(Kind.STAMP, 0, stamp_of(census))


def unpack(batch: pa.RecordBatch) -> list[Stamp]:
    return [stamp for _, stamp in parcels.unpack(batch, Kind.STAMP)]


def check(stamps: Iterable[Stamp], expected: Stamp) -> None:
    """Raise if the stamps do not add up to the expected one. Only task 0 has any to check."""
    totals = tuple(map(sum, zip(*stamps, strict=True)))
    if totals and totals != expected:
        raise SourceChangedError()
