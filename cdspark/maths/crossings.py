"""Completing the steps whose bins span buckets."""

from dataclasses import dataclass

import numpy as np

from cdspark.errors import SourceChangedError
from cdspark.maths import steps, stretches
from cdspark.maths.method import Method
from cdspark.maths.sums import PrefixSums
from cdspark.maths.tables import (
    Array,
    Table,
    concatenate,
    order_by,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
    take,
    with_prefix,
)


@dataclass(frozen=True)
class Buckets:
    """The buckets of all cut datasets, numbered by dataset and then by score."""

    # The first bucket of each dataset.
    starts: Array
    is_shared: Array
    # The population sums of each bucket; empty in calibration.
    totals: Table


def complete(
    closed: Table, open_steps: Table, crossings: Table, buckets: Buckets, method: Method
) -> tuple[Table, Table, Array]:
    """Turn open steps into stretches of one step.

    Returns them, their points, and the order by subpopulation and score of the closed
    stretches followed by the new ones.
    """
    open_steps = _add_shared_parts(open_steps, buckets)
    scores = open_steps["score"]
    columns = ("id", "bucket", "first", "last")
    outlines = [closed, open_steps | {"first": scores, "last": scores}]
    outline = concatenate([{column: table[column] for column in columns} for table in outlines])
    order = order_by(outline["id"], outline["first"])
    members = with_prefix("members_", open_steps)
    if method.calibration:
        terms = steps.calibration_terms(scores, members, method)
    else:
        crossings = take(crossings, order_by(crossings["id"], crossings["midpoint"]))
        below, above = (side[len(closed["id"]) :] for side in _match(outline, order, crossings))
        tied, bins = _whole_sets(open_steps, crossings, below, above, buckets, method)
        needs_tied = steps.needs_tied_rows(members, method)
        terms = steps.screening_terms(members, tied if needs_tied else None, bins, method)
    joined = stretches.join_steps(scores, terms, terms, np.arange(len(scores)))
    joined |= {column: open_steps[column] for column in ("id", "bucket", "m")}
    has_point = np.full(len(scores), method.series != "none")
    joined["points"] = has_point.astype(np.int64)
    points = {column: terms[column] for column in stretches.RUNNING} | {"score": scores}
    return joined, take(points, has_point), order


def _add_shared_parts(open_steps: Table, buckets: Buckets) -> Table:
    """One step from the parts that several tasks saw of the same score."""
    if not buckets.is_shared.any():
        return open_steps
    parts = take(open_steps, order_by(open_steps["id"], open_steps["score"]))
    starts = segment_starts(parts["id"], parts["score"])
    added = {name: segment_sums(parts[name], starts) for name in parts if "members_" in name}
    return take(parts, starts) | added


def _match(outline: Table, order: Array, crossings: Table) -> tuple[Array, Array]:
    """The crossing below and above each piece, or -1.

    The crossings come from another read of the source, so they are checked, not trusted.
    """
    ids, bucket = outline["id"][order], outline["bucket"][order]
    crossed = np.flatnonzero((ids[1:] == ids[:-1]) & (bucket[1:] != bucket[:-1]))
    earlier, later = order[crossed], order[crossed + 1]
    midpoints = steps.midpoints(outline["last"][earlier], outline["first"][later])
    if not np.array_equal(ids[crossed], crossings["id"]) or not np.array_equal(
        midpoints, crossings["midpoint"]
    ):
        raise SourceChangedError()
    below, above = np.full((2, len(order)), -1)
    below[later] = above[earlier] = np.arange(len(crossed))
    # Neighbours in the same bucket: the edge between them is already in their bins.
    inside = np.flatnonzero((ids[1:] == ids[:-1]) & (bucket[1:] == bucket[:-1]))
    below[order[inside + 1]] = above[order[inside]] = _INSIDE
    return below, above


_INSIDE = -2


def _whole_sets(
    open_steps: Table,
    crossings: Table,
    below: Array,
    above: Array,
    buckets: Buckets,
    method: Method,
) -> tuple[Table, Table]:
    """The sums of T and B: a step's own part, whole buckets, and the parts beside crossings."""
    own = open_steps["bucket"]
    count = len(buckets.is_shared)
    dataset = spread(np.arange(len(buckets.starts)), buckets.starts, count)[own]
    first = buckets.starts[dataset]
    stop = first + segment_lengths(buckets.starts, count)[dataset]
    # The bucket that holds each edge. An edge at infinity is just outside the dataset.
    lowest, highest = (
        np.where(below == _INSIDE, own, first - 1),
        np.where(above == _INSIDE, own, stop),
    )
    lowest[below >= 0] = crossings["bucket"][below[below >= 0]]
    highest[above >= 0] = crossings["bucket"][above[above >= 0]]

    totals = PrefixSums(buckets.totals, buckets.starts, method)
    earlier = totals.between(np.minimum(lowest + 1, own) + dataset, own + dataset)
    later = totals.between(own + 1 + dataset, np.maximum(highest, own + 1) + dataset)
    from_below = np.flatnonzero((below >= 0) & (lowest < own))
    from_above = np.flatnonzero((above >= 0) & (highest > own))
    shared = buckets.is_shared[own]
    tied, bins = {}, {}
    for name, total in buckets.totals.items():
        tied[name] = np.where(shared, total[own], open_steps[f"tied_{name}"])
        bins[name] = np.where(shared, total[own], open_steps[f"bin_{name}"])
        bins[name] += earlier[name] + later[name]
        for rows, crossing, side in ((from_below, below, "above"), (from_above, above, "below")):
            bins[name][rows] += _beside(crossings, crossing[rows], side, name, buckets)
    return tied, bins


def _beside(crossings: Table, chosen: Array, side: str, name: str, buckets: Buckets) -> Array:
    """The sum on one side of crossings. Only one part of a shared bucket saw the crossing."""
    sums = crossings[f"{side}_{name}"][chosen]
    bucket = crossings["bucket"][chosen]
    # A crossing in a shared bucket is always below its score.
    return np.where(
        buckets.is_shared[bucket] & (side == "above"), buckets.totals[name][bucket], sums
    )
