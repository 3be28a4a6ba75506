"""The jobs of one date. People read standard error, and programs the returned summary."""

import logging
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from cdspark import wording
from cdspark.alerts.known import Acknowledged
from cdspark.cli import terminal
from cdspark.cli.job import Attempt, Job, status_of_attempt, tell
from cdspark.cli.status import BAD_INPUT, DONE, FAILED, FLAGGED, UNDECIDED
from cdspark.report.summary import Summary
from cdspark.schema import KEYS, LOSSES

_log = logging.getLogger("cdspark")


def _acknowledged(found: Acknowledged | None) -> dict[str, str] | None:
    if found is None or found.change:
        return None
    return {"until": str(found.acknowledgement.until), "reason": found.acknowledgement.reason}


def _details(summary: Summary) -> dict[str, Any]:
    run, changes, labels = summary.run, summary.changes, summary.labels
    counts = ("run_id", "rows_read", "rows_used", "dropped", "subpopulations", "tested", "flagged")
    return {name: getattr(run, name) for name in counts} | {
        "missing_labels": labels
        and {"share": labels.share, "usual": labels.usual, "unusual": labels.is_unusual},
        "pooled": run.pooled and run.pooled.dates,
        "damaged": list(summary.damaged),
        "changes": changes and {"since": str(changes.since), **asdict(changes.flagged)},
        "finding_changes": changes and asdict(changes.findings),
        "judgement": run.judgement and asdict(run.judgement),
        "overall": [wording.sentence(row, run.names) for row in summary.overall],
        "distinct_findings": run.findings,
        "unexamined": run.unexamined,
        "alone": run.alone,
        "all_dropped": run.all_dropped,
        "losses": [
            {key: row[key] for key in (*KEYS, *LOSSES)} | {"loss": wording.loss(row, run.names)}
            for row in summary.losses[: summary.top]
        ],
        "findings": [
            {key: row[key] for key in (*KEYS, "finding_rank", "explained_by", "stands_alone")}
            | {
                "change": changes and changes.label(row),
                "since": row["pooled_since"] and str(row["pooled_since"]),
                "finding": wording.sentence(row, run.names),
                "acknowledged": _acknowledged(summary.acknowledgement_of(row)),
            }
            for row in summary.leading
            if row["flagged"]
        ],
        "report": summary.report,
    }


def _attempt(job: Job, only_check: bool) -> Attempt:
    _log.info("%s %s for %s", "Checking" if only_check else "Running", job.name, job.date)
    attempt = job.attempt(only_check=only_check)
    if attempt.summary:
        print(terminal.describe(attempt.summary, job.delivery.output), end="\n\n", file=sys.stderr)
    if attempt.error:
        _log.error("%s failed: %s", job.name, attempt.error)
    return attempt


def _entry(attempt: Attempt, alert: str | None) -> dict[str, Any]:
    entry = {
        "name": attempt.job.name,
        "output": attempt.job.delivery.output,
        "status": "failed" if attempt.error else "done" if attempt.summary else "checked",
        "exit_status": status_of_attempt(attempt),
        "alert": alert,
    }
    error = {"error": str(attempt.error)} if attempt.error else {}
    return entry | error | (_details(attempt.summary) if attempt.summary else {})


def worst_status(entries: Iterable[dict[str, Any]]) -> int:
    statuses = {entry["exit_status"] for entry in entries}
    worst_first = FAILED, BAD_INPUT, FLAGGED, UNDECIDED
    return next((status for status in worst_first if status in statuses), DONE)


def run_night(jobs: Sequence[Job], date: str, only_check: bool) -> dict[str, Any]:
    attempts = [_attempt(job, only_check) for job in jobs]
    alerts = {} if only_check else tell(attempts)
    entries = [_entry(attempt, alerts.get(attempt.job.label)) for attempt in attempts]
    return {"as_of": date, "exit_status": worst_status(entries), "jobs": entries}
