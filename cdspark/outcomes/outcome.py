"""What every kind of response has: its checks, and the words for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from cdspark.maths.census import Census


@dataclass(frozen=True)
class Outcome:
    """By itself, a response that nothing predicts: any number, whose noise its bins show."""

    # Those that it takes of `exposure`, `classes`, `positive` and `trials`.
    options: ClassVar[tuple[str, ...]] = ("positive", "trials")
    # What a score that is a vector stands for: "second of two", "classes" or "nothing".
    vectors: ClassVar[str] = "second of two"
    # Diagrams span this, values just outside it are rounding error, and levels are percentages.
    fixed_range: ClassVar[tuple[float, float] | None] = None
    # Responses that are all 0 or 1 are taken for Bernoulli's, whose mean fixes their noise.
    may_be_binary: ClassVar[bool] = True

    # The opposite of "more"; a finding's total, from `wording.Phrases`; and the statistics that
    # tables show for this outcome alone, by their headings.
    less: ClassVar[str] = "less"
    total: ClassVar[str] = "{row.excess} in all"
    headings: ClassVar[Mapping[str, str]] = {}

    def check(self, census: Census, scores: Sequence[str], response: str) -> None:
        """Refuse rows that cannot be of this kind. The names are for the message."""
