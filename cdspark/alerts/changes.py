"""How a run's flags differ from those of the date before."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.alerts.known import OF_GAPS, Flags, sift
from cdspark.schema import KEYS, STANDINGS, Keys, Row, keys_of
from cdspark.spark.literals import local_table
from cdspark.storage.history import marked_rows, trends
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

    def describe(self) -> str:
        others = f" Among all flagged rows: {self.flagged}." * (self.flagged != self.findings)
        return f"Since {self.since}: {self.findings}.{others}"


def flags_of(store: Store, runs: Sequence[Run]) -> dict[str, Flags]:
    """Each run's stored flags, by run id and in the order of the runs."""
    columns = *KEYS, *STANDINGS, *OF_GAPS, "log10_p_value"
    return {
        run_id: Flags(
            [row for row in rows if not (row["explained_by_rank"] or row["stands_alone"])],
            [row for row in rows if row["explained_by_rank"]],
            [row for row in rows if row["stands_alone"]],
        )
        for run_id, rows in marked_rows(store, runs, STANDINGS, columns).items()
    }


def _flagged(store: Store, run: Run) -> DataFrame:
    return store.read("statistics", run).where("flagged").withColumn("keys", F.array(*KEYS))


def _flagged_on_both_dates(
    store: Store, run: Run, previous: Run, wanted: Iterable[Keys]
) -> tuple[int, set[Keys]]:
    """How many rows were, and which of the wanted ones. They may be too many to fetch."""
    if not (run.flagged and previous.flagged):
        return 0, set()
    marks = [{"keys": keys, "is_wanted": True} for keys in set(wanted)]
    marked = local_table(store.spark, marks, "keys: array<string>, is_wanted: boolean")
    both = _flagged(store, run).join(_flagged(store, previous), "keys", "left_semi")
    count, found = (
        both.join(marked, "keys", "left")
        .agg(F.count("*"), F.collect_list(F.when(F.col("is_wanted"), F.col("keys"))))
        .collect()[0]
    )
    return count, set(map(tuple, found))


def compare(
    store: Store, run: Run, flags: Flags, previous: Run, shown: Sequence[Row], most_gone: int
) -> Changes:
    """What has changed since a run. A finding is new if it would be news to one who knew that."""
    before = flags_of(store, [previous])[str(previous.run_id)]
    news = {keys_of(row) for row, _ in sift(flags, sift(before, {}).known).news}
    shown_keys = {keys_of(row) for row in shown if row["flagged"]}
    count, lasting = _flagged_on_both_dates(store, run, previous, shown_keys | before.finding_keys)
    gone = [row for row in before.findings if keys_of(row) not in lasting]
    first_gone = gone[:most_gone]
    stored = trends(store, [previous], first_gone)
    return Changes(
        since=previous.date,
        flagged=Counts(run.flagged - count, count, previous.flagged - count),
        findings=Counts(len(news), len(flags.findings) - len(news), len(gone)),
        gone_rows=[stored[keys_of(row)][0] for row in first_gone],
        names=previous.names,
        continued=(shown_keys & lasting) - news,
    )
