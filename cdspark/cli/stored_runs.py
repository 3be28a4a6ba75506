"""`cdspark history`, `report` and `publish`: the commands that only read an output folder."""

import argparse

from cdspark import wording
from cdspark.cli import terminal
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.options.checks import check_table
from cdspark.reporting import gathering
from cdspark.run.analysis import Analysis
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage import catalog
from cdspark.storage.history import current_runs
from cdspark.storage.store import Store


def history(arguments: argparse.Namespace) -> int:
    """Lists the runs of an output folder."""
    start_spark(arguments)
    runs = Store(get_spark(), arguments.folder).required_runs()
    current = {run.run_id for run in current_runs(runs)}
    has_verdicts = any(run.judgement for run in runs)
    rows = [
        (
            str(run.date),
            str(run.run_id),
            run.command,
            "" if run.findings is None else f"{run.findings:,}",
            *(f"{count:,}" for count in (run.rows_used, run.tested, run.flagged)),
            "current" if run.run_id in current else "superseded",
            *[run.judgement.verdict if run.judgement else ""] * has_verdicts,
        )
        for run in runs
    ]
    print(
        terminal.table(
            ("date", "run", "command", "findings", "rows", "tested", "flagged", "state")
            + ("verdict",) * has_verdicts,
            rows,
            {3, 4, 5, 6},
        )
    )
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
    runs = (not arguments.run and store.runs()) or [store.find(arguments.run)]
    with explained():
        present = catalog.published_rows(store.spark, table, runs)
        missing = [run for run in runs if not catalog.is_whole(present.get(run.run_id), run)]
        for run in missing:
            job = arguments.job or catalog.job_name(run, store)
            catalog.publish(store.read("statistics", run), run, table, job)
    print(
        f"Added {wording.plural(len(missing), 'run')} to {table}. It had {len(present):,} already."
    )
    return DONE
