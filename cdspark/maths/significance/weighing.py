"""The noise of weighted rows, where the weights depend on the response.

σ₀ multiplies the members' squared weights by the weighted variance of the response. That takes the
weights to be fixed first. If only the zeros are heavy, as after downsampling, it is many times too
large. The mean of the squared residuals by *squared* weights needs no such assumption, but it is
noisy, so it is used only where it clearly differs.

It replaces V only where the two differ: not at all within 3 standard errors, and fully from 5. The
standard error is that which fixed weights would give, and at least 2% of the variance. The ratio F
of the two then multiplies σ₀², F² multiplies κ₃, and F³ multiplies κ₄.

In a screen or a comparison each subpopulation's bins decide that. In a calibration the dataset
does, and each cell of 500 rows or more has its own F. Members whose rows are lighter than the
dataset's may have been thinned less. So their variance is at least that of as much weight in
typical rows, up to the modelled one.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The measured variance begins to count at so many standard errors from the modelled, and counts in
# full from so many.
_FIRST_SIGN, _PROOF = 3.0, 5.0
# This share of the variance is always in doubt, so that a trifling difference never counts.
_LEAST_DOUBT = 0.02


@dataclass(frozen=True)
class Weighed(Record):
    """What sets of weighted rows show, if their weights depend on the response."""

    # The variance by squared weights, and its standard error about the modelled one.
    variance: Array
    error: Array
    # The squares for each unit of weight: about that variance times the typical weight.
    per_weight: Array
    # For `bin_bias`: about how far the weighted mean is off, and the mean weight of a row.
    bias: Array
    mean_weight: Array


@dataclass(frozen=True)
class Factors(Record):
    """What the weights multiply a prediction's variance by: 1, unless they follow the response."""

    factor: Array
    # That times the dataset's typical weight there, Σw²/Σw.
    per_weight: Array


@dataclass(frozen=True)
class WeighedSum(Record):
    """What steps add to σ₀² as measured by squared weights, and to the variance of that."""

    variance: Array
    doubt: Array
    # The same if the members' weight came in rows of the dataset's typical weight.
    if_typical: Array

    def credence(self, modelled: Array) -> Array:
        return credence(self.variance, modelled, self.doubt)

    def factor(self, modelled: Array) -> Array:
        """What to multiply a whole subpopulation's modelled σ₀² by.

        Members with lighter rows may have been thinned less, and so have kept more of their noise.
        """
        measured = np.maximum(self.variance, np.minimum(self.if_typical, modelled))
        return factor(measured, modelled, self.credence(modelled))


def error_of_weighing(fourth_moment: Array, k1: Array, k2: Array, k3: Array, k4: Array) -> Array:
    """How far chance moves the mean square by squared weights from that by the weights themselves.

    `k1` to `k4` are the sums of the weights' powers, and `fourth_moment` is the residuals'.
    """
    unevenness = ratio(k4, k2 * k2, 0.0) - 2 * ratio(k3, k1 * k2, 0.0) + ratio(k2, k1 * k1, 0.0)
    return np.sqrt(np.maximum(fourth_moment * unevenness, 0))


def credence(measured: Array, modelled: Array, doubt: Array) -> Array:
    """How far to go from the modelled variance to the measured one: from 0 to 1."""
    error = np.sqrt(doubt + (_LEAST_DOUBT * modelled) ** 2)
    z = ratio(np.abs(measured - modelled), error, otherwise=0.0)
    return np.asarray(np.clip((z - _FIRST_SIGN) / (_PROOF - _FIRST_SIGN), 0, 1))


def factor(measured: Array, modelled: Array, credence: Array) -> Array:
    """What to multiply the modelled variance by."""
    return np.asarray(1 + credence * (ratio(measured, modelled, otherwise=1.0) - 1))
