"""`cdspark history`: lists the runs of an output folder."""

import argparse

from cdspark.cli import terminal
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.spark.session import get_spark
from cdspark.storage.history import current_runs
from cdspark.storage.store import Store


def command(arguments: argparse.Namespace) -> int:
    start_spark(arguments)
    runs = Store(get_spark(), arguments.folder).required_runs()
    current = {run.run_id for run in current_runs(runs)}
    rows = [
        (
            str(run.date),
            str(run.run_id),
            run.command,
            "" if run.findings is None else f"{run.findings:,}",
            *(f"{count:,}" for count in (run.rows_used, run.tested, run.flagged)),
            "current" if run.run_id in current else "superseded",
        )
        for run in runs
    ]
    print(
        terminal.table(
            ("date", "run", "command", "findings", "rows", "tested", "flagged", "state"),
            rows,
            {3, 4, 5, 6},
        )
    )
    return DONE
