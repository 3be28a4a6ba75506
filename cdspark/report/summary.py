"""All that is said about a run, which the terminal, the JSON summary and the report share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cdspark.alerts.changes import Changes
from cdspark.alerts.known import Acknowledged
from cdspark.alerts.labels import MissingLabels
from cdspark.schema import Keys, Row, keys_of
from cdspark.storage.run_records import Run


@dataclass(frozen=True)
class Summary:
    """What there is to say about a run."""

    run: Run
    # The first rows of the ranking, with the findings in front; and how many of them to present.
    rows: list[Row]
    top: int
    # The flagged rows that each finding explains, by its rank.
    explained: Mapping[int, list[Row]]
    sort: str
    # None without an earlier date.
    changes: Changes | None
    # Among all of its findings, and its flags that stand alone.
    acknowledged: Mapping[Keys, Acknowledged]
    alone: list[Row]
    # The subpopulations that lost far more of their rows than the others.
    losses: list[Row]
    # With an interaction, the whole datasets; with a tolerance, the largest that are undecided.
    overall: list[Row]
    undecided: list[Row]
    # If many of its responses are missing.
    labels: MissingLabels | None = None
    # What was passed over in its folder, and why.
    damaged: Mapping[str, str] = field(default_factory=dict)
    # Words to follow the path of its folder or its report, if that is not what it seems.
    whose: str = ""
    # Its output folder, if it is stored; and where its report was written.
    folder: str | None = None
    report: str | None = None

    @property
    def has_open_flags(self) -> bool:
        """Whether any is not acknowledged. One that was not examined may have any cause."""
        run, covered = self.run, sum(one.change is None for one in self.acknowledged.values())
        unexplained = (run.unexamined or 0) + len(self.alone)
        causes = run.flagged if run.findings is None else run.findings + unexplained
        # Beside a leak, a row may be beyond the tolerance and yet be no finding.
        return max(causes, bool(run.judgement and run.judgement.beyond)) > covered

    @property
    def is_undecided(self) -> bool:
        """Whether it would not pass its tolerance even if all flags were acknowledged."""
        return bool(self.run.judgement and self.run.judgement.reasons)

    @property
    def goes_by_kuiper(self) -> bool:
        """Whether Kuiper's statistic ranks or hides rows. Only then do tables show it."""
        return self.sort == "effect" or bool(self.run.options["min_effect"])

    def acknowledgement_of(self, row: Row) -> Acknowledged | None:
        return self.acknowledged.get(keys_of(row))

    @property
    def leading(self) -> list[Row]:
        return self.rows[: self.top]

    @property
    def all_findings(self) -> list[Row]:
        """Among the `rows`. Where none were chosen, every flagged row counts as one."""
        mark = "finding_rank" if self.run.findings is not None else "flagged"
        return [row for row in self.rows if row[mark]]

    @property
    def findings(self) -> list[Row]:
        return self.all_findings[: self.top]
