"""The jobs of one date. People read standard error, and programs the returned summary."""

import logging
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from cdspark import wording
from cdspark.cli import terminal
from cdspark.cli.jobs import status_of_outcome
from cdspark.cli.status import BAD_INPUT, DONE, FAILED, FLAGGED
from cdspark.engine import alerting
from cdspark.engine.job import Job, Outcome
from cdspark.records import Summary

_log = logging.getLogger("cdspark")


def _details(outcome: Summary) -> dict[str, Any]:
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


def _attempt(job: Job, only_check: bool) -> Outcome:
    _log.info("%s %s for %s", "Checking" if only_check else "Running", job.name, job.date)
    outcome = job.attempt(only_check=only_check)
    if outcome.summary:
        print(terminal.summary(outcome.summary, job.delivery.output), end="\n\n", file=sys.stderr)
    if outcome.error:
        _log.error("%s failed: %s", job.name, outcome.error)
    return outcome


def _entry(outcome: Outcome, alert: str | None) -> dict[str, Any]:
    entry = {
        "name": outcome.job.name,
        "output": outcome.job.delivery.output,
        "status": "failed" if outcome.error else "done" if outcome.summary else "checked",
        "exit_status": status_of_outcome(outcome),
        "alert": alert,
    }
    error = {"error": str(outcome.error)} if outcome.error else {}
    return entry | error | (_details(outcome.summary) if outcome.summary else {})


def worst_status(entries: Iterable[dict[str, Any]]) -> int:
    statuses = {entry["exit_status"] for entry in entries}
    return next((status for status in (FAILED, BAD_INPUT, FLAGGED) if status in statuses), DONE)


def run_night(jobs: Sequence[Job], date: str, only_check: bool) -> dict[str, Any]:
    outcomes = [_attempt(job, only_check) for job in jobs]
    alerts = {} if only_check else alerting.tell(outcomes)
    entries = [_entry(own, alerts.get(own.job.label)) for own in outcomes]
    return {"as_of": date, "exit_status": worst_status(entries), "jobs": entries}
