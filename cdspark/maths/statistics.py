"""The statistics of whole subpopulations, from their joined stretches."""

import numpy as np

from cdspark.maths.method import Method
from cdspark.maths.significance import log10_p_values
from cdspark.maths.stretches import SAME_EXTREME
from cdspark.maths.tables import Array, Table


def _ratio(numerator: Array, denominator: Array, otherwise: float = np.nan) -> Array:
    result = np.full(len(numerator), otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


def describe(whole: Table, method: Method) -> Table:
    """One row for each subpopulation. NaN marks a value that does not exist."""
    # The origin is a point of the series, so it can be either extreme.
    high, low = np.maximum(whole["high"], 0), np.minimum(whole["low"], 0)
    kuiper, largest, sigma = high - low, np.maximum(high, -low), np.sqrt(whole["variance"])
    weight_at, score_after = {}, {}
    for side, value in (("high", high), ("low", -low)):
        at_origin = value <= SAME_EXTREME * kuiper
        weight_at[side] = np.where(at_origin, 0.0, whole[f"{side}_weight"])
        score_after[side] = np.where(at_origin, whole["first"], whole[f"{side}_next"])
    rises = weight_at["high"] >= weight_at["low"]
    width = np.abs(weight_at["high"] - weight_at["low"])

    def normalised(values: Array) -> Array:
        return values / whole["weight"] * method.response_scale + 0.0  # no negative zero

    def end_of_stretch(if_rising: Array, if_falling: Array) -> Array:
        return np.where(kuiper > 0, np.where(rises, if_rising, if_falling), np.nan)

    slope = _ratio(np.where(rises, kuiper, -kuiper), width, otherwise=0.0)
    return {
        "n": whole["n"].astype(np.int64),
        "m": whole["m"].astype(np.int64),
        "kuiper": normalised(kuiper),
        "kolmogorov_smirnov": normalised(largest),
        "sigma": normalised(sigma),
        "kuiper_over_sigma": _ratio(kuiper, sigma),
        "kolmogorov_smirnov_over_sigma": _ratio(largest, sigma),
        "mean_deviation": normalised(whole["difference"]),
        "score_from": end_of_stretch(score_after["low"], score_after["high"]),
        "score_to": end_of_stretch(whole["high_score"], whole["low_score"]),
        "range_deviation": slope * method.response_scale,
        "log10_p_value": log10_p_values(
            kuiper, whole["null_variance"], whole["kappa3"], whole["kappa4"]
        ),
    }
