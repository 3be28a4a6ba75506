"""Mergeable summaries of stretches of consecutive steps.

A stretch holds the sums of its steps' terms, its `first` and `last` scores, and the `high` and
`low` of its running difference. Each extreme comes with the weight up to it, its score, and the
score of the next step (NaN if the stretch ends there). A single step is a stretch too, so the
same code joins steps within a bucket and pieces across buckets.
"""

import numpy as np

from cdspark.maths.tables import (
    Array,
    Table,
    first_true,
    running_sum,
    segment_ends,
    spread,
    sum_before,
)

# Extremes this close, as a share of the range, are one extreme reached twice. Taking the first
# keeps rounding, and so the cuts between buckets, from choosing.
SAME_EXTREME = 1e-11

_ADDED = ("n", "variance", "null_variance", "kappa3", "kappa4")
RUNNING = ("n", "weight", "difference")


def extremes(highs: Array, lows: Array, starts: Array) -> dict[str, tuple[Array, Array]]:
    """Each segment's `high` and `low`, with the row that first reaches it."""
    high, low = np.maximum.reduceat(highs, starts), np.minimum.reduceat(lows, starts)
    slack = SAME_EXTREME * (np.maximum(high, 0) - np.minimum(low, 0))
    return {
        "high": (high, first_true(highs >= spread(high - slack, starts, len(highs)), starts)),
        "low": (low, first_true(lows <= spread(low + slack, starts, len(lows)), starts)),
    }


def running_totals(parts: Table, starts: Array) -> Table:
    return {column: running_sum(parts[column], starts) for column in RUNNING}


def _totals(parts: Table, running: Table, starts: Array, ends: Array) -> Table:
    added = {column: np.add.reduceat(parts[column], starts) for column in _ADDED}
    return added | {column: running[column][ends] for column in RUNNING}


def _next_score(firsts: Array, rows: Array, ends: Array) -> Array:
    return np.where(rows < ends, firsts[np.minimum(rows + 1, ends)], np.nan)


def join_steps(scores: Array, terms: Table, running: Table, starts: Array) -> Table:
    """One stretch for each segment of steps."""
    ends = segment_ends(starts, len(scores))
    joined = _totals(terms, running, starts, ends) | {"first": scores[starts], "last": scores[ends]}
    path = running["difference"]
    for side, (value, rows) in extremes(path, path, starts).items():
        joined[side] = value
        joined[f"{side}_weight"] = running["weight"][rows]
        joined[f"{side}_score"] = scores[rows]
        joined[f"{side}_next"] = _next_score(scores, rows, ends)
    return joined


def join_stretches(parts: Table, running: Table, starts: Array) -> Table:
    """One stretch for each segment of consecutive stretches."""
    ends = segment_ends(starts, len(parts["n"]))
    joined = _totals(parts, running, starts, ends)
    joined |= {"first": parts["first"][starts], "last": parts["last"][ends]}
    offset = sum_before(running["difference"], starts)
    weight_before = sum_before(running["weight"], starts)
    found = extremes(offset + parts["high"], offset + parts["low"], starts)
    for side, (value, rows) in found.items():
        inside = parts[f"{side}_next"][rows]
        joined[side] = value
        joined[f"{side}_weight"] = weight_before[rows] + parts[f"{side}_weight"][rows]
        joined[f"{side}_score"] = parts[f"{side}_score"][rows]
        joined[f"{side}_next"] = np.where(
            np.isnan(inside), _next_score(parts["first"], rows, ends), inside
        )
    return joined
