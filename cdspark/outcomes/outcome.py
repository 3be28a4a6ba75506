"""What every kind of response has: its checks, and the words for it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from cdspark.errors import InputError
from cdspark.maths.census import Census

_LARGEST = 1e30


@dataclass(frozen=True)
class Outcome:
    """A kind of response. This base is one that nothing predicts, whose bins show its noise."""

    # Those that it takes of `exposure`, `classes`, `positive` and `trials`.
    options: ClassVar[tuple[str, ...]] = ("exposure", "positive", "trials")
    # What a score that is a vector stands for: "second of two", "classes" or "nothing".
    vectors: ClassVar[str] = "second of two"
    # Of its predictions and its responses.
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    # Diagrams span this, values just outside it are rounding error, and levels are percentages.
    fixed_range: ClassVar[tuple[float, float] | None] = None
    # Responses that are all 0 or 1 are taken for Bernoulli's, whose mean fixes their noise.
    may_be_binary: ClassVar[bool] = True
    # Its variance is in proportion to its mean, which its interval allows for.
    is_counted: ClassVar[bool] = False

    # The opposite of "more"; a finding's total, from `wording.Phrases`; and the statistics that
    # tables show for this outcome alone, by their headings.
    less: ClassVar[str] = "less"
    total: ClassVar[str] = "{row.rate_ratio}{row.excess} in all"
    headings: ClassVar[Mapping[str, str]] = {}
    # What two predictions of it are judged by.
    loss_name: ClassVar[str]

    def out_of_bounds(
        self, census: Census, names: Mapping[str, str]
    ) -> Iterator[tuple[str, str, float]]:
        """The role, the name and an offending value of any prediction and of the response."""
        for role, name in names.items():
            for value in census.ranges.get(role, ()):
                if not self.bounds[0] <= value <= self.bounds[1]:
                    yield role, name, value

    def bounds_problem(self, role: str, name: str, value: float) -> str:
        low, high = self.bounds
        return (
            f"Calibration needs the {role} {name!r} to lie in [{low:g}, {high:g}], but it has the "
            f"value {value!r}."
        )

    def bounds_remedy(self, role: str, name: str, census: Census) -> str:
        """Advice for a column that is out of bounds, to fit the range which it does have."""
        return ""

    def check(self, census: Census, names: Mapping[str, str]) -> None:
        """Refuse other rows that cannot be of this kind. The names are by role."""
        if "exposure" in census.ranges:
            check_sizes(census, ("response", "exposure"), "--exposure")


def check_sizes(census: Census, roles: Iterable[str], option: str) -> None:
    """Refuse values so large or small that their fourth powers would leave a float's range."""
    for role in roles:
        largest = max(map(abs, census.ranges[role]))
        if largest and not 1 / _LARGEST <= largest <= _LARGEST:
            raise InputError(
                f"With {option}, the {role} must reach a size between {1 / _LARGEST:g} and "
                f"{_LARGEST:g}, not {largest:g}. Rescale it."
            )
