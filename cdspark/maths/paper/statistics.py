"""The paper's summary statistics of a curve (sections 2.3 and 2.4), and the curve itself."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.paper.legs import SAME_EXTREME, Extreme, Legs
from cdspark.maths.settings import Settings
from cdspark.maths.toolbox.records import Array, Columns, Record
from cdspark.maths.toolbox.segments import ratio


@dataclass(frozen=True)
class Series(Record):
    """The points of the plot: F_k − F̃_k, from (25) and (27), against A_k (28)."""

    k: Array
    score: Array
    weight_fraction: Array
    cumulative_difference: Array
    # Its label, where there are strata.
    stratum: Array | None = None


def divisor(width: Array) -> Array:
    """Σ W, which all is divided by. Groups that never meet have no width, and no differences."""
    return np.where(width > 0, width, 1.0)


class Summaries:
    """Kuiper's and Kolmogorov-Smirnov's statistics and σ, of whole curves given as one leg each.

    The attributes are not yet divided by the width. `columns` does that.
    """

    def __init__(self, curves: Legs) -> None:
        self._curves = curves
        # The origin is a point of the curve, so it can be either extreme.
        high, low = np.maximum(curves.high.value, 0), np.minimum(curves.low.value, 0)
        self.kolmogorov_smirnov = np.maximum(high, -low)  # G (12)
        self.kuiper = high - low  # D (13)
        self.sigma = np.sqrt(curves.totals.noise.variance)  # (31) and (32)

        # The Kuiper stretch runs between the two extremes.
        high_width, after_high = self._place(curves.high, high)
        low_width, after_low = self._place(curves.low, -low)
        self.rises = high_width >= low_width
        self._stretch_width = np.abs(high_width - low_width)
        self._stretch_from = np.where(self.rises, after_low, after_high)
        self._stretch_to = np.where(self.rises, curves.high.score, curves.low.score)

    def _place(self, extreme: Extreme, distance: Array) -> tuple[Array, Array]:
        """The width up to an extreme, and the score after it."""
        at_origin = distance <= SAME_EXTREME * self.kuiper
        return (
            np.where(at_origin, 0.0, extreme.width),
            np.where(at_origin, self._curves.first, extreme.next_score),
        )

    def columns(self, settings: Settings) -> Columns:
        """The paper's statistics in the response's units, and the stretch that gives Kuiper's."""
        curve, kuiper = self._curves.totals.curve, self.kuiper
        response_scale, values_at = settings.response_scale, settings.values_at

        def normalised(values: Array) -> Array:
            # Adding zero turns -0.0 into 0.0.
            return np.asarray(values / divisor(curve.width) * response_scale + 0.0)

        # A secant's slope is the mean deviation under it (29).
        slope = ratio(np.where(self.rises, kuiper, -kuiper), self._stretch_width, otherwise=0.0)
        return {
            "n": curve.n.astype(np.int64),
            "kuiper": normalised(kuiper),
            "kolmogorov_smirnov": normalised(self.kolmogorov_smirnov),
            "sigma": normalised(self.sigma),
            "kuiper_over_sigma": ratio(kuiper, self.sigma),
            "kolmogorov_smirnov_over_sigma": ratio(self.kolmogorov_smirnov, self.sigma),
            "mean_deviation": normalised(curve.difference),
            "score_from": np.where(kuiper > 0, values_at(self._stretch_from), np.nan),
            "score_to": np.where(kuiper > 0, values_at(self._stretch_to), np.nan),
            "range_deviation": slope * response_scale,
        }
