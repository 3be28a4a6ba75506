"""Plain records of a run, which storage, the terminal, the JSON summary and the report share."""

import datetime
from dataclasses import dataclass
from typing import Any

from cdspark.columns import Keys, Row, keys_of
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


@dataclass(frozen=True)
class Changes:
    since: datetime.date
    new: int
    continuing: int
    gone: int
    # The strongest findings that are gone, as the earlier run had them, and that run's names.
    gone_rows: list[Row]
    names: Names
    # The keys of those of the shown findings that were flagged before as well.
    continued: set[Keys]

    def label(self, row: Row) -> str:
        return (
            "" if not row["flagged"] else "continuing" if keys_of(row) in self.continued else "new"
        )

    def describe(self) -> str:
        return (
            f"Since {self.since}: {self.new:,} new, {self.continuing:,} continuing, "
            f"{self.gone:,} gone."
        )


@dataclass(frozen=True)
class Summary:
    """What there is to say about a run."""

    run: Run
    # The first rows of the ranking, and how many of them to present.
    rows: list[Row]
    top: int
    sort: str
    # None without an earlier date.
    changes: Changes | None
    # Where its report was written.
    report: str | None = None

    @property
    def leading(self) -> list[Row]:
        return self.rows[: self.top]
