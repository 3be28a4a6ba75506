"""The runs of earlier dates that asked the same question, and their stored rows."""

from collections.abc import Iterable, Sequence

from pyspark.sql import functions as F

from cdspark.options.choices import Choice
from cdspark.schema import KEYS, STATISTICS, Keys, Row, keys_of
from cdspark.spark.literals import has_any, has_keys
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store


def current_runs(runs: Sequence[Run]) -> list[Run]:
    """The last run of each date, from sorted runs. A rerun supersedes those before it."""
    return list({run.date: run for run in runs}.values())


def asked_alike(runs: Sequence[Run], run: Run) -> list[Run]:
    def question(other: Run) -> tuple[object, ...]:
        names = other.names
        kind = names.command, names.predicts, names.exposure, names.group, names.against
        return (
            *kind,
            names.along,
            names.challenger,
            names.interaction,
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


def marked_rows(
    store: Store, runs: Sequence[Run], marks: Sequence[str], columns: Iterable[str]
) -> dict[str, list[Row]]:
    """Each run's rows with any of these marks or, where no findings were chosen, with a flag."""
    found: dict[str, list[Row]] = {str(run.run_id): [] for run in runs}
    if flagged := [run for run in runs if run.flagged]:
        unchosen = F.col("run_id").isin([run.run_id for run in flagged if run.findings is None])
        is_wanted = F.col("flagged") & (unchosen | has_any(marks))
        rows = store.statistics_of(flagged).where(is_wanted).select("run_id", *columns)
        for row in rows.orderBy("finding_rank", "log10_p_value", *KEYS).collect():
            found[row["run_id"]].append(row.asDict(recursive=True))
    return found


def findings_of(store: Store, runs: Sequence[Run]) -> dict[str, list[Row]]:
    return marked_rows(store, runs, ["finding_rank"], STATISTICS)


def trends(store: Store, runs: Sequence[Run], rows: Sequence[Row]) -> dict[Keys, list[Row]]:
    """Each of these rows' statistics in these runs, oldest first."""
    found: dict[Keys, list[Row]] = {keys_of(row): [] for row in rows}
    if rows:
        dates = {run.run_id: run.date for run in runs}
        stored = store.statistics_of(runs).where(has_keys(rows))
        for row in (entry.asDict(recursive=True) for entry in stored.collect()):
            found[keys_of(row)].append(row | {"date": dates[row["run_id"]]})
    return {keys: sorted(trend, key=lambda row: row["date"]) for keys, trend in found.items()}
