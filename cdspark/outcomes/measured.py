"""Predictions that do not fix their responses' noise, so that the residuals must show it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums, notch_keys
from cdspark.maths.toolbox.records import Array
from cdspark.outcomes.outcome import check_sizes
from cdspark.outcomes.predicted import Predicted


class Measured(Predicted):
    """An outcome whose noise is `cumulants` times factors that are measured near each score."""

    name: ClassVar[str]

    @abstractmethod
    def residual_terms(self, rows: Observations, weight: Array) -> list[Array]:
        """What `measure` needs the sums of."""

    @abstractmethod
    def measure(self, notches: NotchSums) -> Cumulants:
        """The factors for each notch."""

    def check(self, census: Census, names: Mapping[str, str]) -> None:
        check_sizes(census, census.ranges, f"--outcome {self.name}")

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
