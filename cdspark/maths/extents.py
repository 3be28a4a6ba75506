"""Where each subpopulation lies in each bucket, and what that means for the other buckets."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.groups import Groups
from cdspark.maths.method import Method
from cdspark.maths.pieces import Crossings, Spans
from cdspark.maths.records import Array, Observations, Record
from cdspark.maths.segments import running_sum, segment_starts, spread, sum_before
from cdspark.maths.steps import midpoints
from cdspark.maths.thinning import MOST_POINTS


@dataclass(frozen=True)
class Extents(Record):
    """In order of bucket within each id."""

    id: Array
    bucket: Array
    lowest: Array
    highest: Array
    # The members inside any zoom, where series are thinned. Their weight, where it differs.
    members: Array | None = None
    weight: Array | None = None


def _fold(ids: Groups, parts: Extents, counts_rows: bool) -> Extents:
    buckets = int(parts.bucket.max()) + 1
    cells = Groups(ids.codes * buckets + parts.bucket, ids.count * buckets)
    return Extents(
        ids.keys[cells.keys // buckets],
        (cells.keys % buckets).astype(np.int32),
        cells.lowest(parts.lowest),
        cells.highest(parts.highest),
        cells.sum(parts.members) if counts_rows else None,
        None if parts.weight is None else cells.sum(parts.weight),
    )


def extents_of_rows(rows: Observations, ids: Groups, bucket: Array, method: Method) -> Extents:
    members = weight = None
    if method.series == "thinned":
        members = rows.count
        if method.zoom:
            shown = (rows.score >= method.zoom[0]) & (rows.score <= method.zoom[1])
            members = shown * (1.0 if members is None else members)
        if rows.weight is not None:
            weight = rows.weight if members is None else rows.weight * members
    parts = Extents(ids.codes, bucket, rows.score, rows.score, members, weight)
    return _fold(ids, parts, method.series == "thinned")


def fold(parts: Extents) -> Extents:
    """One row for each subpopulation and bucket."""
    return _fold(Groups(parts.id), parts, parts.members is not None)


def crossings_of(extents: Extents) -> tuple[Crossings, Array]:
    """With the bucket of the step below each."""
    below = np.flatnonzero(extents.id[1:] == extents.id[:-1])
    middle = midpoints(extents.highest[below], extents.lowest[below + 1])
    return Crossings(extents.id[below], middle), extents.bucket[below]


def spans_of(extents: Extents, members: Array) -> tuple[Spans, Array]:
    """With the bucket that each is for."""
    starts, size = segment_starts(extents.id), len(extents)
    weight = members if extents.weight is None else extents.weight
    in_all = spread(np.add.reduceat(members, starts), starts, size)
    spans = Spans(
        extents.id,
        sum_before(running_sum(weight, starts), starts),
        spread(np.add.reduceat(weight, starts), starts, size),
    )
    chosen = np.flatnonzero((in_all > MOST_POINTS) & (in_all > members))
    return spans.take(chosen), extents.bucket[chosen]
