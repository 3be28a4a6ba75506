"""From intervals to p-values: how far a mean may lie at each of a few normal quantiles.

An interval allows for rare events, skew and few units, so its reach is not in proportion to its
quantile. A hypothesis other than "no gap" is tested by the quantile at which the interval just
holds it. A *ladder* is an array with a row for each subpopulation and a column for each rung.
"""

from statistics import NormalDist

import numpy as np

from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio

# Those of the usual confidence, on one side and on two, are among them, and so are exact.
RUNGS = np.array([1.0, NormalDist().inv_cdf(0.95), NormalDist().inv_cdf(0.975), 3.0, 4.5, 7.0])
_TINY = 1e-300


def confidences() -> list[float]:
    """Those of the two-sided intervals that reach to the rungs."""
    from scipy.special import ndtr

    return [float(2 * ndtr(rung) - 1) for rung in RUNGS]


def _between(at: Array, across: Array, up: Array) -> Array:
    """Each row's value at a place on its own broken line, whose ends go on with a slope of 1."""
    step = np.clip((across <= at[:, None]).sum(axis=1) - 1, 0, len(RUNGS) - 2)[:, None]
    (left, right), (low, high) = (
        [np.take_along_axis(values, step + side, axis=1)[:, 0] for side in (0, 1)]
        for values in (across, up)
    )
    inside = np.clip(at, left, right)
    return np.asarray(low + (high - low) * ratio(inside - left, right - left, 0.0) + at - inside)


def _logs(ladder: Array) -> tuple[Array, Array]:
    reaches = np.log(np.maximum(np.maximum.accumulate(ladder, axis=1), _TINY))
    return np.broadcast_to(np.log(RUNGS), ladder.shape), reaches


def reach_at(quantile: Array | float, ladder: Array) -> Array:
    """Each row's reach at a normal quantile."""
    at = np.broadcast_to(np.log(np.maximum(quantile, _TINY)), len(ladder))
    return np.asarray(np.exp(_between(at, *_logs(ladder))))


def quantile_of(distance: Array, ladder: Array) -> Array:
    """The normal quantile at which each row's reach is this distance; 0 if that is negative."""
    rungs, reaches = _logs(ladder)
    found = _between(np.log(np.maximum(distance, _TINY)), reaches, rungs)
    # Student's reach grows ever faster, so beyond the last rung the quantile keeps to that pace.
    pace = ratio(rungs[:, -1] - rungs[:, -2], reaches[:, -1] - reaches[:, -2], otherwise=1.0)
    found = found - np.maximum(found - rungs[:, -1], 0) * (1 - np.minimum(pace, 1))
    return np.where(distance > 0, np.exp(np.minimum(found, 300)), 0.0)
