"""The test of a whole curve: its design effect, and its p-value.

The textbook test reads kuiper/σ off the range of Brownian motion. This one divides by σ₀, which
allows for members being in their own bins, widens that by the design effect, and then allows for
skew. `docs/method.md` has the formulas and the reasons, under "P-values".
"""

import numpy as np

from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.brownian import log10_range_tail
from cdspark.maths.significance.p_values import log10_p_values, normal_quantile
from cdspark.maths.significance.scatter import own_variance
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio

# Heavy tails alone move S² by about √κ₄, and the p-value already pays for them. This much of that
# is not counted twice. It is set by simulation: at 1, noisy skewed groups begin to raise flags.
TAIL_ALLOWANCE = 0.7


def design_effect(totals: Terms, units: UnitVariance | None, mean_fixes_noise: Array) -> Array:
    """How many times more each subpopulation varies than σ₀ assumes; at least 1.

    A borrowed variance has no part in this, since it has a test of its own.
    """
    noise, measured = totals.noise, np.zeros(len(totals.curve))
    by_rows = units is None or units.is_borrowed.any()
    if by_rows and noise.scatter is not None and not mean_fixes_noise.all():
        measured = own_variance(noise.scatter, totals.curve.difference, noise.overlap)
        measured -= TAIL_ALLOWANCE * np.sqrt(np.maximum(noise.kappa4, 0))
        measured[mean_fixes_noise] = 0
    if units is not None:
        measured = np.where(units.is_borrowed, measured, units.variance)
    return np.asarray(np.maximum(ratio(measured, noise.null_variance, otherwise=1.0), 1))


def log10_kuiper_p(
    kuiper: Array, totals: Terms, effect: Array, units: UnitVariance | None
) -> Array:
    """The log10 p-value of the unnormalised Kuiper statistic. NaN where nothing can be tested."""
    noise = totals.noise
    log10_p = log10_p_values(
        kuiper, noise.null_variance * effect, noise.kappa3 * effect**2, noise.kappa4 * effect**3
    )
    if units is not None:
        # A variance that rests on few units is itself uncertain, as in Student's test.
        varies = (units.variance > 0) & (noise.null_variance > 0) & ~units.is_borrowed
        t = kuiper[varies] / np.sqrt(units.variance[varies])
        tail = log10_range_tail(normal_quantile(t, units.effective_units[varies]))
        log10_p[varies] = np.maximum(log10_p[varies], tail)
    return log10_p


def with_borrowed_spread(
    log10_p: Array, effect: Array, totals: Terms, units: UnitVariance
) -> tuple[Array, Array]:
    """The p-values and design effects, once a gap must also stand out among the lender's units.

    What one unit shares tilts its whole curve, so this tests the curve's end, and not its range.
    """
    from scipy.special import log_ndtr

    varies = units.is_borrowed & (units.variance > 0) & (totals.noise.null_variance > 0)
    variance, log10_p, effect = units.variance[varies], log10_p.copy(), effect.copy()
    t = np.abs(totals.curve.difference[varies]) / np.sqrt(variance)
    tail = (np.log(2) + log_ndtr(-normal_quantile(t, units.effective_units[varies]))) / np.log(10)
    log10_p[varies] = np.maximum(log10_p[varies], tail)
    effect[varies] = np.maximum(effect[varies], variance / totals.noise.null_variance[varies])
    return log10_p, effect
