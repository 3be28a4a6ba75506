"""A run's entry, as a plain record."""

import datetime
from dataclasses import dataclass
from typing import Any

from cdspark import wording
from cdspark.wording import Names


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.timezone.utc)


@dataclass(frozen=True)
class Judgement:
    """A run's verdict against its tolerance, and how many subpopulations have each."""

    verdict: str
    within: int
    beyond: int
    undecided: int
    # Why it would be undecided even with no gap beyond the tolerance.
    reasons: list[str]


@dataclass(frozen=True)
class PooledDates:
    """What `--pool` asked for, and the dates that it got, the run's own among them."""

    asked: int
    dates: list[str]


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
    # The flags that stand alone, and the subpopulations that lost every row. None before version 5.
    alone: int | None = None
    all_dropped: int | None = None
    # None with no tolerance.
    judgement: Judgement | None = None
    pooled: PooledDates | None = None
    # The rows that it wrote to each table. None before version 5.
    written: dict[str, int] | None = None

    @property
    def is_pooled(self) -> bool:
        """Whether its flags rest on earlier dates too."""
        return self.pooled is not None and len(self.pooled.dates) > 1

    def verdict(self) -> str:
        """What the run found, in a few sentences."""
        if self.pooled is None:
            return self._findings_in_words()
        return f"{self._findings_in_words()} {wording.pooled_dates(self.pooled.dates)}"

    def _findings_in_words(self) -> str:
        said = wording.verdict(
            self.flagged, self.tested, self.options["alpha"], self.findings, self.unexamined
        )
        if self.alone:
            said += f" {wording.standing_alone(self.alone)}"
        if own := self.judgement:
            lead = wording.run_verdict(
                own.verdict, (own.within, own.beyond, own.undecided), self.names
            )
            few = wording.few_undecided(self.options["max_undecided"])
            why = [said] if own.beyond else own.reasons or [few] * bool(own.undecided)
            return " ".join([lead, *why])
        if self.flagged or self.detectable is None:
            return said
        missed = wording.what_could_be_missed(
            self.detectable, self.tested, self.names, is_lasting=self.is_pooled
        )
        return f"{missed} {said}"
