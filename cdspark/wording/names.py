"""The user's names for the score, the response and the groups, as sentences and plots say them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cdspark import baselines, outcomes
from cdspark.options.choices import Choice
from cdspark.wording.baseline_words import BY_COMMAND, OF_CHALLENGER, Words
from cdspark.wording.formats import listed, printable
from cdspark.wording.source_sql import SourceSql

if TYPE_CHECKING:
    from cdspark.baselines.baseline import Baseline


def _listed(columns: list[str]) -> str:
    return listed([printable(name, 40) for name in columns])


@dataclass(frozen=True)
class Names:
    scores: list[str] = field(default_factory=lambda: ["score"])
    response: str = "response"
    weight: str | None = None
    datasets: list[str] = field(default_factory=list)
    # The columns behind each `by`.
    by: dict[str, list[str]] = field(default_factory=dict)
    score_is_time: bool = False
    cluster: str | None = None
    count: str | None = None
    trials: str | None = None
    # Every response is 0 or 1.
    binary: bool = False
    choices: list[Choice] = field(default_factory=list)
    # The names of its baseline and of its outcome.
    command: str = "screen"
    predicts: str = outcomes.NAMES[0]
    exposure: str | None = None
    group: str | None = None
    against: str | None = None
    within: list[str] = field(default_factory=list)
    # Whether inexact matches were corrected. None before format version 4.
    adjusted: bool | None = None
    # Those of the scores that are dates or times.
    time_scores: list[str] = field(default_factory=list)
    along: str | None = None
    along_is_time: bool = False
    challenger: str | None = None
    confidence: float = 0.95
    # As given: a number, or a percentage as text.
    tolerance: float | str | None = None
    interaction: str | None = None
    # With `--pool`, the first of several dates.
    first_pooled: str | None = None
    # None for arrays, and before format version 4.
    sql: SourceSql | None = None
    # For each column whose subpopulations go by value labels, the label of each code.
    labels_of_codes: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def is_matched(self) -> bool:
        return bool(self.within) or len(self.scores) > 1 or self.has_tranches

    @property
    def leaking(self) -> list[str]:
        """Each `by` with a column that leaks the outcome."""
        leaks = {choice.column for choice in self.choices if choice.leaks}
        return [by for by, columns in self.by.items() if leaks.intersection(columns)]

    @property
    def has_tranches(self) -> bool:
        return bool(self.along) and self.baseline.matches

    @property
    def axis(self) -> str:
        """What the curve runs along."""
        if self.along:
            return printable(self.along, 40)
        return f"the mean of {listed(self.predictions)}" if self.challenger else self.score

    @property
    def axis_is_time(self) -> bool:
        return self.along_is_time if self.along else self.score_is_time

    @property
    def axis_is_strata(self) -> bool:
        return bool(self.within) and not self.along

    @property
    def axis_has_ranges(self) -> bool:
        """A stretch of the curve is a range of one column."""
        return bool(self.along) or not (self.is_matched or self.is_plain)

    @property
    def is_plain(self) -> bool:
        """Two groups are compared as wholes, so a curve has one step."""
        return not (self.scores or self.within or self.along)

    @property
    def score(self) -> str:
        if self.is_plain:
            return "all rows, with no score"
        joined = ", ".join(printable(name, 40) for name in self.scores)
        return (
            joined if len(self.scores) == 1 else f"position on the Hilbert curve through {joined}"
        )

    @property
    def covariates(self) -> str:
        return _listed(self.scores)

    @property
    def strata(self) -> str:
        return _listed(self.within)

    @property
    def likeness(self) -> str:
        """What the rows that are compared have in common."""
        near = self.scores + [str(self.along)] * self.has_tranches
        equal, similar = f"equal {self.strata}", f"similar {_listed(near)}"
        if not self.within or not near:
            return equal if self.within else similar
        return f"{equal}{',' * (len(self.within) > 1)} and {similar}"

    @property
    def at_likeness(self) -> str:
        return "" if self.is_plain else f" at {self.likeness}"

    @property
    def among_alike(self) -> str:
        return "" if self.is_plain else f", among rows with {self.likeness}"

    @property
    def diagram_score(self) -> str:
        """What a reliability diagram is drawn against."""
        known = self.within + [str(self.along)] * self.has_tranches
        known += self.scores * bool(self.adjusted)
        return f"{self.quantity} expected from {_listed(known)}" if known else self.score

    @property
    def response_is_share(self) -> bool:
        return self.binary or self.baseline.outcome.fixed_range is not None

    @property
    def is_share(self) -> bool:
        """The levels are percentages."""
        return self.response_is_share and self.baseline.levels_are_responses

    @property
    def quantity(self) -> str:
        """What the levels are of."""
        if self.baseline.levels_are_responses:
            return self.outcome_quantity
        return self.baseline.outcome.loss_name

    @property
    def predictions(self) -> tuple[str, str]:
        return self.score, printable(self.challenger or "", 40)

    @property
    def outcome_quantity(self) -> str:
        per = f" per {printable(self.exposure, 40)}" if self.exposure else ""
        return printable(self.response, 40) + per

    @property
    def sides(self) -> tuple[str, str]:
        return printable(self.group or "", 50), printable(self.against or "", 50)

    @property
    def baseline(self) -> "Baseline":
        return baselines.named(self.command, self.predicts, self.challenger is not None)

    @property
    def words(self) -> Words:
        return BY_COMMAND[self.command] if self.challenger is None else OF_CHALLENGER

    def say(self, template: str, row: object = None) -> str:
        """One of the baseline's or the outcome's templates, filled in."""
        return template.format(names=self, row=row)

    @property
    def direction(self) -> str:
        return self.say(self.words.direction)

    @property
    def question(self) -> str:
        asked = self.say(self.words.question) + f", along {self.axis}" * bool(self.along)
        return f"Where the effect differs: {asked}" if self.interaction else asked

    @property
    def heading(self) -> str:
        """The question in plain words."""
        asked = self.say(self.words.heading)
        if self.interaction:
            groups = " against ".join(self.sides)
            asked = f"Where does the effect on {self.quantity} differ, for {groups}"
        return asked + f", along {self.axis}" * bool(self.along) + "?"
