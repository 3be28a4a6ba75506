"""Comparing a run's findings with those of earlier dates."""

from collections.abc import Iterable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.options.choices import Choice
from cdspark.schema import KEYS, STATISTICS, Keys, Row, keys_of
from cdspark.spark.literals import has_keys, local_table
from cdspark.storage.known import Flags
from cdspark.storage.run_records import Changes, Counts, Run
from cdspark.storage.store import Store


def current_runs(runs: Sequence[Run]) -> list[Run]:
    """From sorted runs, the last of each date. A rerun supersedes the runs before it."""
    return list({run.date: run for run in runs}.values())


def asked_alike(runs: Sequence[Run], run: Run) -> list[Run]:
    def question(other: Run) -> tuple[object, ...]:
        names = other.names
        kind = names.command, names.predicts, names.exposure, names.group, names.against
        return (
            *kind,
            names.along,
            names.challenger,
            names.scores,
            sorted(names.within),
            names.response,
            names.datasets,
        )

    def adjusts_alike(other: Run) -> bool:
        """A run from before there was a choice goes with either, so its findings stay old."""
        return len({run.names.adjusted, other.names.adjusted} - {None}) < 2

    return [other for other in runs if question(other) == question(run) and adjusts_alike(other)]


def earlier_runs(runs: Sequence[Run], run: Run) -> list[Run]:
    """The current runs of earlier dates that asked the same question."""
    return [other for other in asked_alike(current_runs(runs), run) if other.date < run.date]


def latest_choices(runs: Sequence[Run]) -> tuple[Choice, ...]:
    """How the last run that chose each column labelled it."""
    return tuple({choice.column: choice for run in runs for choice in run.names.choices}.values())


def _flagged(store: Store, run: Run) -> DataFrame:
    is_finding = F.lit(True) if run.findings is None else F.col("finding_rank").isNotNull()
    deviation = F.col("mean_deviation")
    # As `known.direction_of`.
    direction = F.when(F.abs(deviation) > F.col("kuiper") / 2, F.signum(deviation)).otherwise(0)
    columns = {"keys": F.array(*KEYS), "is_finding": is_finding, "direction": direction}
    return store.read("statistics", run).where("flagged").withColumns(columns)


def _flagged_in_both(store: Store, run: Run, previous: Run) -> DataFrame:
    """The run's rows, with `was_finding` and `continues`.

    One cause flags many rows, which may later get a cause of their own. So a finding is new after
    all if it has changed direction, or now stands beside the finding that used to explain it.
    """
    before, after = _flagged(store, previous), _flagged(store, run)
    findings = after.where(F.col("finding_rank").isNotNull()).select("keys")
    lasting = before.join(findings, "keys").select(
        F.col("finding_rank").alias("explained_by_rank"), F.lit(True).alias("cause_lasts")
    )
    then = before.join(lasting, "explained_by_rank", "left").select(
        "keys",
        "cause_lasts",
        F.col("is_finding").alias("was_finding"),
        F.col("direction").alias("earlier_direction"),
    )
    has_turned = F.col("direction") * F.col("earlier_direction") < 0
    is_new = F.col("is_finding") & (has_turned | F.col("cause_lasts").isNotNull())
    return after.join(then, "keys").withColumn("continues", ~is_new)


def _rows_of(
    store: Store, runs: Sequence[Run], marks: Sequence[str], columns: Iterable[str]
) -> dict[str, list[Row]]:
    """By run id: the rows with any of these marks or, where no findings were chosen, a flag."""
    found: dict[str, list[Row]] = {str(run.run_id): [] for run in runs}
    if flagged := [run for run in runs if run.flagged]:
        unchosen = F.col("run_id").isin([run.run_id for run in flagged if run.findings is None])
        is_wanted = F.col("flagged") & (unchosen | F.coalesce(*marks).isNotNull())
        rows = store.statistics_of(flagged).where(is_wanted).select("run_id", *columns)
        for row in rows.orderBy("finding_rank", "log10_p_value", *KEYS).collect():
            found[row["run_id"]].append(row.asDict(recursive=True))
    return found


def findings_of(store: Store, runs: Sequence[Run]) -> dict[str, list[Row]]:
    return _rows_of(store, runs, ["finding_rank"], STATISTICS)


def flags_of(store: Store, runs: Sequence[Run]) -> dict[str, Flags]:
    """By run id, in the order of the runs."""
    marks = "finding_rank", "explained_by_rank"
    found = _rows_of(
        store, runs, marks, (*KEYS, *marks, "kuiper", "mean_deviation", "log10_p_value")
    )
    return {
        run_id: Flags(
            [row for row in rows if row["explained_by_rank"] is None],
            [row for row in rows if row["explained_by_rank"] is not None],
        )
        for run_id, rows in found.items()
    }


def compare(store: Store, run: Run, previous: Run, shown: Sequence[Row], most_gone: int) -> Changes:
    def findings(of: Run) -> int:
        return of.flagged if of.findings is None else of.findings

    wanted = local_table(
        store.spark,
        [{"keys": keys_of(row), "is_shown": True} for row in shown if row["flagged"]],
        "keys: array<string>, is_shown: boolean",
    )
    counted, continuing, lasting, continued = (
        _flagged_in_both(store, run, previous)
        .join(wanted, "keys", "left")
        .agg(
            F.count("*"),
            F.count_if(F.col("is_finding") & F.col("continues")),
            F.count_if("was_finding"),
            F.collect_list(F.when(F.col("is_shown") & F.col("continues"), F.col("keys"))),
        )
        .collect()[0]
        if run.flagged and previous.flagged
        else (0, 0, 0, [])
    )
    before, after = _flagged(store, previous), _flagged(store, run)
    gone = before.where("is_finding").join(after.select("keys"), "keys", "left_anti")
    first_gone = gone.orderBy("finding_rank", "log10_p_value", "keys").limit(most_gone)
    return Changes(
        since=previous.date,
        flagged=Counts(run.flagged - counted, counted, previous.flagged - counted),
        findings=Counts(findings(run) - continuing, continuing, findings(previous) - lasting),
        gone_rows=[row.asDict(recursive=True) for row in first_gone.collect()]
        if findings(previous) > lasting
        else [],
        names=previous.names,
        continued=set(map(tuple, continued)),
    )


def trends(store: Store, runs: Sequence[Run], rows: Sequence[Row]) -> dict[Keys, list[Row]]:
    """For each of these findings, its statistics in these runs, oldest first."""
    found: dict[Keys, list[Row]] = {keys_of(row): [] for row in rows}
    if rows:
        dates = {run.run_id: run.date for run in runs}
        stored = store.statistics_of(runs).where(has_keys(rows))
        for row in (entry.asDict(recursive=True) for entry in stored.collect()):
            found[keys_of(row)].append(row | {"date": dates[row["run_id"]]})
    return {keys: sorted(trend, key=lambda row: row["date"]) for keys, trend in found.items()}
