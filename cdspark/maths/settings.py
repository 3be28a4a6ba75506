"""The settings that every formula of one computation shares."""

import math
from dataclasses import dataclass

from cdspark.maths.toolbox.records import Array

# `ties="random"` moves each score by up to this share of its size, as the paper's section 3.2 does.
PERTURBATION = 1e-8
# Zero has no size to take a share of, so it moves by a share of this.
SIZE_OF_ZERO = 1e-290


@dataclass(frozen=True, kw_only=True)
class Settings:
    # These follow from the options.
    ties: str = "match"
    series: str = "thinned"
    min_size: int = 10
    test: str = "kuiper"
    # Rows are matched only inside their stratum.
    stratified: bool = False
    # What is matched is each response less its fit.
    adjusted: bool = False
    # Only the steps with scores in this closed range count; their bins are unchanged.
    zoom: tuple[float, float] | None = None

    # These follow from the rows.
    weighted: bool = False
    clustered: bool = False
    # All responses are 0 or 1; or lie between them.
    binary: bool = False
    is_share: bool = False
    # Divisors that keep fourth powers in range. Powers of two, so dividing is exact.
    weight_scale: float = 1.0
    response_scale: float = 1.0

    @property
    def has_fit(self) -> bool:
        return self.stratified or self.adjusted

    @property
    def sums_are_binary(self) -> bool:
        """What is summed is 0 or 1, so its powers are equal and are summed only once."""
        return self.binary and not self.adjusted

    @property
    def measures_scatter(self) -> bool:
        """A 0/1 response's mean fixes its scatter, and clusters have a measure of their own."""
        return not (self.sums_are_binary or self.clustered)

    def in_zoom(self, scores: Array) -> Array:
        low, high = self.zoom or (-math.inf, math.inf)
        return (scores >= low) & (scores <= high)


def scale_of(largest: float) -> float:
    """The power of two at or just below a magnitude."""
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest > 0 else 1.0
