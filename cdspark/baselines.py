"""What responses are compared with. Everything that differs between commands is asked of these."""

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
    # The score is itself the expected response. There are then no bins, members are no part of
    # their own baseline, and a whole dataset can be tested.
    is_prediction: bool
    most_scores: int
    # The range that scores and responses must keep to, if any.
    bounds: tuple[float, float] | None = None

    def cumulants(self, mean: "Array") -> tuple["Array", "Array", "Array"]:
        """The second, third and fourth cumulants of a 0/1 response with this mean."""
        variance = mean * (1 - mean)
        return variance, variance * (1 - 2 * mean), variance * (1 - 6 * variance)


# A position on the Hilbert curve has 52 bits, and each covariate needs at least 4 of them.
FULL_POPULATION = Baseline("screen", "in the full population", is_prediction=False, most_scores=13)
PROBABILITY = Baseline("calibrate", "predicted", is_prediction=True, most_scores=1, bounds=(0, 1))

BY_COMMAND = {baseline.command: baseline for baseline in (FULL_POPULATION, PROBABILITY)}
