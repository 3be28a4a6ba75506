"""P-values that allow for skew and heavy tails, and the q-values of many of them.

The Brownian tail holds for many small steps. With rare outcomes a few large jumps make the curve,
so z is first shrunk to what a normal variable would need for the same Chernoff bound.
"""

import numpy as np

from cdspark.maths.significance.brownian import log10_range_tail
from cdspark.maths.toolbox.records import Array

# The share of jumps taken to go the other way when tails are heavy but show no skew. It is set by
# simulation: 0 loses power on Student's t, and the exact 1/2 raises too many false flags.
_MOST_OPPOSED = 0.2


def corrected_z(value: Array, null_variance: Array, kappa3: Array, kappa4: Array) -> Array:
    """A statistic over its σ₀, shrunk for skew and heavy tails; 0 where there is no variance.

    All arguments are unnormalised sums.
    """
    result, varies = np.zeros(value.shape), null_variance > 0
    variance = null_variance[varies]
    sigma = np.sqrt(variance)
    z = value[varies] / sigma
    skew = np.abs(kappa3[varies]) / variance / sigma
    heaviness = np.sqrt(np.maximum(kappa4[varies], 0)) / variance
    jump = np.maximum(skew, heaviness)
    symmetry = 1 - np.divide(skew, jump, out=np.ones_like(jump), where=jump > 0)
    result[varies] = z * _shrinkage(z * jump, _MOST_OPPOSED * symmetry)
    return result


def log10_p_values(kuiper: Array, null_variance: Array, kappa3: Array, kappa4: Array) -> Array:
    """The Brownian tail of the corrected z. It is NaN where nothing can be tested."""
    tail = log10_range_tail(corrected_z(kuiper, null_variance, kappa3, kappa4))
    return np.where(null_variance > 0, tail, np.where(kuiper > 0, -np.inf, np.nan))


def _shrinkage(u: Array, opposed: Array) -> Array:
    """sqrt(2·h(u)) / u, for the Chernoff exponent h of unit jumps, some share of them opposed.

    With none opposed, h is Bennett's (1 + u)·ln(1 + u) − u. Near 0 the formula cancels, and its
    series takes over.
    """
    small, large = np.minimum(u, 1e-3), np.clip(u, 1e-3, 1e150)
    along = 1 - opposed
    lean = along - opposed
    series = 1 - lean * small / 3 + (lean**2 / 4 - 1 / 12) * small**2
    t = np.log((large + lean + np.hypot(large + lean, 2 * np.sqrt(along * opposed))) / (2 * along))
    exponent = large * t - along * (np.expm1(t) - t) - opposed * (np.expm1(-t) + t)
    return np.where(u < 1e-3, np.sqrt(series), np.sqrt(2 * exponent) / large)


def normal_quantile(t: Array, effective_units: Array) -> Array:
    """The z that is as unlikely as this t, whose variance was measured on so many units."""
    # Imported here, since it slows a worker's start.
    from scipy.special import ndtri, stdtr

    freedom = np.maximum(effective_units - 1, 1)
    tail = stdtr(freedom, -t)
    # Where Student's tail underflows, this is the leading term of its normal quantile.
    far = np.sqrt((freedom - 0.5) * np.log1p(np.minimum(t, 1e150) ** 2 / freedom))
    return np.where(tail > 1e-300, -ndtri(tail), far)


def log10_two_sided(z: Array) -> Array:
    """The log10 chance that a standard normal variable is further than z from 0."""
    from scipy.special import log_ndtr

    return np.asarray(np.minimum((np.log(2) + log_ndtr(-z)) / np.log(10), 0))


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's adjusted p-values. NaN marks a row that was not tested."""
    tested = np.flatnonzero(~np.isnan(p_values))
    order = tested[np.argsort(p_values[tested])[::-1]]
    ranks = np.arange(len(order), 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.minimum.accumulate(p_values[order] * len(order) / ranks), 1)
    return adjusted
