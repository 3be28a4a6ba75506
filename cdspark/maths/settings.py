"""The settings that every formula of one computation shares."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cdspark.maths.matching.tranches import Tranches
from cdspark.maths.toolbox.axis import scores_of
from cdspark.maths.toolbox.records import Array

# `ties="random"` moves each score by up to this share of its size, as the paper's section 3.2 does.
PERTURBATION = 1e-8
# Zero has no size to take a share of, so it moves by a share of this.
SIZE_OF_ZERO = 1e-290


Borrower = Literal["group", "against"]


@dataclass(frozen=True)
class Tolerance:
    """The largest acceptable gap: in the response's units, or a share of what is expected."""

    size: float
    is_share: bool

    @classmethod
    def of(cls, given: float | str | None) -> "Tolerance | None":
        """From a number, or a percentage such as "5%"."""
        if isinstance(given, str):
            return cls(float(given.removesuffix("%")) / 100, is_share=True)
        return None if given is None else cls(given, is_share=False)

    def at(self, expected: Array) -> Array:
        """In the response's units, where these levels are expected."""
        return self.size * (np.abs(expected) if self.is_share else np.ones(np.shape(expected)))


@dataclass(frozen=True, kw_only=True)
class Settings:
    # These follow from the options.
    ties: str = "match"
    series: str = "thinned"
    min_size: int = 10
    test: str = "auto"
    alpha: float = 0.05
    min_effect: float = 0.0
    confidence: float = 0.95
    tolerance: Tolerance | None = None
    # "difference" or "ratio", if each subpopulation's effect is held against that elsewhere.
    interaction: str | None = None
    # The axis is another column than the score.
    is_along: bool = False
    # Rows at one place on the axis may have different predictions.
    is_row_by_row: bool = False
    # Rows are matched only inside their stratum.
    stratified: bool = False
    # What is matched is each response less its fit.
    adjusted: bool = False
    # Only the steps with values in this closed range count; their bins are unchanged.
    zoom: tuple[float, float] | None = None

    # These follow from the rows.
    tranches: Tranches | None = None
    weighted: bool = False
    clustered: bool = False
    # In a comparison, a group with so few units that it goes by the other's spread.
    borrower: Borrower | None = None
    # All responses are 0 or 1; lie between them; or are at least 0.
    binary: bool = False
    is_share: bool = False
    is_never_negative: bool = False
    # A response adds up events or their amounts, so more of them make more noise.
    counts_events: bool = False
    # Divisors that keep fourth powers in range. Powers of two, so dividing is exact.
    weight_scale: float = 1.0
    response_scale: float = 1.0
    # The compiled pass pays, wherever numba is installed. It does not serve tranches.
    is_compiled: bool = False

    @property
    def has_fit(self) -> bool:
        return self.stratified or self.adjusted

    @property
    def sums_are_binary(self) -> bool:
        """What is summed is 0 or 1, so its powers are equal and are summed only once."""
        return self.binary and not self.adjusted and not self.is_row_by_row

    def values_at(self, places: Array) -> Array:
        """What the axis reads at these places: their scores, or their tranches' values."""
        return scores_of(places) if self.tranches is None else self.tranches.value_of(places.real)

    def in_zoom(self, places: Array, strata: Array | None = None) -> Array:
        """Whether each place lies in the zoomed range. Scores come with their `strata`, if any."""
        low, high = self.zoom or (-math.inf, math.inf)
        values = self.values_at(places if strata is None or self.tranches is None else strata)
        return (values >= low) & (values <= high)


def scale_of(largest: float) -> float:
    """The power of two at or just below a magnitude."""
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest > 0 else 1.0
