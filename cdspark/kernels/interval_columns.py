"""The columns that say how sure a deviation is. Each response gets the interval of its kind."""

import numpy as np

from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Owner
from cdspark.maths.matching.fit import share_fitted_by_chance
from cdspark.maths.matching.legend import Legend
from cdspark.maths.matching.strata import SHRINK
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.intervals import Estimates, Reaches
from cdspark.maths.significance.whole_noise import WholeNoise
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio


def compared_level(whole: WholeNoise, owner: Owner, method: Method) -> Array:
    """The members' mean response, with each counting as it does in the gap."""
    noise = whole.totals.noise
    return owner.levels(ratio(noise.compared_response, noise.overlap), method)


def _reaches(estimates: Estimates, owner: Owner, method: Method) -> Reaches:
    level = compared_level(estimates.whole, owner, method)
    if method.baseline.levels_are_counts:
        return estimates.of_counts(level)

    # A borrowed spread is of the other group's level, so it must not grow with this one's rate.
    units = estimates.whole.units
    is_rate = owner.is_binary & (units is None or ~units.is_borrowed)

    def by_kind(of_rates: Array, of_numbers: Array) -> Array:
        return np.where(is_rate, of_rates, of_numbers)

    return estimates.of_rates(level, method.response_scale).map(by_kind, estimates.of_numbers())


def _absorbed(totals: Terms, owner: Owner, legend: Legend | None, method: Method) -> Array | float:
    """About the share of a true gap that the fit takes up, since it never sees the groups.

    It takes some by chance, with each of its columns, and some where a covariate tells members
    from others and is still unequal after matching.
    """
    sums, everyone, weight = totals.noise.balance, owner.everyone, totals.curve.weight
    if legend is None or sums is None or everyone is None or not method.adjusted:
        return 0.0
    share = share_fitted_by_chance(len(legend.covariates), owner.m)
    deviations = np.array(legend.deviations)[legend.dataset[owner.stratum]] * SHRINK
    for number, deviation in enumerate(deviations.T):
        before = sums.members[number] / weight - everyone.wx[number] / everyone.w
        after = sums.difference[number] / totals.noise.overlap
        share += weight / everyone.w * ratio(before, deviation, 0.0) * ratio(after, deviation, 0.0)
    return np.clip(share, 0, 0.5)


def reaches_at(
    confidence: float, whole: WholeNoise, owner: Owner, legend: Legend | None, method: Method
) -> Reaches:
    """The reaches of the members' level and of the others', in the response's units."""
    estimates = Estimates(whole, confidence)
    absorbed = _absorbed(whole.totals, owner, legend, method)
    reaches = _reaches(estimates, owner, method).stretched(whole.gap * absorbed / (1 - absorbed))
    reaches = reaches.stretched(-estimates.bias_of_bins)
    return reaches.map(lambda reach: reach * method.response_scale)


def interval_columns(
    found: Columns, whole: WholeNoise, owner: Owner, legend: Legend | None, method: Method
) -> Columns:
    """Given the columns `found` so far."""
    # Each kind is worked out for all rows, even the untested ones, and most results are unused.
    with np.errstate(all="ignore"):
        reaches = reaches_at(method.confidence, whole, owner, legend, method)
        parts, gap = Estimates(whole, method.confidence).parts, reaches.of_difference()
        low, high = reaches.limits_of_ratio(found["observed"], found["expected"], parts)
        columns = {
            "deviation_low": found["mean_deviation"] - parts.free * gap.below,
            "deviation_high": found["mean_deviation"] + parts.free * gap.above,
            "deviation_from_others_low": found["deviation_from_others"] - gap.below,
            "deviation_from_others_high": found["deviation_from_others"] + gap.above,
            "actual_over_expected_low": low,
            "actual_over_expected_high": high,
        }
    is_tested = found["status"] == "ok"
    return {
        name: np.where(is_tested & np.isfinite(values), values, np.nan)
        for name, values in columns.items()
    }
