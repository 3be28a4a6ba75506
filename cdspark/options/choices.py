"""How `--auto` and `--ranges` turn a column into labels. Runs store and reuse these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choice:
    """How one column is labelled: by its values, unless `kept`, `bounds` or `period` is set."""

    column: str
    # How many labels it had when it was chosen.
    labels: int
    # The values that stay apart, while all others are pooled.
    kept: list[str] | None = None
    # The lowest value of each range but the first.
    bounds: list[float] | None = None
    # For dates: hour, day, week, month, quarter, year or decade.
    period: str | None = None
    # The user named it with `by`, and it is here only to be paired.
    is_given: bool = False
    # With `bounds`: codes and spikes, each a subpopulation of its own and in no range.
    apart: list[float] | None = None
    # It nearly determines the response, so the findings are chosen without it.
    leaks: bool = False

    @property
    def is_ranged(self) -> bool:
        return self.bounds is not None or self.period is not None
