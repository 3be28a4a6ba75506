"""What the user calls things."""

from dataclasses import dataclass, field

from cdspark.baselines import BY_OUTCOME, FULL_POPULATION, OTHER_GROUP, Baseline
from cdspark.choices import Choice
from cdspark.wording.formats import printable


@dataclass(frozen=True)
class Names:
    scores: list[str] = field(default_factory=lambda: ["score"])
    response: str = "response"
    weight: str | None = None
    datasets: list[str] = field(default_factory=list)
    # The columns behind each `by`.
    by: dict[str, list[str]] = field(default_factory=dict)
    score_is_time: bool = False
    calibration: bool = False
    cluster: str | None = None
    count: str | None = None
    trials: str | None = None
    # Every response is 0 or 1.
    binary: bool = False
    choices: list[Choice] = field(default_factory=list)
    # The `outcome` of a calibration.
    predicts: str = "probability"
    exposure: str | None = None
    group: str | None = None
    against: str | None = None

    @property
    def score(self) -> str:
        joined = ", ".join(printable(name, 40) for name in self.scores)
        return (
            joined if len(self.scores) == 1 else f"position on the Hilbert curve through {joined}"
        )

    @property
    def covariates(self) -> str:
        *others, last = (printable(name, 40) for name in self.scores)
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def is_share(self) -> bool:
        return self.binary or self.baseline.is_bounded

    @property
    def outcome(self) -> str:
        per = f" per {printable(self.exposure, 40)}" if self.exposure else ""
        return printable(self.response, 40) + per

    @property
    def sides(self) -> tuple[str, str]:
        return printable(self.group or "", 50), printable(self.against or "", 50)

    @property
    def direction(self) -> str:
        """What a rising curve means."""
        if self.baseline.compares_groups:
            return f"{self.outcome} is higher for {' than for '.join(self.sides)}"
        return f"{self.outcome} is higher than {self.baseline.phrase}"

    @property
    def question(self) -> str:
        if self.baseline.is_prediction:
            return f"Calibration of {self.score} against {self.outcome}"
        groups = f" for {' against '.join(self.sides)}," * self.baseline.compares_groups
        return f"{self.outcome}{groups} among rows with similar {self.covariates}"

    @property
    def baseline(self) -> Baseline:
        if self.calibration:
            return BY_OUTCOME[self.predicts]
        return FULL_POPULATION if self.group is None else OTHER_GROUP
