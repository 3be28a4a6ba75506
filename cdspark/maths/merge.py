"""Joining the pieces of many subpopulations into their statistics and series."""

from typing import NamedTuple

import numpy as np

from cdspark.maths import stretches, thinning
from cdspark.maths.bucket import Pieces
from cdspark.maths.crossings import Buckets, complete
from cdspark.maths.method import Method
from cdspark.maths.statistics import describe
from cdspark.maths.tables import (
    Array,
    Table,
    concatenate,
    order_by,
    segment_ends,
    segment_lengths,
    segment_rows,
    segment_starts,
    spread,
    sum_before,
    take,
)


class Merged(NamedTuple):
    statistics: Table
    # All series end to end; a subpopulation's `points` says how many rows are its own.
    series: Table


def merge(
    pieces: Pieces, method: Method, crossings: Table | None = None, buckets: Buckets | None = None
) -> Merged:
    """Merge all the pieces of some subpopulations. Only cut datasets need the last arguments."""
    parts, points = pieces.stretches, pieces.points
    if buckets is None:
        order = order_by(parts["id"], parts["first"])
    else:
        more, more_points, order = complete(
            parts, pieces.open_steps, crossings or {}, buckets, method
        )
        parts, points = concatenate([parts, more]), concatenate([points, more_points])
    if method.zoom:
        first = parts["first"][order]
        order = order[(first >= method.zoom[0]) & (first <= method.zoom[1])]
    point_starts = (np.cumsum(parts["points"]) - parts["points"])[order]
    parts = take(parts, order)
    points = take(points, segment_rows(point_starts, parts["points"]))

    starts = segment_starts(parts["id"])
    running = stretches.running_totals(parts, starts)
    whole = stretches.join_stretches(parts, running, starts) | {"m": parts["m"][starts]}
    series, counts = _series(parts, points, running, starts, method)
    keys = {"id": parts["id"][starts], "points": counts, "weight": whole["weight"]}
    return Merged(describe(whole, method) | keys, series)


def _series(
    parts: Table, points: Table, running: Table, starts: Array, method: Method
) -> tuple[Table, Array]:
    total = {
        column: points[column] + np.repeat(sum_before(running[column], starts), parts["points"])
        for column in stretches.RUNNING
    }
    ends = segment_ends(starts, len(parts["id"]))
    counts = np.add.reduceat(parts["points"], starts)
    weight = np.repeat(running["weight"][ends], counts)
    series = {
        "k": total["n"].astype(np.int64),
        "score": points["score"],
        "weight_fraction": total["weight"] / weight,
        "cumulative_difference": total["difference"] / weight * method.response_scale,
    }
    if method.series != "thinned":
        return series, counts
    firsts = np.cumsum(counts) - counts
    keep = thinning.points_to_keep(series["weight_fraction"], total["difference"], firsts)
    keep |= spread(running["n"][ends] <= thinning.MOST_POINTS, firsts, len(keep))
    kept = np.flatnonzero(keep)
    return take(series, kept), segment_lengths(np.searchsorted(kept, firsts), len(kept))
