"""The columns that a tolerance or an interaction needs of each whole curve."""

from collections.abc import Callable

import numpy as np

from cdspark.kernels.interval_columns import compared_level, reaches_at
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Owner
from cdspark.maths.matching.legend import Legend
from cdspark.maths.significance import ladders
from cdspark.maths.significance.interaction import Arms
from cdspark.maths.significance.intervals import Estimates, Reach, Reaches
from cdspark.maths.significance.missed_amounts import Amounts
from cdspark.maths.significance.tolerance import GapAndTolerance
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Columns, R
from cdspark.maths.toolbox.segments import ratio


def _ladders(reaches_for: Callable[[float], R]) -> R:
    first, *others = map(reaches_for, ladders.confidences())
    return first.map(lambda *rungs: np.column_stack(rungs), *others)


def _amounts(whole: WholeNoise, owner: Owner, method: Method) -> Amounts | None:
    """None unless the responses are never negative, and no model gives their noise."""
    baseline = method.baseline
    is_modelled = method.binary or baseline.levels_are_counts or baseline.outcome.fixed_range
    if is_modelled or not (method.is_never_negative and baseline.levels_are_responses):
        return None
    return Amounts(whole, compared_level(whole, owner, method) / method.response_scale, owner.m)


def _gauged(
    found: Columns, reaches: Reaches, amounts: Amounts | None, whole: WholeNoise, method: Method
) -> GapAndTolerance:
    tolerance, gap, scale = method.tolerance, found["deviation_from_others"], method.response_scale
    assert tolerance is not None
    tolerated = tolerance.at(found["observed"] - gap)

    def of_gap(own: Reaches) -> Reach:
        """A share of a level that is itself uncertain moves with it."""
        return own.with_baseline_times(1 + tolerance.size * tolerance.is_share).of_difference()

    def of_units(confidence: float) -> Reach:
        """Where units' residuals cancel, a range has more noise than the end."""
        reach = Estimates(whole, confidence).reach_of_swing() * scale
        return Reach(reach, reach)

    of_mean = of_gap(reaches)
    at_least = [] if whole.units is None else [_ladders(of_units)]
    error = np.max(
        [(own.below[:, 0], own.above[:, 0]) for own in (of_mean, *at_least)], axis=(0, 1)
    )
    if amounts is not None:
        error = np.maximum(error, amounts.error(tolerated / 2 / scale) * scale)
        if_missed = of_gap(_ladders(amounts.reaches))
        of_mean = of_mean.map(lambda seen, missed: np.maximum(seen, missed * scale), if_missed)
    of_range = of_mean.map(np.maximum, *at_least) if at_least else of_mean
    dilution = ratio(whole.totals.curve.width, whole.totals.noise.overlap)
    widest = np.copysign(found["kuiper"] * dilution, found["range_deviation"])
    return GapAndTolerance(gap, widest, tolerated, error, of_mean, of_range)


def _against_tolerance(
    found: Columns, reaches: Reaches, whole: WholeNoise, owner: Owner, method: Method
) -> Columns:
    """The p-value becomes that of being beyond it, which is never below that of any gap at all."""
    amounts, is_tested = _amounts(whole, owner, method), found["status"] == "ok"
    gap = _gauged(found, reaches, amounts, whole, method)
    # Rates that are all 0 leave nothing to test, but they do bound the gap.
    has_bound = is_tested | ((found["status"] == "no_variance") & method.binary)
    has_bound &= amounts is None or amounts.are_seen
    log10_p, is_of_end = gap.log10_p(method.test)
    log10_p = np.where(is_tested, np.fmax(log10_p, found["log10_p_value"]), np.nan)
    return {
        "p_value": 10.0**log10_p,
        "log10_p_value": log10_p,
        "test": np.where(is_tested, np.where(is_of_end, "mean", "kuiper"), np.array(None)),
        "tolerated": gap.tolerated,
        "gap_bound": np.where(has_bound, gap.bound(method), np.nan),
        "rows_to_decide": np.where(has_bound, gap.rows_to_decide(found["n"], method), np.nan),
    }


def _arms(found: Columns, reaches: Reaches, whole: WholeNoise) -> Arms:
    """One whose groups never meet has no weight, and so no part in any other's effect elsewhere."""
    arms = Arms(whole.totals.noise.overlap, found["observed"], found["expected"], reaches)
    numbers = arms.packed()
    return Arms.unpacked(np.where(np.isfinite(numbers).all(axis=1, keepdims=True), numbers, 0.0))


def decision_columns(
    found: Columns, whole: WholeNoise, owner: Owner, legend: Legend | None, method: Method
) -> Columns:
    """Given the columns `found` so far. With neither option there are none."""
    if not (method.tolerance or method.interaction):
        return {}
    with np.errstate(all="ignore"):  # as for the intervals
        reaches = _ladders(lambda confidence: reaches_at(confidence, whole, owner, legend, method))
        if method.tolerance is None:
            return {"arms": _arms(found, reaches, whole).packed()}
        return _against_tolerance(found, reaches, whole, owner, method)
