"""From the Kuiper statistic to p-values, q-values and statuses."""

import numpy as np

from cdspark.maths.brownian import log10_range_tail
from cdspark.maths.tables import Array, Table


def log10_p_values(kuiper: Array, null_variance: Array, kappa3: Array, kappa4: Array) -> Array:
    """The Brownian tail, after the correction for skew and heavy tails.

    All arguments are unnormalised sums. The result is NaN where nothing can be tested.
    """
    result = np.where(kuiper > 0, -np.inf, np.nan)
    varies = null_variance > 0
    variance = null_variance[varies]
    sigma = np.sqrt(variance)
    z = kuiper[varies] / sigma
    skew = np.abs(kappa3[varies]) / variance / sigma
    heaviness = np.sqrt(np.maximum(kappa4[varies], 0)) / variance
    result[varies] = log10_range_tail(z * _bennett_factor(z * np.maximum(skew, heaviness)))
    return result


def _bennett_factor(u: Array) -> Array:
    """sqrt(2·((1 + u)·ln(1 + u) − u)) / u, by its series near 0, where the formula cancels."""
    small, large = np.minimum(u, 1e-3), np.clip(u, 1e-3, 1e300)
    series = 1 - small / 3 + small**2 / 6 - small**3 / 10
    formula = 2 * ((1 + 1 / large) * np.log1p(large) - 1) / large
    return np.sqrt(np.where(u < 1e-3, series, formula))


def apply_status(statistics: Table, *, min_size: int, calibration: bool) -> Table:
    """The statistics with `status` and `p_value`. Only rows that are `ok` keep a p-value."""
    reasons = {
        "too_small": statistics["n"] < min_size,
        "whole_population": (statistics["n"] == statistics["m"]) & (not calibration),
        "no_variance": np.isnan(statistics["log10_p_value"]),
    }
    code = np.select(list(reasons.values()), [1, 2, 3], 0)
    log10_p = np.where(code == 0, statistics["log10_p_value"], np.nan)
    status = np.array(["ok", *reasons], dtype=object)[code]
    return statistics | {"status": status, "log10_p_value": log10_p, "p_value": 10.0**log10_p}


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's adjusted p-values."""
    order = np.argsort(p_values)[::-1]
    ranks = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(p_values[order] * len(order) / ranks)
    return np.minimum(adjusted, 1)
