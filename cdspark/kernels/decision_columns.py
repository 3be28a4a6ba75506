"""The columns that a tolerance or an interaction needs of each whole curve."""

import numpy as np

from cdspark.kernels.interval_columns import reaches_at
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Owner
from cdspark.maths.matching.legend import Legend
from cdspark.maths.settings import Tolerance
from cdspark.maths.significance import ladders
from cdspark.maths.significance.interaction import Arms
from cdspark.maths.significance.intervals import Estimates, Reaches
from cdspark.maths.significance.tolerance import Measured
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio


def _of_units(whole: WholeNoise, method: Method) -> Array | float:
    """A ladder for any range: where units' residuals cancel, it has more noise than the end."""
    if whole.units is None:
        return 0.0
    reaches = (Estimates(whole, own).reach_of_swing() for own in ladders.confidences())
    return np.column_stack(list(reaches)) * method.response_scale


def _measured(
    found: Columns, reaches: Reaches, whole: WholeNoise, tolerance: Tolerance, method: Method
) -> Measured:
    gap = found["deviation_from_others"]
    # A share of a level that is itself uncertain moves with it.
    reaches = reaches.with_baseline_times(1 + tolerance.size * tolerance.is_share)
    reach, of_units = reaches.of_difference(), _of_units(whole, method)
    dilution = ratio(whole.totals.curve.width, whole.totals.noise.overlap)
    return Measured(
        gap,
        np.copysign(found["kuiper"] * dilution, found["range_deviation"]),
        tolerance.at(found["observed"] - gap),
        reach,
        reach.map(lambda ladder: np.maximum(ladder, of_units)),
    )


def _against_tolerance(found: Columns, measured: Measured, owner: Owner, method: Method) -> Columns:
    """The p-value becomes that of being beyond it, which is never below that of any gap at all."""
    is_tested = found["status"] == "ok"
    # Rates that are all 0 leave nothing to test, but they do bound the gap.
    has_bound = is_tested | ((found["status"] == "no_variance") & owner.is_binary)
    log10_p, is_of_end = measured.log10_p(method.test)
    log10_p = np.where(is_tested, np.fmax(log10_p, found["log10_p_value"]), np.nan)
    return {
        "p_value": 10.0**log10_p,
        "log10_p_value": log10_p,
        "test": np.where(is_tested, np.where(is_of_end, "mean", "kuiper"), np.array(None)),
        "tolerated": measured.tolerated,
        "gap_bound": np.where(has_bound, measured.bound(method), np.nan),
        "rows_to_decide": np.where(has_bound, measured.rows_to_decide(found["n"], method), np.nan),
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
        first, *others = (
            reaches_at(confidence, whole, owner, legend, method)
            for confidence in ladders.confidences()
        )
        reaches = first.map(lambda *rungs: np.column_stack(rungs), *others)
        if method.tolerance is None:
            return {"arms": _arms(found, reaches, whole).packed()}
        measured = _measured(found, reaches, whole, method.tolerance, method)
        return _against_tolerance(found, measured, owner, method)
