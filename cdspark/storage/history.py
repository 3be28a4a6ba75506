"""Comparing a run's findings with those of earlier dates."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.columns import KEYS, Keys, Row, keys_of
from cdspark.records import Changes, Run
from cdspark.spark.literals import has_keys, local_table
from cdspark.storage.store import Store

_TREND_DATES = 30


def current_runs(runs: Sequence[Run]) -> list[Run]:
    """From sorted runs, the last of each date. A rerun supersedes the runs before it."""
    return list({run.date: run for run in runs}.values())


def earlier_runs(runs: Sequence[Run], run: Run) -> list[Run]:
    """The current runs of earlier dates that asked the same question."""

    def question(other: Run) -> tuple[object, ...]:
        return other.command, other.names.scores, other.names.response, other.names.datasets

    return [
        other
        for other in current_runs(runs)
        if other.date < run.date and question(other) == question(run)
    ]


def compare(store: Store, run: Run, previous: Run, shown: Sequence[Row], most_gone: int) -> Changes:
    def flagged(of: Run) -> DataFrame:
        return store.read("statistics", of).where("flagged").withColumn("keys", F.array(*KEYS))

    before, after = flagged(previous), flagged(run)
    gone = before.join(after.select("keys"), "keys", "left_anti").orderBy("log10_p_value", "keys")
    continuing = after.join(before.select("keys"), "keys", "left_semi")
    counted = continuing.count()
    wanted = local_table(
        store.spark,
        [{"keys": keys_of(row)} for row in shown if row["flagged"]],
        "keys: array<string>",
    )
    found = continuing.join(wanted, "keys", "left_semi")
    return Changes(
        since=previous.date,
        new=run.flagged - counted,
        continuing=counted,
        gone=previous.flagged - counted,
        gone_rows=[row.asDict() for row in gone.limit(most_gone).collect()]
        if previous.flagged > counted
        else [],
        names=previous.names,
        continued={keys_of(row.asDict()) for row in found.collect()} if counted else set(),
    )


def trends(store: Store, runs: Sequence[Run], rows: Sequence[Row]) -> dict[Keys, list[Row]]:
    """For each of these findings, its statistics on the latest dates, oldest first."""
    found: dict[Keys, list[Row]] = {keys_of(row): [] for row in rows}
    if rows:
        wanted = has_keys(rows)
        for row in store.statistics_of(runs[-_TREND_DATES:]).where(wanted).collect():
            found[keys_of(row.asDict())].append(row.asDict())
    return {keys: sorted(own, key=lambda row: row["date"]) for keys, own in found.items()}
