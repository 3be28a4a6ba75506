"""How a run's flags differ from those of the date before."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from cdspark.alerts.ageing import aged
from cdspark.alerts.gauge import GAUGED
from cdspark.alerts.known import Flags, Known, sift
from cdspark.schema import KEYS, STANDINGS, Keys, Row, keys_of
from cdspark.storage.history import marked_rows, trends
from cdspark.storage.parts import RowFilter
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording import Names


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
    # A finding is new by the rule of `known.sift`. It is gone if it is not flagged now.
    findings: Counts
    # The first findings that are gone, as the earlier run had them, and that run's names.
    gone_rows: list[Row]
    names: Names
    # The keys of those of the shown rows that are not new.
    continued: set[Keys]

    def label(self, row: Row) -> str:
        return (
            "" if not row["flagged"] else "continuing" if keys_of(row) in self.continued else "new"
        )


def flags_of(store: Store, runs: Sequence[Run]) -> dict[str, Flags]:
    """Each whole run's stored flags, by run id and in the order of the runs."""
    columns = *STANDINGS, *GAUGED
    return {
        run_id: Flags(
            [row for row in rows if not (row["explained_by_rank"] or row["stands_alone"])],
            [row for row in rows if row["explained_by_rank"]],
            [row for row in rows if row["stands_alone"]],
        )
        for run_id, rows in marked_rows(store, runs, STANDINGS, columns).items()
    }


def _flagged_on_both_dates(store: Store, run: Run, previous: Run) -> set[Keys]:
    if not (run.flagged and previous.flagged):
        return set()
    tables = store.statistics_of([previous, run], KEYS, RowFilter({"flagged": [True]})).values()
    found = [{*zip(*(own[key].to_pylist() for key in KEYS), strict=True)} for own in tables]
    return found[0] & found[1] if len(found) == 2 else set()


def _remembered(store: Store, runs: Sequence[Run]) -> dict[Keys, Known]:
    """What one would know who had been told of each of these dates."""
    nights = flags_of(store, runs)
    ever = {keys for flags in nights.values() for keys in flags.finding_keys}
    rows: dict[str, dict[Keys, Row]] = {run_id: {} for run_id in nights}
    for keys, trend in trends(store, runs, ever, GAUGED).items():
        for row in trend:
            rows[row["run_id"]][keys] = row
    known: dict[Keys, Known] = {}
    for run in store.whole(runs):
        flags = nights[str(run.run_id)]
        known = aged(known, sift(flags, known).known, flags, rows[str(run.run_id)], run.date)
    return known


def compare(
    store: Store,
    run: Run,
    flags: Flags,
    earlier: Sequence[Run],
    shown: Sequence[Row],
    most_gone: int,
) -> Changes | None:
    """What has changed since the last of the earlier runs, unless that turns out to be damaged.

    A finding is new if it would be news to one who knew those runs.
    """
    previous = earlier[-1]
    if (before := flags_of(store, [previous]).get(str(previous.run_id))) is None:
        return None
    news = {keys_of(row) for row, _ in sift(flags, sift(before, {}).known).news}
    if news and any(own.flagged for own in earlier[:-1]):
        news &= {keys_of(row) for row, _ in sift(flags, _remembered(store, earlier)).news}
    shown_keys = {keys_of(row) for row in shown if row["flagged"]}
    count = len(lasting := _flagged_on_both_dates(store, run, previous))
    gone = [keys for keys in map(keys_of, before.findings) if keys not in lasting]
    stored = trends(store, [previous], gone[:most_gone])
    return Changes(
        since=previous.date,
        flagged=Counts(run.flagged - count, count, previous.flagged - count),
        findings=Counts(len(news), len(flags.findings) - len(news), len(gone)),
        gone_rows=[row for trend in stored.values() for row in trend],
        names=previous.names,
        continued=((shown_keys & lasting) | flags.finding_keys) - news,
    )
