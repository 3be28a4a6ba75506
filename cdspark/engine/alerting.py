"""Telling each receiver, in one message, about its jobs' new findings and failures."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from cdspark import notifying, secrets, wording
from cdspark.engine.job import Job, Outcome
from cdspark.errors import CdsparkError
from cdspark.notifying import inert
from cdspark.spark.failures import explained
from cdspark.storage import alerts

_MOST_SENTENCES = 10
_log = logging.getLogger("cdspark")


@dataclass(frozen=True)
class _Part:
    job: Job
    # What it is recorded under, once it is told.
    key: str
    # Empty if there is nothing to tell.
    text: str
    findings: int = 0
    failures: int = 0


def _of_findings(outcome: Outcome) -> list[_Part]:
    job, summary, new = outcome.job, outcome.summary, outcome.untold
    if summary is None or new is None:
        return []
    run = summary.run
    lines = [f"{inert(job.label)}, {run.date}: {wording.count(len(new), 'new finding')}"]
    lines += [
        f"{rank}. {inert(wording.sentence(row, run.names))}"
        for rank, row in enumerate(new[:_MOST_SENTENCES], 1)
    ]
    lines += [f"And {len(new) - _MOST_SENTENCES:,} more."] * (len(new) > _MOST_SENTENCES)
    where = summary.report or secrets.expand(job.delivery.output)
    place = "Report:" if summary.report else f"Run {run.run_id} is in"
    lines.append(f"{place} {secrets.hide_in_url(where)}")
    return [_Part(job, str(run.run_id), "\n".join(lines) * bool(new), findings=len(new))]


def _of_failure(outcome: Outcome, has_spark: bool) -> list[_Part]:
    job = outcome.job
    if outcome.error is None:
        return []
    key = alerts.failure_key(str(job.date), str(outcome.error))
    with suppress(CdsparkError, OSError), explained():  # the folder may be what failed
        if has_spark and alerts.was_told(job.store(), key):
            return []
    text = f"{job.label}, {job.date} failed: {wording.printable(str(outcome.error), 600)}"
    return [_Part(job, key, inert(text), failures=1)]


def _send(url: str, parts: Sequence[_Part]) -> None:
    findings, failures = sum(own.findings for own in parts), sum(own.failures for own in parts)
    counts = {"new finding": findings, "failed job": failures}
    title = ", ".join(wording.count(number, noun) for noun, number in counts.items() if number)
    body = "\n\n".join(own.text for own in parts)
    notifying.send(url, f"cdspark: {title}", body, is_failure=bool(failures))
    _log.info("Sent an alert: %s", title)


def tell(outcomes: Sequence[Outcome], *, has_spark: bool = True) -> dict[str, str]:
    """Returns "sent" or "failed" by the jobs' labels. It never fails a job."""
    by_url: dict[str, list[_Part]] = {}
    for own in outcomes:
        if own.job.delivery.notify:
            parts = by_url.setdefault(secrets.expand(own.job.delivery.notify), [])
            parts += _of_findings(own) + _of_failure(own, has_spark)
    states: dict[str, str] = {}
    for url, parts in by_url.items():
        state, told = "sent", [own for own in parts if own.text]
        try:
            if told:
                _send(url, told)
        except CdsparkError as error:
            state, parts = "failed", [own for own in parts if not own.text]
            _log.error("The alert was not sent. %s The next run tells what is still so.", error)
        states |= {own.job.label: state for own in told}
        for part in parts if has_spark else ():
            try:
                with explained():
                    alerts.record(part.job.store(), part.key, part.text)
            except (CdsparkError, OSError) as error:
                _log.warning("The alert was not recorded, and may be repeated: %s", error)
    return states
