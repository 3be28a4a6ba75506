"""Completing the steps whose bins span buckets."""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.errors import SourceChangedError
from cdspark.maths import steps, stretches
from cdspark.maths.method import Method
from cdspark.maths.pieces import AnsweredCrossings, Closed, OpenSteps, Points
from cdspark.maths.records import Array
from cdspark.maths.segments import order_by, segment_lengths, segment_starts, segment_sums, spread
from cdspark.maths.sums import PopulationSums, PrefixSums

# In place of a crossing: the edge is inside the step's own bucket, or there is none.
_INSIDE, _UNBOUNDED = -2, -1


@dataclass(frozen=True)
class Buckets:
    """The buckets of all cut datasets, numbered by dataset and then by score."""

    # The first bucket of each dataset.
    starts: Array
    is_shared: Array
    # The population sums of each bucket, and the crossings. A prediction has neither.
    totals: PopulationSums | None
    crossings: AnsweredCrossings | None


def complete(
    closed: Closed, open_steps: OpenSteps, buckets: Buckets, method: Method
) -> tuple[Closed, Points, Array]:
    """Turn open steps into stretches of one step.

    Returns them, their points, and the order by subpopulation and score of the closed
    stretches followed by the new ones.
    """
    open_steps = _add_shared_parts(open_steps, buckets)
    scores, members = open_steps.score, open_steps.members
    ids = np.append(closed.owner.id, open_steps.owner.id)
    first = np.append(closed.stretches.first, scores)
    order = order_by(ids, first)
    if open_steps.predicted_noise is not None:
        terms = steps.prediction_terms(scores, members, open_steps.predicted_noise, method)
    else:
        assert buckets.crossings is not None
        crossings = buckets.crossings.take(
            order_by(buckets.crossings.id, buckets.crossings.midpoint)
        )
        bucket = np.append(closed.owner.bucket, open_steps.owner.bucket)
        last = np.append(closed.stretches.last, scores)
        sides = np.empty((2, len(order)), dtype=np.int64)
        sides[:, order] = _match(ids[order], bucket[order], first[order], last[order], crossings)
        below, above = sides[:, len(closed) :]
        tied, bins = _whole_sets(open_steps, crossings, below, above, buckets, method)
        needs_tied = steps.needs_tied_rows(members, method)
        terms = steps.screening_terms(members, tied if needs_tied else None, bins, method)
    joined = stretches.join_steps(scores, terms, terms.progress, np.arange(len(scores)))
    has_point = np.full(len(scores), method.series != "none")
    points = Points(scores, terms.progress).take(has_point)
    return Closed(open_steps.owner, joined, has_point.astype(np.int64)), points, order


def _add_shared_parts(open_steps: OpenSteps, buckets: Buckets) -> OpenSteps:
    """One step from the parts that several tasks saw of the same score."""
    if not buckets.is_shared.any():
        return open_steps
    parts = open_steps.take(order_by(open_steps.owner.id, open_steps.score))
    starts = segment_starts(parts.owner.id, parts.score)
    members = parts.members.map(lambda sums: segment_sums(sums, starts))
    return replace(parts.take(starts), members=members)


def _match(
    ids: Array, bucket: Array, first: Array, last: Array, crossings: AnsweredCrossings
) -> tuple[Array, Array]:
    """The crossing below and above each of the sorted pieces.

    The crossings may come from another read of the source, so they are checked, not trusted.
    """
    follows, moves = ids[1:] == ids[:-1], bucket[1:] != bucket[:-1]
    crossed, inside = np.flatnonzero(follows & moves), np.flatnonzero(follows & ~moves)
    midpoints = steps.midpoints(last[crossed], first[crossed + 1])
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
    method: Method,
) -> tuple[PopulationSums, PopulationSums]:
    """The sums of T and B: a step's own part, whole buckets, and the parts beside crossings."""
    totals = buckets.totals
    assert totals is not None and open_steps.tied is not None and open_steps.binned is not None
    own = open_steps.owner.bucket
    count = len(buckets.is_shared)
    dataset = spread(np.arange(len(buckets.starts)), buckets.starts, count)[own]
    first = buckets.starts[dataset]
    stop = first + segment_lengths(buckets.starts, count)[dataset]
    # The bucket that holds each edge. An edge at infinity is just outside the dataset.
    lowest = np.where(below == _INSIDE, own, first - 1)
    highest = np.where(above == _INSIDE, own, stop)
    lowest[below >= 0] = crossings.bucket[below[below >= 0]]
    highest[above >= 0] = crossings.bucket[above[above >= 0]]

    def or_whole_bucket(part: PopulationSums, bucket: Array) -> PopulationSums:
        """A task of a shared bucket saw only some of its rows."""
        is_shared = buckets.is_shared[bucket]
        return part.map(lambda seen, whole: np.where(is_shared, whole[bucket], seen), totals)

    running = PrefixSums(totals, buckets.starts, method)
    earlier = running.between(np.minimum(lowest + 1, own) + dataset, own + dataset)
    later = running.between(own + 1 + dataset, np.maximum(highest, own + 1) + dataset)
    from_below = np.flatnonzero((below >= 0) & (lowest < own))
    from_above = np.flatnonzero((above >= 0) & (highest > own))

    def add_beside(sums: Array, after_lower: Array, before_upper: Array) -> Array:
        added = sums.copy()
        added[from_below] += after_lower
        added[from_above] += before_upper
        return added

    # A crossing in a shared bucket is always below its score.
    after_lower = or_whole_bucket(crossings.above.take(below[from_below]), lowest[from_below])
    bins = or_whole_bucket(open_steps.binned, own) + (earlier + later)
    bins = bins.map(add_beside, after_lower, crossings.below.take(above[from_above]))
    return or_whole_bucket(open_steps.tied, own), bins
