"""Tails of the range and of the largest absolute value of Brownian motion on [0, 1].

These are the limits of kuiper/sigma and kolmogorov_smirnov/sigma; see Tygert, "Calibration of
P-values for calibration and for deviation of a subpopulation from the full population".
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdspark.maths.toolbox.records import Array

# The series of normal tails converges slowly for small x, where its Fourier dual converges fast.
_SMALL = 1.0
# From here erfc nears underflow, and the asymptotic series is exact to rounding.
_FAR = 35.0
_TERMS = np.arange(1, 11)[:, None]
_ODD = 2 * _TERMS - 1
_SIGNS = np.where(_TERMS % 2, 1.0, -1.0)


def _log_normal_tail(x: Array) -> Array:
    """ln Φc(x) for positive x. SciPy has it, but importing that slows every worker's start."""
    far = np.maximum(x, _FAR)
    inverse = 1 / far**2
    mills = 1 - inverse * (
        1 - 3 * inverse * (1 - 5 * inverse * (1 - 7 * inverse * (1 - 9 * inverse)))
    )
    logs = np.log(mills / far / math.sqrt(2 * math.pi)) - far**2 / 2
    near = (x[x < _FAR] / math.sqrt(2)).tolist()
    logs[x < _FAR] = np.log(np.fromiter(map(math.erfc, near), np.float64, len(near)) / 2)
    return logs


def _log10_tail(
    values: ArrayLike, multiples: Array, factors: Array, cdf: Callable[[Array], Array]
) -> Any:
    x = np.asarray(values, dtype=np.float64)
    log_tail = np.select([x <= 0.01, x > 1e150], [0.0, -np.inf], np.nan)
    small, large = (x > 0.01) & (x < _SMALL), (x >= _SMALL) & (x <= 1e150)
    log_tail[small] = np.log1p(-cdf(x[small]))
    logs = _log_normal_tail(multiples * x[large])
    log_tail[large] = logs[0] + np.log((factors * np.exp(logs - logs[0])).sum(axis=0))
    return (log_tail / np.log(10) + 0.0)[()]


def log10_range_tail(x: ArrayLike) -> Any:
    """The log10 probability that the range of Brownian motion on [0, 1] exceeds x.

    P = 8 Σ (−1)^(j−1)·j·Φc(j·x). This is the textbook p-value of Kuiper's statistic over σ.

    Parameters
    ----------
    x : number or array

    Returns
    -------
    number or array

    Examples
    --------
    >>> round(float(log10_range_tail(3.0)), 4)
    -1.9666
    """

    def cdf(x: Array) -> Array:
        square = (_ODD * np.pi) ** 2
        return ((8 / x**2 + 8 / square) * np.exp(-square / (2 * x**2))).sum(axis=0)

    return _log10_tail(x, _TERMS, 8 * _SIGNS * _TERMS, cdf)


def range_quantile(log10_p: Array) -> Array:
    """The inverse of `log10_range_tail`, by bisection. It stops at about a million."""
    low, high = np.zeros(len(log10_p)), np.full(len(log10_p), 2.0**20)
    for _ in range(70):
        middle = (low + high) / 2
        is_beyond = log10_range_tail(middle) < log10_p
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return low


def log10_max_abs_tail(x: ArrayLike) -> Any:
    """The log10 probability that Brownian motion on [0, 1] ever lies further than x from 0.

    P = 4 Σ (−1)^(j−1)·Φc((2j − 1)·x). This is the textbook p-value of Kolmogorov-Smirnov's
    statistic over σ.

    Parameters
    ----------
    x : number or array

    Returns
    -------
    number or array

    Examples
    --------
    >>> round(float(log10_max_abs_tail(3.0)), 4)
    -2.2676
    """

    def cdf(x: Array) -> Array:
        return 4 / np.pi * (_SIGNS / _ODD * np.exp(-((_ODD * np.pi / x) ** 2) / 8)).sum(axis=0)

    return _log10_tail(x, _ODD, 4 * _SIGNS, cdf)
