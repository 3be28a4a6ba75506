"""What a bucket is told about the others, and what it passes on to the merge.

A step whose bin lies inside the bucket is *closed*, and consecutive closed steps leave as one
leg. A step whose bin reaches into another bucket is *open*, and leaves as partial sums.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cdspark.maths.matching.widest import StratumSums
from cdspark.maths.paper.legs import Legs
from cdspark.maths.paper.sums import MemberSums, PopulationSums
from cdspark.maths.paper.terms import CurveTerms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.slices import Slices
from cdspark.maths.significance.weighing import Factors
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import ratio, rows_by_remainder, segment_rows


@dataclass(frozen=True)
class Crossings(Record):
    """The bin edges between two steps of a subpopulation that lie in different buckets."""

    id: Array
    midpoint: Array


@dataclass(frozen=True)
class AnsweredCrossings(Crossings):
    """Crossings with the sums of the rows on either side, from the bucket that holds each."""

    bucket: Array
    below: PopulationSums
    above: PopulationSums


class BucketSums(NamedTuple):
    """What every task of a cut dataset tells every merge task."""

    bucket: int
    total: PopulationSums
    crossings: AnsweredCrossings


@dataclass(frozen=True)
class Spans(Record):
    """Subpopulations that span buckets: their weight before this one and in all, and their rows."""

    id: Array
    before: Array
    total: Array
    n: Array


@dataclass(frozen=True)
class BucketPlace:
    """Where a bucket lies in its *block*: a dataset, or with strata a run of them.

    No bin reaches out of a block. One that has several buckets has a single stratum.
    """

    bucket: int
    block_rows: float
    is_first: bool
    is_last: bool
    # The bucket is one score with so many rows that several tasks each hold a part of it.
    is_shared: bool
    crossings: Crossings
    spans: Spans


@dataclass(frozen=True)
class Owner(Record):
    """The subpopulation that a piece belongs to, and facts about its dataset."""

    id: Array
    # −1 for a dataset that was not cut.
    bucket: Array
    m: Array
    is_binary: Array
    centre: Array
    # For matched rows: any of the dataset's strata, and its sums, or those of its part here.
    stratum: Array | None = None
    everyone: PopulationSums | None = None

    def levels(self, means: Array, settings: Settings) -> Array:
        """Means in the response's units, from the scaled and centred ones of the sums.

        A rate is clipped to [0, 1], since a correction may have moved it outside.
        """
        restored: Array = (means + self.centre) * settings.response_scale + 0.0
        is_rate = (self.is_binary | settings.is_share) if settings.adjusted else settings.binary
        return np.where(is_rate, np.clip(restored, 0, 1), restored)

    def others_mean(
        self, everyone: Array, members: Array, curve: CurveTerms, settings: Settings
    ) -> Array:
        """The others' mean of x, from Σ w·x of the dataset and of the members. NaN in a zoom."""
        assert self.everyone is not None
        has_others = (self.m > curve.n) & (settings.zoom is None)
        return ratio(everyone - members, (self.everyone.w - curve.weight) * has_others)


@dataclass(frozen=True)
class Closed(Record):
    owner: Owner
    legs: Legs
    # How many of the points are its own.
    points: Array


@dataclass(frozen=True)
class Points(Record):
    """Running totals within their legs."""

    score: Array
    curve: CurveTerms


@dataclass(frozen=True)
class Reference(Record):
    """What steps are held against: the sums of their ties and bins, or their predictions' noise."""

    tied: PopulationSums | None = None
    binned: PopulationSums | None = None
    noise: Cumulants | None = None
    # What multiplies the variance of `noise`, where weights may depend on the response.
    by_weights: Factors | None = None


@dataclass(frozen=True)
class OpenSteps(Record):
    owner: Owner
    score: Array
    members: MemberSums
    # As far as this bucket knows it.
    reference: Reference


class Pieces(NamedTuple):
    closed: Closed
    points: Points
    open_steps: OpenSteps
    # Of the closed steps.
    slices: Slices
    deciles: Slices | None = None
    strata: StratumSums | None = None


def join_pieces(several: Sequence[Pieces]) -> Pieces:
    joined: list[Any] = [
        None if alike[0] is None else concatenate(alike) for alike in zip(*several, strict=True)
    ]
    return Pieces(*joined)


def take_closed(closed: Closed, points: Points, rows: Array) -> tuple[Closed, Points]:
    starts = np.cumsum(closed.points) - closed.points
    return closed.take(rows), points.take(segment_rows(starts[rows], closed.points[rows]))


def split_pieces(pieces: Pieces, count: int) -> Iterator[Pieces]:
    """Divide pieces among `count` tasks by id, so that a subpopulation's stay together."""
    if count == 1:
        yield pieces
        return
    closed = rows_by_remainder(pieces.closed.owner.id, count)
    opened = rows_by_remainder(pieces.open_steps.owner.id, count)
    sums: list[Any] = [pieces.slices, pieces.deciles, pieces.strata]
    rows = [[] if table is None else rows_by_remainder(table.id, count) for table in sums]
    for part in range(count):
        taken = (
            table.take(its[part]) if its else table for table, its in zip(sums, rows, strict=True)
        )
        yield Pieces(
            *take_closed(pieces.closed, pieces.points, closed[part]),
            pieces.open_steps.take(opened[part]),
            *taken,
        )
