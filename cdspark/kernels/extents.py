"""Where each subpopulation lies in each bucket, and what that means for the other buckets."""

from dataclasses import dataclass

import numpy as np

from cdspark.kernels.pieces import Crossings, Spans
from cdspark.maths.observations import Observations
from cdspark.maths.paper.steps import midpoints
from cdspark.maths.settings import Settings
from cdspark.maths.significance.slices import fineness, slice_counts
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import changes, running_sum, segment_starts, spread, sum_before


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
    groups = Groups(ids.codes * buckets + parts.bucket, ids.count * buckets)
    return Extents(
        ids.keys[groups.keys // buckets],
        (groups.keys % buckets).astype(np.int32),
        groups.lowest(parts.lowest),
        groups.highest(parts.highest),
        groups.sum(parts.members),
        None if parts.weight is None else groups.sum(parts.weight),
    )


def extents_of_rows(rows: Observations, ids: Groups, bucket: Array, settings: Settings) -> Extents:
    members = np.ones(len(rows)) if rows.frequency is None else rows.frequency
    if settings.zoom:
        members = members * settings.in_zoom(rows.score, rows.stratum)
    weight = None if rows.weight is None else rows.weight * members
    return _fold(ids, Extents(ids.codes, bucket, rows.score, rows.score, members, weight))


def fold(parts: Extents) -> Extents:
    """One row for each subpopulation and bucket."""
    return _fold(Groups(parts.id), parts)


def crossings_of(extents: Extents, block_of_bucket: Array) -> tuple[Crossings, Array]:
    """With the bucket of the step below each."""
    below = np.flatnonzero(~changes(extents.id, block_of_bucket[extents.bucket])[1:])
    middle = midpoints(extents.highest[below], extents.lowest[below + 1])
    return Crossings(extents.id[below], middle), extents.bucket[below]


def spans_of(extents: Extents, settings: Settings) -> tuple[Spans, Array]:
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
    chosen = np.flatnonzero((slice_counts(in_all, fineness(settings)) > 1) & (in_all > members))
    return spans.take(chosen), extents.bucket[chosen]
