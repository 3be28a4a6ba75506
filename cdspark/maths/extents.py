"""Where each subpopulation lies in each bucket, and what that means for the other buckets."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.groups import Groups
from cdspark.maths.method import Method
from cdspark.maths.pieces import Crossings, Spans
from cdspark.maths.records import Array, Observations, Record
from cdspark.maths.segments import running_sum, segment_starts, spread, sum_before
from cdspark.maths.slices import fineness, slice_counts
from cdspark.maths.steps import midpoints


@dataclass(frozen=True)
class Extents(Record):
    """In order of bucket within each id."""

    id: Array
    bucket: Array
    lowest: Array
    highest: Array
    # The members inside any zoom, and their weight where that differs.
    members: Array
    weight: Array | None = None


def _fold(ids: Groups, parts: Extents) -> Extents:
    buckets = int(parts.bucket.max()) + 1
    cells = Groups(ids.codes * buckets + parts.bucket, ids.count * buckets)
    return Extents(
        ids.keys[cells.keys // buckets],
        (cells.keys % buckets).astype(np.int32),
        cells.lowest(parts.lowest),
        cells.highest(parts.highest),
        cells.sum(parts.members),
        None if parts.weight is None else cells.sum(parts.weight),
    )


def extents_of_rows(rows: Observations, ids: Groups, bucket: Array, method: Method) -> Extents:
    members = np.ones(len(rows)) if rows.count is None else rows.count
    if method.zoom:
        members = members * ((rows.score >= method.zoom[0]) & (rows.score <= method.zoom[1]))
    weight = None if rows.weight is None else rows.weight * members
    return _fold(ids, Extents(ids.codes, bucket, rows.score, rows.score, members, weight))


def fold(parts: Extents) -> Extents:
    """One row for each subpopulation and bucket."""
    return _fold(Groups(parts.id), parts)


def crossings_of(extents: Extents) -> tuple[Crossings, Array]:
    """With the bucket of the step below each."""
    below = np.flatnonzero(extents.id[1:] == extents.id[:-1])
    middle = midpoints(extents.highest[below], extents.lowest[below + 1])
    return Crossings(extents.id[below], middle), extents.bucket[below]


def spans_of(extents: Extents, method: Method) -> tuple[Spans, Array]:
    """With the bucket that each is for. Those too small to slice are too small to thin as well."""
    starts, size, members = segment_starts(extents.id), len(extents), extents.members
    weight = members if extents.weight is None else extents.weight
    in_all = spread(np.add.reduceat(members, starts), starts, size)
    spans = Spans(
        extents.id,
        sum_before(running_sum(weight, starts), starts),
        spread(np.add.reduceat(weight, starts), starts, size),
        in_all,
    )
    chosen = np.flatnonzero((slice_counts(in_all, fineness(method)) > 1) & (in_all > members))
    return spans.take(chosen), extents.bucket[chosen]
