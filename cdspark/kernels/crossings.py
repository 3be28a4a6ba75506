"""Completing the steps whose bins span buckets.

Such a bin is the step's own part of it, any whole buckets, and the parts beside two crossings.
"""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.errors import SourceChangedError
from cdspark.kernels.pieces import AnsweredCrossings, Closed, OpenSteps
from cdspark.maths.paper import steps
from cdspark.maths.paper.sums import PopulationSums, PrefixSums
from cdspark.maths.settings import Settings
from cdspark.maths.toolbox import axis
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import (
    order_by,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
)

# In place of a crossing: the edge is inside the step's own bucket, or there is none.
_INSIDE, _UNBOUNDED = -2, -1


@dataclass(frozen=True)
class Buckets:
    """The buckets of all cut datasets, numbered by dataset and then along the axis."""

    # The first bucket of each block (see `BucketPlace`), and each bucket's dataset.
    starts: Array
    dataset: Array
    is_shared: Array
    # The population sums of each bucket, and the crossings. A prediction has neither.
    totals: PopulationSums | None
    crossings: AnsweredCrossings | None

    @property
    def block(self) -> Array:
        """The number of each bucket's block."""
        return spread(np.arange(len(self.starts)), self.starts, len(self.is_shared))


def whole_bins(
    closed: Closed, open_steps: OpenSteps, order: Array, buckets: Buckets, settings: Settings
) -> tuple[PopulationSums, PopulationSums]:
    """The sums of the open steps' ties and bins. `order` sorts the closed legs followed by them."""
    assert buckets.crossings is not None
    crossings, along = buckets.crossings, buckets.crossings.midpoint
    along = axis.paired(crossings.bucket, along) if settings.stratified else along
    crossings = crossings.take(order_by(crossings.id, along))
    ids = np.append(closed.owner.id, open_steps.owner.id)[order]
    bucket = np.append(closed.owner.bucket, open_steps.owner.bucket)[order]
    first = np.append(closed.legs.first, open_steps.score)[order]
    last = np.append(closed.legs.last, open_steps.score)[order]
    sides = np.empty((2, len(order)), dtype=np.int64)
    sides[:, order] = _match(ids, bucket, first, last, crossings, buckets.block)
    below, above = sides[:, len(closed) :]
    return _whole_sets(open_steps, crossings, below, above, buckets, settings)


def add_shared_parts(open_steps: OpenSteps, buckets: Buckets) -> OpenSteps:
    """One step from the parts that several tasks saw of the same score."""
    if not buckets.is_shared.any():
        return open_steps
    parts = open_steps.take(order_by(open_steps.owner.id, open_steps.score))
    starts = segment_starts(parts.owner.id, parts.score)
    members = parts.members.map(lambda sums: segment_sums(sums, starts))
    return replace(parts.take(starts), members=members)


def _match(
    ids: Array, bucket: Array, first: Array, last: Array, crossings: AnsweredCrossings, block: Array
) -> tuple[Array, Array]:
    """The crossing below and above each of the sorted legs.

    The crossings may come from another read of the source, so they are checked, not trusted.
    """
    follows, moves = ids[1:] == ids[:-1], bucket[1:] != bucket[:-1]
    crossed, inside = np.flatnonzero(follows & moves), np.flatnonzero(follows & ~moves)
    crossed = crossed[block[bucket[crossed]] == block[bucket[crossed + 1]]]
    midpoints = steps.midpoints(axis.scores_of(last[crossed]), axis.scores_of(first[crossed + 1]))
    if not np.array_equal(ids[crossed], crossings.id) or not np.array_equal(
        midpoints, crossings.midpoint
    ):
        raise SourceChangedError()
    below, above = np.full((2, len(ids)), _UNBOUNDED)
    below[crossed + 1] = above[crossed] = np.arange(len(crossed))
    below[inside + 1] = above[inside] = _INSIDE
    return below, above


def _whole_sets(
    open_steps: OpenSteps,
    crossings: AnsweredCrossings,
    below: Array,
    above: Array,
    buckets: Buckets,
    settings: Settings,
) -> tuple[PopulationSums, PopulationSums]:
    totals, tied, binned = buckets.totals, open_steps.reference.tied, open_steps.reference.binned
    assert totals is not None and tied is not None and binned is not None
    home = open_steps.owner.bucket
    count = len(buckets.is_shared)
    block = buckets.block[home]
    first = buckets.starts[block]
    stop = first + segment_lengths(buckets.starts, count)[block]
    # The bucket that holds each edge. An edge at infinity is just outside the block.
    lowest = np.where(below == _INSIDE, home, first - 1)
    highest = np.where(above == _INSIDE, home, stop)
    lowest[below >= 0] = crossings.bucket[below[below >= 0]]
    highest[above >= 0] = crossings.bucket[above[above >= 0]]

    def or_whole_bucket(part: PopulationSums, bucket: Array) -> PopulationSums:
        """A task of a shared bucket saw only some of its rows."""
        is_shared = buckets.is_shared[bucket]
        return part.map(lambda seen, whole: np.where(is_shared, whole[bucket], seen), totals)

    running = PrefixSums(totals, buckets.starts, settings)
    earlier = running.between(np.minimum(lowest + 1, home) + block, home + block)
    later = running.between(home + 1 + block, np.maximum(highest, home + 1) + block)
    from_below = np.flatnonzero((below >= 0) & (lowest < home))
    from_above = np.flatnonzero((above >= 0) & (highest > home))

    def add_beside(sums: Array, after_lower: Array, before_upper: Array) -> Array:
        added = sums.copy()
        added[from_below] += after_lower
        added[from_above] += before_upper
        return added

    # A crossing in a shared bucket is always below its score.
    after_lower = or_whole_bucket(crossings.above.take(below[from_below]), lowest[from_below])
    bins = or_whole_bucket(binned, home) + (earlier + later)
    bins = bins.map(add_beside, after_lower, crossings.below.take(above[from_above]))
    return or_whole_bucket(tied, home), bins
