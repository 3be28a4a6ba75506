"""The statistics of whole subpopulations, from their joined stretches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdspark.maths.brownian import log10_range_tail
from cdspark.maths.method import Method
from cdspark.maths.multiscale import log10_multiscale
from cdspark.maths.peaks import Peaks, find_peaks
from cdspark.maths.pieces import Owner
from cdspark.maths.records import Array, Record
from cdspark.maths.scatter import own_variance
from cdspark.maths.segments import ratio
from cdspark.maths.significance import log10_p_values, normal_quantile
from cdspark.maths.slices import FOR_PEAKS, Grid, slice_counts
from cdspark.maths.stretches import SAME_EXTREME, Extreme, Stretches
from cdspark.maths.units import Spread

# With fewer effective units, their scatter says too little about the variance.
FEWEST_UNITS = 4
# There is next to no overlap below both of these. A share alone would refuse a subpopulation that
# is nearly all of a large table, and a number of rows alone would refuse every small one.
_LEAST_OVERLAP, _FEWEST_COMPARED = 0.05, 5
# Heavy tails alone move S² by about √κ₄, and the p-value already pays for them. This much of that
# is not counted twice. It is set by simulation: at 1, noisy skewed groups begin to raise flags.
_TAIL_ALLOWANCE = 0.7


@dataclass(frozen=True)
class Statistics(Record):
    """The columns of `docs/output.md`. NaN marks a value that does not exist."""

    n: Array
    m: Array
    kuiper: Array
    kolmogorov_smirnov: Array
    sigma: Array
    kuiper_over_sigma: Array
    kolmogorov_smirnov_over_sigma: Array
    mean_deviation: Array
    score_from: Array
    score_to: Array
    range_deviation: Array
    p_value: Array
    log10_p_value: Array
    status: Array
    overlap: Array
    design_effect: Array
    units: Array
    effective_units: Array
    observed: Array
    expected: Array
    excess: Array
    peak_from: Array
    peak_to: Array
    peak_observed: Array
    peak_expected: Array
    actual_over_expected: Array
    dispersion: Array
    n_against: Array
    raw_observed: Array
    raw_against: Array
    raw_difference: Array


def divisor(width: Array) -> Array:
    """Groups that do not overlap have no width, and no differences either."""
    return np.where(width > 0, width, 1.0)


def describe(
    whole: Stretches,
    owner: Owner,
    units: Spread | None,
    grids: Sequence[tuple[Array, Grid]],
    method: Method,
) -> Statistics:
    progress, noise = whole.totals.progress, whole.totals.noise
    # The origin is a point of the series, so it can be either extreme.
    high, low = np.maximum(whole.high.value, 0), np.minimum(whole.low.value, 0)
    kuiper, largest, sigma = high - low, np.maximum(high, -low), np.sqrt(noise.variance)

    def place(extreme: Extreme, distance: Array) -> tuple[Array, Array]:
        """The width up to an extreme, and the score after it."""
        at_origin = distance <= SAME_EXTREME * kuiper
        return (
            np.where(at_origin, 0.0, extreme.width),
            np.where(at_origin, whole.first, extreme.next_score),
        )

    (high_width, after_high), (low_width, after_low) = (
        place(whole.high, high),
        place(whole.low, -low),
    )
    rises = high_width >= low_width
    slope = ratio(np.where(rises, kuiper, -kuiper), np.abs(high_width - low_width), otherwise=0.0)

    def normalised(values: Array) -> Array:
        scaled: Array = (
            values / divisor(progress.width) * method.response_scale + 0.0
        )  # no negative zero
        return scaled

    def end_of_stretch(if_rising: Array, if_falling: Array) -> Array:
        return np.where(kuiper > 0, np.where(rises, if_rising, if_falling), np.nan)

    design_effect, log10_p = _test(kuiper, whole, owner, units, method)
    for own, grid in grids if method.test == "multiscale" else ():
        effective_units = None if units is None else units.effective_units[own]
        log10_p[own] = log10_multiscale(grid, log10_p[own], design_effect[own], effective_units)
    peaks = _peaks(whole, grids, rises, design_effect)

    def level(mean: Array) -> Array:
        restored: Array = (mean + owner.centre) * method.response_scale + 0.0
        return np.clip(restored, 0, 1) if method.binary else restored

    with np.errstate(over="ignore"):
        excess = progress.difference * method.weight_scale * method.response_scale + 0.0
    overlap = np.clip(noise.overlap / progress.weight, 0, 1)
    status = _status(whole, owner, units, overlap, log10_p, method)
    log10_p = np.where(status == "ok", log10_p, np.nan)
    absent = np.full(len(kuiper), np.nan)
    observed = level(ratio(noise.response, progress.width))
    expected = level(ratio(noise.response - progress.difference, progress.width))
    n_against = raw_observed = raw_against = absent
    if noise.sides is not None:
        n_against = absent if method.zoom else owner.m - progress.n
        raw_observed = level(noise.sides.response / progress.weight)
        other_weight = noise.sides.other_weight * (progress.width > 0)
        raw_against = level(ratio(noise.sides.other_response, other_weight))
    with np.errstate(over="ignore"):
        actual_over_expected, raw_difference = ratio(observed, expected), raw_observed - raw_against
    return Statistics(
        n=progress.n.astype(np.int64),
        m=owner.m.astype(np.int64),
        kuiper=normalised(kuiper),
        kolmogorov_smirnov=normalised(largest),
        sigma=normalised(sigma),
        kuiper_over_sigma=ratio(kuiper, sigma),
        kolmogorov_smirnov_over_sigma=ratio(largest, sigma),
        mean_deviation=normalised(progress.difference),
        score_from=end_of_stretch(after_low, after_high),
        score_to=end_of_stretch(whole.high.score, whole.low.score),
        range_deviation=slope * method.response_scale,
        p_value=10.0**log10_p,
        log10_p_value=log10_p,
        status=status,
        overlap=overlap,
        design_effect=design_effect,
        units=absent if units is None else units.units.astype(np.int64),
        effective_units=absent if units is None else units.effective_units,
        observed=observed,
        expected=expected,
        excess=excess,
        peak_from=peaks.first,
        peak_to=peaks.last,
        peak_observed=level(peaks.response),
        peak_expected=level(peaks.response - peaks.difference),
        actual_over_expected=actual_over_expected,
        dispersion=absent
        if noise.poisson_variance is None
        else ratio(noise.variance, noise.poisson_variance, otherwise=1.0),
        n_against=n_against,
        raw_observed=raw_observed,
        raw_against=raw_against,
        raw_difference=raw_difference,
    )


def _peaks(
    whole: Stretches, grids: Sequence[tuple[Array, Grid]], rises: Array, design_effect: Array
) -> Peaks:
    """A subpopulation that is too small to slice has its whole range."""
    progress = whole.totals.progress
    means = (
        ratio(own, progress.width) for own in (whole.totals.noise.response, progress.difference)
    )
    peaks = Peaks(whole.first.copy(), whole.last.copy(), *means)
    counts = slice_counts(progress.n * (progress.width > 0), FOR_PEAKS)
    for own, grid in grids:
        for count in np.unique(counts[own][counts[own] > 1]).tolist():
            chosen = own[counts[own] == count]
            found = find_peaks(
                grid.take(counts[own] == count).coarser(count), rises[chosen], design_effect[chosen]
            )
            for name, values in found.columns().items():
                getattr(peaks, name)[chosen] = values
    return peaks


def _test(
    kuiper: Array, whole: Stretches, owner: Owner, units: Spread | None, method: Method
) -> tuple[Array, Array]:
    """The design effect and the p-value's logarithm."""
    noise, measured = whole.totals.noise, np.zeros(len(kuiper))
    if units is not None:
        measured = units.variance
    elif noise.scatter is not None:
        measured = own_variance(noise.scatter, whole.totals.progress.difference, noise.overlap)
        measured -= _TAIL_ALLOWANCE * np.sqrt(np.maximum(noise.kappa4, 0))
        measured[owner.is_binary & (not method.baseline.measures_noise)] = 0
    effect = np.maximum(ratio(measured, noise.null_variance, otherwise=1.0), 1)
    log10_p = log10_p_values(
        kuiper, noise.null_variance * effect, noise.kappa3 * effect**2, noise.kappa4 * effect**3
    )
    if units is not None:
        varies = (measured > 0) & (noise.null_variance > 0)
        t = kuiper[varies] / np.sqrt(measured[varies])
        tail = log10_range_tail(normal_quantile(t, units.effective_units[varies]))
        log10_p[varies] = np.maximum(log10_p[varies], tail)
    return effect, log10_p


def _status(
    whole: Stretches,
    owner: Owner,
    units: Spread | None,
    overlap: Array,
    log10_p: Array,
    method: Method,
) -> Array:
    n = whole.totals.progress.n
    compares_groups = method.baseline.compares_groups
    is_small = (np.minimum(n, owner.m - n) if compares_groups else n) < method.min_size
    if units is not None:
        is_small |= units.effective_units < FEWEST_UNITS * (1 - 1e-9)
    reasons = {
        "too_small": is_small,
        "whole_population": (n == owner.m) & method.has_bins & (not compares_groups),
        "no_overlap": (overlap < _LEAST_OVERLAP) & (whole.totals.noise.compared < _FEWEST_COMPARED),
        "no_variance": np.isnan(log10_p),
    }
    code = np.select(list(reasons.values()), list(range(1, len(reasons) + 1)), 0)
    status: Array = np.array(["ok", *reasons], dtype=object)[code]
    return status
