"""Predictions that do not fix their responses' noise, so that the residuals must show it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from cdspark.maths.census import Census
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.toolbox.records import Array
from cdspark.outcomes.outcome import check_sizes
from cdspark.outcomes.predicted import Predicted


class Measured(Predicted):
    """An outcome whose noise is `cumulants` times factors that are measured near each score."""

    name: ClassVar[str]

    @abstractmethod
    def measure(self, notches: NotchSums) -> Cumulants:
        """The factors for each notch, from the sums of `residual_terms`."""

    def check(self, census: Census, names: Mapping[str, str]) -> None:
        check_sizes(census, census.ranges, f"--outcome {self.name}")

    def noise(
        self, predictions: Array, keys: Array, notches: NotchSums | None
    ) -> Callable[[Array], Cumulants]:
        assert notches is not None
        factors = self.measure(notches).take(notches.key.searchsorted(keys))
        return factors.map(np.multiply, self.cumulants(predictions)).take
