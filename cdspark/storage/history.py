"""The runs of earlier dates that asked the same question, and their stored rows."""

from collections.abc import Collection, Iterable, Sequence

import pyarrow as pa

from cdspark.options.choices import Choice
from cdspark.schema import KEYS, STATISTICS, Keys, Row, keys_of
from cdspark.storage.parts import RowFilter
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


def _by_rank(row: Row) -> tuple[object, ...]:
    keys = [(key is not None, key) for key in keys_of(row)]
    return row["finding_rank"] or 0, row["log10_p_value"], keys


def marked_rows(
    store: Store, runs: Sequence[Run], marks: Sequence[str], columns: Iterable[str]
) -> dict[str, list[Row]]:
    """Each whole run's rows with any of these marks or, if it chose no findings, with a flag."""
    columns = [*KEYS, "finding_rank", "log10_p_value", *columns]
    tables: dict[str, pa.Table] = {}
    for has_chosen in (True, False):
        alike = [run for run in runs if run.flagged and (run.findings is not None) == has_chosen]
        wanted = RowFilter({"flagged": [True]}, marks if has_chosen else ())
        tables |= store.statistics_of(alike, columns, wanted)
    rows = {run_id: sorted(table.to_pylist(), key=_by_rank) for run_id, table in tables.items()}
    return {str(run.run_id): rows.get(str(run.run_id), []) for run in store.whole(runs)}


def findings_of(store: Store, runs: Sequence[Run]) -> dict[str, list[Row]]:
    return marked_rows(store, runs, ["finding_rank"], STATISTICS)


def trends(
    store: Store, runs: Sequence[Run], keys: Collection[Keys], columns: Iterable[str] = STATISTICS
) -> dict[Keys, list[Row]]:
    """These subpopulations' statistics in each whole run that has them, with its `date`."""
    found: dict[Keys, list[Row]] = {own: [] for own in keys}
    if found:
        dates = {str(run.run_id): run.date for run in runs}
        wanted = RowFilter(dict(zip(KEYS, map(set, zip(*found, strict=True)), strict=True)))
        for run_id, table in store.statistics_of(runs, columns, wanted).items():
            for row in table.to_pylist():
                found.get(keys_of(row), []).append(row | {"date": dates[run_id]})
    return found
