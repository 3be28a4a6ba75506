"""What responses are compared with. Everything that differs between commands is asked of these."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]


@dataclass(frozen=True)
class Baseline:
    command: str
    # Completes "higher than …".
    phrase: str
    # The score is itself the expected response. There are then no bins, and members are no part of
    # their own baseline.
    is_prediction: bool
    most_scores: int
    # The range that scores and responses must keep to.
    bounds: tuple[float, float] = (-math.inf, math.inf)
    outcome: str = "probability"
    # The predictions do not fix the responses' scatter, so the residuals must show it.
    measures_noise: bool = False
    # Each subpopulation is a population of its own, in which one group is held against the rest.
    compares_groups: bool = False

    @property
    def is_bounded(self) -> bool:
        return self.bounds[1] < math.inf

    @property
    def tests_datasets(self) -> bool:
        return self.is_prediction or self.compares_groups

    def cumulants(self, mean: "Array") -> tuple["Array", "Array", "Array"]:
        """The second, third and fourth cumulants of a 0/1 response with this mean."""
        variance = mean * (1 - mean)
        return variance, variance * (1 - 2 * mean), variance * (1 - 6 * variance)


class _Poisson(Baseline):
    def cumulants(self, mean: "Array") -> tuple["Array", "Array", "Array"]:
        """Of a count, for each unit of exposure."""
        return mean, mean, mean


# A position on the Hilbert curve has 52 bits, and each covariate needs at least 4 of them.
FULL_POPULATION = Baseline("screen", "in the full population", is_prediction=False, most_scores=13)
PROBABILITY = Baseline("calibrate", "predicted", is_prediction=True, most_scores=1, bounds=(0, 1))
COUNT = _Poisson("calibrate", "predicted", True, 1, (0, math.inf), "count", measures_noise=True)
AMOUNT = Baseline("calibrate", "predicted", True, 1, outcome="amount", measures_noise=True)
OTHER_GROUP = Baseline("compare", "in the other group", False, 13, compares_groups=True)

BY_COMMAND = {own.command: own for own in (FULL_POPULATION, PROBABILITY, OTHER_GROUP)}
BY_OUTCOME = {own.outcome: own for own in (PROBABILITY, COUNT, AMOUNT)}
