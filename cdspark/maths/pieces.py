"""What a bucket is told about the others, and what it passes on to the merge.

A step whose bin lies inside the bucket is *closed*, and consecutive closed steps leave as one
stretch. A step whose bin reaches into another bucket is *open*, and leaves as partial sums.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdspark.maths.records import Array, Record, concatenate
from cdspark.maths.residual_noise import Cumulants
from cdspark.maths.segments import rows_by_remainder, segment_rows
from cdspark.maths.slices import Slices
from cdspark.maths.steps import Progress
from cdspark.maths.stretches import Stretches
from cdspark.maths.sums import MemberSums, PopulationSums


@dataclass(frozen=True)
class Crossings(Record):
    """The bin edges between two steps of a subpopulation that lie in different buckets."""

    id: Array
    midpoint: Array


@dataclass(frozen=True)
class AnsweredCrossings(Crossings):
    """With the sums of the rows on either side, from the bucket that holds the midpoint."""

    bucket: Array
    below: PopulationSums
    above: PopulationSums


@dataclass(frozen=True)
class Spans(Record):
    """For those that span buckets: their weight before this one and in all, and their rows."""

    id: Array
    before: Array
    total: Array
    n: Array


@dataclass(frozen=True)
class Place:
    """Where a bucket lies in a dataset that was cut into several."""

    bucket: int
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


@dataclass(frozen=True)
class Closed(Record):
    owner: Owner
    stretches: Stretches
    # How many of the points are its own.
    points: Array


@dataclass(frozen=True)
class Points(Record):
    """Running totals within their stretches."""

    score: Array
    progress: Progress


@dataclass(frozen=True)
class OpenSteps(Record):
    owner: Owner
    score: Array
    members: MemberSums
    # This bucket's part of T and of B or, for a prediction, the noise at the score.
    tied: PopulationSums | None
    binned: PopulationSums | None
    predicted_noise: Cumulants | None


class Pieces(NamedTuple):
    closed: Closed
    points: Points
    open_steps: OpenSteps
    # Of the closed steps.
    slices: Slices


def join_pieces(several: Sequence[Pieces]) -> Pieces:
    return Pieces(
        concatenate([pieces.closed for pieces in several]),
        concatenate([pieces.points for pieces in several]),
        concatenate([pieces.open_steps for pieces in several]),
        concatenate([pieces.slices for pieces in several]),
    )


def take_closed(closed: Closed, points: Points, rows: Array) -> tuple[Closed, Points]:
    starts = np.cumsum(closed.points) - closed.points
    return closed.take(rows), points.take(segment_rows(starts[rows], closed.points[rows]))


def split_pieces(pieces: Pieces, count: int) -> Iterator[Pieces]:
    """By the remainder of their ids, so that a subpopulation's pieces stay together."""
    if count == 1:
        yield pieces
        return
    closed = rows_by_remainder(pieces.closed.owner.id, count)
    opened = rows_by_remainder(pieces.open_steps.owner.id, count)
    sliced = rows_by_remainder(pieces.slices.id, count)
    for own_closed, own_open, own_slices in zip(closed, opened, sliced, strict=True):
        yield Pieces(
            *take_closed(pieces.closed, pieces.points, own_closed),
            pieces.open_steps.take(own_open),
            pieces.slices.take(own_slices),
        )
