"""The tests of a whole curve, and the p-value that they give together.

The textbook test reads kuiper/σ off the range of Brownian motion. Here Kuiper's test divides by σ₀,
which allows for members being in their own bins, widens that by the design effect, and then allows
for skew. `docs/method.md` has the formulas and the reasons, under "P-values".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdspark.maths.significance.brownian import log10_range_tail
from cdspark.maths.significance.curve_end import CurveEnds
from cdspark.maths.significance.multiscale import log10_multiscale
from cdspark.maths.significance.p_values import log10_p_values, log10_two_sided, normal_quantile
from cdspark.maths.significance.scatter import own_variance
from cdspark.maths.significance.slices import Grid
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio

# Heavy tails alone move S² by about √κ₄, and the p-value already pays for them. This much of that
# is not counted twice. It is set by simulation: at 1, noisy skewed groups begin to raise flags.
TAIL_ALLOWANCE = 0.7
# The shares of the level when both tests are tried. They add up to more than 1, since three in four
# of the Brownian paths that fail Kuiper's test at its share fail the other too.
KUIPER_SHARE, END_SHARE = 0.5, 0.87


class Tests(NamedTuple):
    """Each p-value is a log10, and NaN where nothing can be tested."""

    # That of the test which was asked for, and the name of the part of it that gave it.
    log10_p: Array
    spoke: Array
    # Those of `kuiper` and of `auto`, whichever was asked for.
    of_kuiper: Array
    of_both: Array
    # The variance that Kuiper's test divides by, over σ₀²; and the same with any borrowed spread.
    effect: Array
    whole_effect: Array


def design_effect(whole: WholeNoise) -> Array:
    """How many times more each curve swings than σ₀ assumes; at least 1.

    A borrowed variance has no part in this, since it has a test of its own.
    """
    noise, units = whole.totals.noise, whole.units
    measured = own_variance(whole.scatter, whole.totals.curve.difference, noise.overlap)
    measured -= TAIL_ALLOWANCE * np.sqrt(np.maximum(noise.kappa4, 0))
    measured[whole.mean_fixes_noise] = 0
    if units is not None:
        measured = np.where(units.is_borrowed, measured, units.swing)
    return np.asarray(np.maximum(ratio(measured, noise.null_variance, otherwise=1.0), 1))


def log10_kuiper_p(kuiper: Array, whole: WholeNoise, effect: Array) -> Array:
    """The log10 p-value of the unnormalised Kuiper statistic. NaN where nothing can be tested."""
    noise, units = whole.totals.noise, whole.units
    log10_p = log10_p_values(
        kuiper, noise.null_variance * effect, noise.kappa3 * effect**2, noise.kappa4 * effect**3
    )
    if units is not None:
        # A variance that rests on few units is itself uncertain, as in Student's test.
        varies = (units.swing > 0) & (noise.null_variance > 0) & ~units.is_borrowed
        t = kuiper[varies] / np.sqrt(units.swing[varies])
        tail = log10_range_tail(normal_quantile(t, units.effective_units[varies]))
        log10_p[varies] = np.maximum(log10_p[varies], tail)
    return log10_p


def borrowed_spread(whole: WholeNoise) -> tuple[Array, Array]:
    """How far a gap stands out among the lender's units: a log10 p-value, and a design effect.

    What one unit shares tilts its whole curve, so this tests the curve's end. Where nothing is
    borrowed, both are as low as they can be.
    """
    null, units = whole.totals.noise.null_variance, whole.units
    log10_p, effect = np.full(len(null), -np.inf), np.zeros(len(null))
    if units is not None:
        varies = units.is_borrowed & (units.variance > 0) & (null > 0)
        t = np.abs(whole.totals.curve.difference[varies]) / np.sqrt(units.variance[varies])
        log10_p[varies] = log10_two_sided(normal_quantile(t, units.effective_units[varies]))
        effect[varies] = units.variance[varies] / null[varies]
    return log10_p, effect


def log10_either(of_kuiper: Array, of_end: Array, end_share: float) -> tuple[Array, Array]:
    """The log10 p-value of the two tests together, and whether the end gave it."""
    of_kuiper, of_end = of_kuiper - np.log10(KUIPER_SHARE), of_end - np.log10(end_share)
    return np.minimum(np.minimum(of_kuiper, of_end), 0), of_end < of_kuiper


def _effect_on_windows(whole: WholeNoise, effect: Array, drift: Array) -> Array:
    """What multiplies the modelled variance of a part of a curve.

    Where units cancel, windows mirror each other, so the swing that this adds counts twice.
    """
    null, units = whole.totals.noise.null_variance, whole.units
    if units is not None:
        mirrored = (2 * units.swing - units.variance) * ~units.is_borrowed
        effect = np.maximum(effect, ratio(mirrored, null, otherwise=1.0))
    return np.asarray((effect + ratio(drift * drift, null, otherwise=0.0)) * whole.by_weights)


def run_tests(
    kuiper: Array, whole: WholeNoise, grids: Sequence[tuple[Array, Grid]], test: str
) -> Tests:
    """Test whole curves, given their unnormalised Kuiper statistics and their slices."""
    noise, units, effect = whole.totals.noise, whole.units, design_effect(whole)
    drift = np.maximum(np.sign(whole.totals.curve.difference) * whole.drift, 0)
    of_kuiper = log10_kuiper_p(np.maximum(kuiper - drift, 0), whole, effect)
    # With no noise at all, any difference is certain.
    of_end = np.where(whole.totals.curve.difference != 0, of_kuiper, 0.0)
    of_end = np.where(noise.null_variance > 0, CurveEnds.of(whole).log10_p(), of_end)
    of_end[np.isnan(of_kuiper)] = np.nan

    of_both, is_of_end = log10_either(of_kuiper, of_end, END_SHARE)
    log10_p = {"kuiper": of_kuiper, "mean": of_end}.get(test, of_both).copy()
    is_of_end = (is_of_end & (test != "kuiper")) | (test == "mean")
    spoke = np.array(["kuiper", "mean"], dtype=object)[is_of_end.astype(np.intp)]
    for rows, grid in grids if test == "multiscale" else ():
        effective_units = None if units is None else units.effective_units[rows]
        of_slices = _effect_on_windows(whole, effect, drift)[rows]
        log10_p[rows], by_windows = log10_multiscale(
            grid, log10_p[rows], of_slices, effective_units
        )
        spoke[rows[by_windows]] = "multiscale"

    among_units, borrowed_effect = borrowed_spread(whole)
    spoke[among_units > log10_p] = "mean"
    log10_p, of_kuiper, of_both = np.maximum([log10_p, of_kuiper, of_both], among_units)
    return Tests(log10_p, spoke, of_kuiper, of_both, effect, np.maximum(effect, borrowed_effect))
