"""The settings that every stage of one computation shares."""

import math
from dataclasses import dataclass, replace

from cdspark.baselines import FULL_POPULATION, Baseline

# `ties="random"` moves each score by up to this share of its size, as the paper does.
PERTURBATION = 1e-8
# Zero has no size to take a share of, so it moves by a share of this.
SIZE_OF_ZERO = 1e-290


@dataclass(frozen=True)
class Method:
    baseline: Baseline = FULL_POPULATION
    ties: str = "match"
    series: str = "thinned"
    min_size: int = 10
    test: str = "kuiper"
    weighted: bool = False
    clustered: bool = False
    # All responses are 0 or 1, so their powers are equal and are summed only once.
    binary: bool = False
    # Divisors that keep fourth powers in range. Powers of two, so dividing is exact.
    weight_scale: float = 1.0
    response_scale: float = 1.0
    # Only the steps with scores in this closed range count; their bins are unchanged.
    zoom: tuple[float, float] | None = None

    @property
    def has_bins(self) -> bool:
        return not self.baseline.is_prediction

    @property
    def measures_scatter(self) -> bool:
        """A 0/1 response's mean fixes its scatter, and clusters have a measure of their own."""
        return not (self.binary or self.clustered)

    def fitted(
        self, binary: bool, largest_response: float, largest_weight: float | None, clustered: bool
    ) -> "Method":
        """With the settings that follow from the rows. Unweighted rows have no largest weight."""
        return replace(
            self,
            weighted=largest_weight is not None,
            clustered=clustered,
            binary=binary and not self.baseline.measures_noise,
            weight_scale=1.0 if largest_weight is None else scale_of(largest_weight),
            response_scale=scale_of(largest_response) if self.has_bins else 1.0,
        )


def scale_of(largest: float) -> float:
    """The power of two at or just below a magnitude."""
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest > 0 else 1.0
