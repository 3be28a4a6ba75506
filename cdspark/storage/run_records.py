"""Plain records of a run, which storage, the terminal, the JSON summary and the report share."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cdspark import wording
from cdspark.schema import Keys, Row, keys_of
from cdspark.storage.known import Acknowledged
from cdspark.wording import Names


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.timezone.utc)


@dataclass(frozen=True)
class Run:
    """The columns of `runs`. `run_id` is None until the run is written."""

    run_id: str | None
    format_version: int
    cdspark_version: str
    command: str
    date: datetime.date
    started_at: datetime.datetime
    finished_at: datetime.datetime
    source: dict[str, Any]
    options: dict[str, Any]
    names: Names
    rows_read: int
    rows_used: int
    dropped: dict[str, int]
    checksum: int
    subpopulations: int
    tested: int
    flagged: int
    notes: list[str]
    # The distinct findings, and the flagged rows that were not examined. None in format version 1.
    findings: int | None = None
    unexamined: int | None = None
    # Its name in a nightly file, and whether someone was to be told of it. None before version 3.
    job: str | None = None
    notifies: bool | None = None
    # The median of that column. None before version 4.
    detectable: float | None = None

    def verdict(self) -> str:
        said = wording.verdict(
            self.flagged, self.tested, self.options["alpha"], self.findings, self.unexamined
        )
        if self.flagged or self.detectable is None:
            return said
        return f"{said} {wording.what_would_be_found(self.detectable, self.tested, self.names)}"


@dataclass(frozen=True)
class Counts:
    new: int
    continuing: int
    gone: int

    def __str__(self) -> str:
        return f"{self.new:,} new, {self.continuing:,} continuing, {self.gone:,} gone"


@dataclass(frozen=True)
class Changes:
    since: datetime.date
    flagged: Counts
    # See `storage.history` for when a finding is new. It is gone if it is not flagged now.
    findings: Counts
    # The first findings that are gone, as the earlier run had them, and that run's names.
    gone_rows: list[Row]
    names: Names
    # The keys of those of the shown findings that are not new.
    continued: set[Keys]

    def label(self, row: Row) -> str:
        return (
            "" if not row["flagged"] else "continuing" if keys_of(row) in self.continued else "new"
        )

    def describe(self) -> str:
        others = f" Among all flagged rows: {self.flagged}." * (self.flagged != self.findings)
        return f"Since {self.since}: {self.findings}.{others}"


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
    # Among all of its findings.
    acknowledged: Mapping[Keys, Acknowledged]
    # Words to follow the path of its folder or its report, if that is not what it seems.
    whose: str = ""
    # Where its report was written.
    report: str | None = None

    @property
    def has_open_flags(self) -> bool:
        """Whether any is not acknowledged. One that was not examined may have any cause."""
        run, covered = self.run, sum(one.change is None for one in self.acknowledged.values())
        causes = run.flagged if run.findings is None else run.findings + (run.unexamined or 0)
        return causes > covered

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
