"""Where each subpopulation lies in each bucket, and what that means for the other buckets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cdspark.kernels.compiled.loading import has_numba
from cdspark.kernels.compiled.mixed_steps import ranges_of
from cdspark.kernels.keyed_rows import Membership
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
    """Each subpopulation's range of scores in each bucket, by id and then by bucket."""

    id: Array
    bucket: Array
    lowest: Array
    highest: Array
    # The members inside any zoom, and their weight where that differs.
    members: Array
    weight: Array | None = None


def _ranges(
    membership: Membership, scores: Array, has_bins: bool, is_compiled: bool
) -> tuple[Array, Array, Array]:
    """Each subpopulation's records, and its lowest and highest score. Only bins need those."""
    scores = membership.of_members(scores)
    if is_compiled and has_numba():
        return ranges_of(membership.of_members(membership.codes), len(membership.ids), scores)
    groups = membership.groups()
    if not has_bins:
        return groups.sum(None), np.zeros(groups.count), np.zeros(groups.count)
    return groups.sum(None), groups.lowest(scores), groups.highest(scores)


def extents_of_rows(
    rows: Observations,
    memberships: Iterable[Membership],
    bucket: int,
    settings: Settings,
    has_bins: bool,
) -> Iterator[Extents]:
    """Where each grouping's subpopulations lie in one bucket."""
    members = rows.frequency
    if settings.zoom:
        members = settings.in_zoom(rows.score, rows.stratum) * (1.0 if members is None else members)
    weight = rows.weight if rows.weight is None or members is None else rows.weight * members
    for membership in memberships:
        records, *ends = _ranges(membership, rows.score, has_bins, settings.is_compiled)
        lowest, highest = ends if has_bins else np.zeros((2, len(records)))
        yield Extents(
            membership.ids,
            np.full(len(records), bucket, np.int32),
            lowest,
            highest,
            records if members is None else membership.sums(members),
            None if weight is None else membership.sums(weight),
        ).take(records > 0)


def fold(parts: Extents) -> Extents:
    """One row for each subpopulation and bucket, since several tasks may share a bucket."""
    ids, buckets = Groups(parts.id), int(parts.bucket.max()) + 1
    groups = Groups(ids.codes * buckets + parts.bucket, ids.count * buckets)
    return Extents(
        ids.keys[groups.keys // buckets],
        (groups.keys % buckets).astype(np.int32),
        groups.lowest(parts.lowest),
        groups.highest(parts.highest),
        groups.sum(parts.members),
        None if parts.weight is None else groups.sum(parts.weight),
    )


def crossings_of(extents: Extents, block_of_bucket: Array) -> tuple[Crossings, Array]:
    """The bin edges between neighbouring extents, and the bucket of the step below each."""
    below = np.flatnonzero(~changes(extents.id, block_of_bucket[extents.bucket])[1:])
    middle = midpoints(extents.highest[below], extents.lowest[below + 1])
    return Crossings(extents.id[below], middle), extents.bucket[below]


def spans_of(extents: Extents, settings: Settings) -> tuple[Spans, Array]:
    """The weights of the subpopulations that span buckets, and the bucket that each is for.

    Those too small to slice are left out, since they are too small to thin as well.
    """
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
