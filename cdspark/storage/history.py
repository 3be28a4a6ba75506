"""Comparing a run's findings with those of earlier dates."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.choices import Choice
from cdspark.columns import KEYS, Keys, Row, keys_of
from cdspark.records import Changes, Counts, Run
from cdspark.spark.literals import has_keys, local_table
from cdspark.storage.store import Store

_TREND_DATES = 30


def current_runs(runs: Sequence[Run]) -> list[Run]:
    """From sorted runs, the last of each date. A rerun supersedes the runs before it."""
    return list({run.date: run for run in runs}.values())


def earlier_runs(runs: Sequence[Run], run: Run) -> list[Run]:
    """The current runs of earlier dates that asked the same question."""

    def question(other: Run) -> tuple[object, ...]:
        names = other.names
        kind = names.baseline, names.exposure, names.group, names.against
        return *kind, names.scores, names.response, names.datasets

    return [
        other
        for other in current_runs(runs)
        if other.date < run.date and question(other) == question(run)
    ]


def latest_choices(runs: Sequence[Run]) -> tuple[Choice, ...]:
    """How the last run that chose each column labelled it."""
    return tuple({choice.column: choice for run in runs for choice in run.names.choices}.values())


def compare(store: Store, run: Run, previous: Run, shown: Sequence[Row], most_gone: int) -> Changes:
    def flagged(of: Run) -> DataFrame:
        is_finding = F.lit(True) if of.findings is None else F.col("finding_rank").isNotNull()
        rows = store.read("statistics", of).where("flagged")
        return rows.withColumns({"keys": F.array(*KEYS), "is_finding": is_finding})

    def findings(of: Run) -> int:
        return of.flagged if of.findings is None else of.findings

    before, after = flagged(previous), flagged(run)
    wanted = local_table(
        store.spark,
        [{"keys": keys_of(row), "is_shown": True} for row in shown if row["flagged"]],
        "keys: array<string>, is_shown: boolean",
    )
    both = after.join(before.select("keys", F.col("is_finding").alias("was_finding")), "keys")
    counted, continuing, lasting, continued = (
        both.join(wanted, "keys", "left")
        .agg(
            F.count("*"),
            F.count_if("is_finding"),
            F.count_if("was_finding"),
            F.collect_list(F.when(F.col("is_shown"), F.col("keys"))),
        )
        .collect()[0]
    )
    gone = before.where("is_finding").join(after.select("keys"), "keys", "left_anti")
    first_gone = gone.orderBy("finding_rank", "log10_p_value", "keys").limit(most_gone)
    return Changes(
        since=previous.date,
        flagged=Counts(run.flagged - counted, counted, previous.flagged - counted),
        findings=Counts(findings(run) - continuing, continuing, findings(previous) - lasting),
        gone_rows=[row.asDict() for row in first_gone.collect()]
        if findings(previous) > lasting
        else [],
        names=previous.names,
        continued=set(map(tuple, continued)),
    )


def trends(store: Store, runs: Sequence[Run], rows: Sequence[Row]) -> dict[Keys, list[Row]]:
    """For each of these findings, its statistics on the latest dates, oldest first."""
    found: dict[Keys, list[Row]] = {keys_of(row): [] for row in rows}
    if rows:
        wanted = has_keys(rows)
        for row in store.statistics_of(runs[-_TREND_DATES:]).where(wanted).collect():
            found[keys_of(row.asDict())].append(row.asDict())
    return {keys: sorted(own, key=lambda row: row["date"]) for keys, own in found.items()}
