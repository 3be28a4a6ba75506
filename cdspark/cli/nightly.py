"""`cdspark run`: many jobs in one session. People read standard error, programs standard output."""

import argparse
import json
import logging
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cdspark import secrets, wording
from cdspark.checks import check_date
from cdspark.cli import terminal
from cdspark.cli.config import load_jobs
from cdspark.cli.spark import start_spark
from cdspark.cli.status import BAD_INPUT, DONE, FAILED, FLAGGED, status_of
from cdspark.engine.job import Job
from cdspark.errors import CdsparkError
from cdspark.reading import prepare
from cdspark.records import now
from cdspark.spark.session import get_spark

_log = logging.getLogger("cdspark")


def _run(job: Job) -> dict[str, Any]:
    outcome = job.run()
    print(terminal.summary(outcome, job.delivery.output), end="\n\n", file=sys.stderr)
    run, changes = outcome.run, outcome.changes
    counts = ("run_id", "rows_read", "rows_used", "dropped", "subpopulations", "tested", "flagged")
    return {name: getattr(run, name) for name in counts} | {
        "changes": changes and {"since": str(changes.since), **asdict(changes.flagged)},
        "finding_changes": changes and asdict(changes.findings),
        "distinct_findings": run.findings,
        "unexamined": run.unexamined,
        "findings": [
            {
                key: row[key]
                for key in ("dataset", "by", "subpopulation", "finding_rank", "explained_by")
            }
            | {
                "change": changes and changes.label(row),
                "finding": wording.sentence(row, run.names),
            }
            for row in outcome.leading
            if row["flagged"]
        ],
        "report": outcome.report,
    }


def _attempt(name: str, job: Job, arguments: argparse.Namespace) -> dict[str, Any]:
    _log.info("%s %s", "Checking" if arguments.dry_run else "Running", name)
    entry: dict[str, Any] = {"name": name, "output": job.delivery.output}
    try:
        if arguments.dry_run:
            prepare.check(get_spark(), job.source, job.options)
            return entry | {"status": "checked", "exit_status": DONE}
        details = _run(job)
    except Exception as error:  # one job must not stop the others
        described = (
            str(error) if isinstance(error, CdsparkError) else f"{type(error).__name__}: {error}"
        )
        message = secrets.scrub(described, job.source)
        _log.error("%s failed: %s", name, message)
        return entry | {"status": "failed", "exit_status": status_of(error), "error": message}
    must_fail = details["flagged"] and (job.delivery.fail_on_flag or arguments.fail_on_flag)
    return entry | {"status": "done", "exit_status": FLAGGED if must_fail else DONE} | details


def command(arguments: argparse.Namespace) -> int:
    as_of, today = (
        arguments.as_of and check_date("as_of", arguments.as_of),
        now().date().isoformat(),
    )
    jobs = load_jobs(arguments.config, as_of, today)
    start_spark(arguments)
    entries = [_attempt(name, job, arguments) for name, job in jobs.items()]
    statuses = {entry["exit_status"] for entry in entries}
    status = next((status for status in (FAILED, BAD_INPUT, FLAGGED) if status in statuses), DONE)
    summary = json.dumps(
        {"as_of": as_of or today, "exit_status": status, "jobs": entries}, indent=2
    )
    print(summary)
    if arguments.summary:
        Path(arguments.summary).parent.mkdir(parents=True, exist_ok=True)
        Path(arguments.summary).write_text(summary + "\n", encoding="utf-8")
    return status
