"""Predictions that do not fix their responses' noise, so that the residuals must show it."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from cdspark.errors import InputError
from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums, notch_keys
from cdspark.maths.toolbox.records import Array
from cdspark.outcomes.predicted import Predicted

_LARGEST = 1e30


class Measured(Predicted):
    """Its noise is `cumulants` times the factors that `measure` finds near each score."""

    name: ClassVar[str]

    @abstractmethod
    def residual_terms(self, rows: Observations, weight: Array) -> list[Array]:
        """What `measure` needs the sums of."""

    @abstractmethod
    def measure(self, notches: NotchSums) -> Cumulants:
        """The factors for each notch."""

    def check(self, census: Census, scores: Sequence[str], response: str) -> None:
        """Noise is measured before any scale is known, so fourth powers must fit as they are."""
        for role, ends in census.ranges.items():
            largest = max(map(abs, ends))
            if largest and not 1 / _LARGEST <= largest <= _LARGEST:
                raise InputError(
                    f"With --outcome {self.name}, the {role} must reach a size between "
                    f"{1 / _LARGEST:g} and {_LARGEST:g}, not {largest:g}. Rescale it."
                )

    def notch_sums(self, rows: Observations, datasets: Array) -> NotchSums:
        weight, frequency = (
            np.ones(len(rows)) if rows.weight is None else rows.weight,
            rows.frequency,
        )
        # `check` refuses values that overflow, but only once all rows have been seen.
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.residual_terms(rows, weight)
            terms = terms if frequency is None else [term * frequency for term in terms]
        return NotchSums.of(notch_keys(datasets, rows.score), frequency, terms)

    def noise(
        self, predictions: Array, keys: Array, notches: NotchSums | None
    ) -> Callable[[Array], Cumulants]:
        assert notches is not None
        factors = self.measure(notches).take(notches.key.searchsorted(keys))
        return factors.map(np.multiply, self.cumulants(predictions)).take
