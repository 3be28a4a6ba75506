"""From whole curves to the columns that all results have: the paper's, the test's, and levels."""

from collections.abc import Sequence

import numpy as np

from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Owner
from cdspark.maths.findings.peaks import peaks_of_curves
from cdspark.maths.paper.legs import Legs
from cdspark.maths.paper.statistics import Summaries
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance import borrowing
from cdspark.maths.significance.power import Growth, sensitivity
from cdspark.maths.significance.slices import Grid
from cdspark.maths.significance.testing import run_tests
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio

# There is next to no overlap below both of these. A share alone would refuse a subpopulation that
# is nearly all of a large table, and a number of rows alone would refuse every small one.
_LEAST_OVERLAP, _FEWEST_COMPARED = 0.05, 5
_ROUNDING = 1e-13


def describe(
    curves: Legs,
    whole: WholeNoise,
    owner: Owner,
    grids: Sequence[tuple[Array, Grid]],
    grids_for_peaks: Sequence[tuple[Array, Grid]],
    method: Method,
) -> Columns:
    totals, units, summaries = whole.totals, whole.units, Summaries(curves)
    tests = run_tests(summaries.kuiper, whole, grids, method.test)
    overlap = np.clip(totals.noise.overlap / totals.curve.weight, 0, 1)
    status = _status(whole, owner, overlap, tests.log10_p, method)
    is_tested, of_slices = status == "ok", tests.whole_effect * whole.by_weights
    log10_p = np.where(is_tested, tests.log10_p, np.nan)
    peaks = peaks_of_curves(curves, grids_for_peaks, summaries.rises, of_slices, method)
    columns = summaries.columns(method) | _levels(totals, owner, method) | {"status": status}

    growth = Growth.of(columns["expected"], owner.is_binary, method.counts_events)
    columns |= sensitivity(whole, tests.effect, growth, method.response_scale).columns()
    columns["chance_gap"][~is_tested] = np.nan
    if units is not None:
        columns |= {"units": units.units.astype(np.int64), "effective_units": units.effective_units}

    def against_others(gap: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(overlap > _ROUNDING, gap * method.response_scale + 0.0, np.nan)

    if whole.bias_of_gap is not None:
        columns["bin_bias"] = against_others(whole.bias_of_gap)
    return columns | {
        "m": owner.m.astype(np.int64),
        "p_value": 10.0**log10_p,
        "log10_p_value": log10_p,
        "test": np.where(is_tested, tests.spoke, np.array(None)),
        "log10_kuiper_p": np.where(is_tested, tests.of_kuiper, np.nan),
        "log10_auto_p": np.where(is_tested, tests.of_both, np.nan),
        "overlap": overlap,
        "effect_on_slices": of_slices,
        "design_effect": tests.whole_effect * whole.over_assumed,
        "deviation_from_others": against_others(whole.gap),
        "peak_from": peaks.first,
        "peak_to": peaks.last,
        "peak_observed": owner.levels(peaks.response, method),
        "peak_expected": owner.levels(peaks.response - peaks.difference, method),
        "peak_deviation_from_others": against_others(peaks.gap),
    }


def _levels(totals: Terms, owner: Owner, method: Method) -> Columns:
    curve, response = totals.curve, totals.noise.response
    observed = owner.levels(ratio(response, curve.width), method)
    expected = owner.levels(ratio(response - curve.difference, curve.width), method)
    # What rounding leaves of a level of 0 would make a ratio of 1e16.
    expected[np.abs(expected) < _ROUNDING * np.abs(observed)] = 0
    with np.errstate(over="ignore"):
        return {
            "observed": observed,
            "expected": expected,
            "excess": curve.difference * method.weight_scale * method.response_scale + 0.0,
            "actual_over_expected": ratio(observed, expected),
        }


def _is_only_the_fit(totals: Terms, method: Method) -> Array | bool:
    """Where the compared responses are all 0, or all 1, a test would be of the covariates."""
    curve, noise = totals.curve, totals.noise
    if noise.balance is None or not method.adjusted:
        return False
    unadjusted, level = curve.difference + noise.balance.difference[-1], noise.response
    off_bounds = np.minimum(np.abs(level), np.abs(level - curve.width / method.response_scale))
    return np.asarray(np.maximum(np.abs(unadjusted), off_bounds) <= _ROUNDING * curve.weight)


def _status(
    whole: WholeNoise, owner: Owner, overlap: Array, log10_p: Array, method: Method
) -> Array:
    totals, units = whole.totals, whole.units
    meets_few = (totals.noise.compared < _FEWEST_COMPARED) & ~whole.has_many_owned_ties
    n, baseline = totals.curve.n, method.baseline
    is_small = baseline.limiting(n, owner.m - n) < method.min_size
    if units is not None:
        is_small |= borrowing.are_too_few(units.effective_units)
    reasons = {
        "too_small": is_small,
        "whole_population": baseline.is_own_baseline(n, owner.m),
        "no_overlap": (overlap < _LEAST_OVERLAP) & meets_few,
        "no_variance": np.isnan(log10_p) | _is_only_the_fit(totals, method),
    }
    code = np.select(list(reasons.values()), list(range(1, len(reasons) + 1)), 0)
    status: Array = np.array(["ok", *reasons], dtype=object)[code]
    return status
