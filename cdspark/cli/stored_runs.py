"""`cdspark history`, `report` and `publish`: the commands that only read an output folder."""

import argparse
from collections.abc import Sequence

from cdspark import wording
from cdspark.api.nights import on_every_date
from cdspark.cli import naming, terminal
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.options.checks import check_table
from cdspark.reporting import gathering
from cdspark.run.analysis import Analysis
from cdspark.schema import Row
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage import catalog
from cdspark.storage.history import current_runs
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store


def _runs_table(store: Store, runs: Sequence[Run]) -> str:
    current, whole = (
        {run.run_id for run in own} for own in (current_runs(runs), store.whole(runs))
    )
    has_verdicts = any(run.judgement for run in runs)

    def entries(run: Run) -> tuple[str, ...]:
        start = str(run.date), str(run.run_id), run.command
        if run.run_id not in whole:
            return *start, *[""] * 4, "damaged", *[""] * has_verdicts
        return (
            *start,
            "" if run.findings is None else f"{run.findings:,}",
            *(f"{count:,}" for count in (run.rows_used, run.tested, run.flagged)),
            "current" if run.run_id in current else "superseded",
            *[run.judgement.verdict if run.judgement else ""] * has_verdicts,
        )

    heading = "date", "run", "command", "findings", "rows", "tested", "flagged", "state"
    return terminal.table(
        heading + ("verdict",) * has_verdicts, [*map(entries, runs)], {3, 4, 5, 6}
    )


def _trend_table(days: Sequence[tuple[Run, Row]]) -> str:
    def entries(run: Run, row: Row) -> tuple[str, ...]:
        gap = (
            wording.signed_gap(wording.of_its_night(row, run.names), run.names) if row["n"] else ""
        )
        standing = "not flagged" if wording.standing(row) == "ok" else wording.standing(row)
        lasting = f", {wording.since(row, run.names)}" if row["pooled_since"] else ""
        return str(run.date), f"{row['n']:,}", gap, standing + lasting

    last, row = days[-1]
    heading = "date", "rows", wording.gap_heading(last.names), "status"
    table = terminal.table(heading, [entries(*day) for day in days], {1, 2})
    return f"{wording.who(row, last.names)}: {last.names.question}\n\n{table}"


def history(arguments: argparse.Namespace) -> int:
    """Lists the runs of an output folder, or one subpopulation on every date."""
    named = arguments.by, arguments.subpopulation, arguments.dataset
    naming.check_all_rows(arguments)
    start_spark(arguments, inputs=[arguments.folder])
    store = Store(get_spark(), arguments.folder)
    runs = store.required_runs()
    if arguments.all_rows or any(own is not None for own in named):
        name = naming.parse(runs[-1], *named)
        print(_trend_table(on_every_date(store, current_runs(runs), name)))
    else:
        print(_runs_table(store, runs))
    return DONE


def report(arguments: argparse.Namespace) -> int:
    """Writes the pages of a stored run."""
    start_spark(arguments)
    analysis = Analysis.load(get_spark(), arguments.folder, arguments.run, arguments.source)
    summary = gathering.summarise(analysis, arguments.top, arguments.sort, gathering.TABLE_ROWS)
    if arguments.output:
        print(gathering.save_report(analysis, summary, arguments.output))
    else:
        print(gathering.store_report(analysis, summary))
    return DONE


def publish(arguments: argparse.Namespace) -> int:
    """Adds a stored run's statistics to a catalog table."""
    table = check_table("--table", arguments.table)
    start_spark(arguments, keeps_tables=True)
    store = Store(get_spark(), arguments.folder)
    # For a folder with no runs, `find` has the error.
    runs = (not arguments.run and store.whole(store.runs())) or [store.find(arguments.run)]
    with explained():
        missing = catalog.unpublished(store.spark, table, runs)
        for run in missing:
            job = arguments.job or catalog.job_name(run, store)
            catalog.publish(store.read("statistics", run), run, table, job)
    had = len(runs) - len(missing)
    print(f"Added {wording.plural(len(missing), 'run')} to {table}. It had {had:,} already.")
    return DONE
