"""The columns that say how sure a deviation is. Each response gets the interval of its kind."""

import numpy as np

from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Owner
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.intervals import Estimates, Reaches
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio


def _reaches(estimates: Estimates, owner: Owner, method: Method) -> Reaches:
    noise = estimates.totals.noise
    level = owner.levels(ratio(noise.compared_response, noise.overlap), method)
    if method.baseline.levels_are_counts:
        return estimates.of_counts(level)

    def by_kind(of_rates: Array, of_numbers: Array) -> Array:
        return np.where(owner.is_binary, of_rates, of_numbers)

    return estimates.of_rates(level, method.response_scale).map(by_kind, estimates.of_numbers())


def interval_columns(
    found: Columns, totals: Terms, owner: Owner, units: UnitVariance | None, method: Method
) -> Columns:
    """Given the columns `found` so far."""
    # Each kind is worked out for all rows, even the untested ones, and most results are unused.
    with np.errstate(all="ignore"):
        reaches = _reaches(Estimates(totals, units, method.confidence), owner, method)
        reaches = reaches.map(lambda reach: reach * method.response_scale)
        free, gap = ratio(totals.noise.overlap, totals.curve.width), reaches.of_difference()
        low, high = reaches.limits_of_ratio(found["observed"], found["expected"], free)
        columns = {
            "deviation_low": found["mean_deviation"] - free * gap.below,
            "deviation_high": found["mean_deviation"] + free * gap.above,
            "actual_over_expected_low": low,
            "actual_over_expected_high": high,
        }
    is_tested = found["status"] == "ok"
    return {
        name: np.where(is_tested & np.isfinite(values), values, np.nan)
        for name, values in columns.items()
    }
