"""Telling each receiver, in one message, about its jobs' new findings and failures."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from cdspark import wording
from cdspark.engine import notifying
from cdspark.engine.job import Attempt, Job
from cdspark.engine.notifying import inert
from cdspark.errors import CdsparkError
from cdspark.options import secrets
from cdspark.spark.failures import explained
from cdspark.storage import alerts

_MOST_SENTENCES = 10
_log = logging.getLogger("cdspark")


@dataclass(frozen=True)
class _Paragraph:
    job: Job
    # What it is recorded under, once it is told.
    key: str
    # Empty if there is nothing to tell.
    text: str
    findings: int = 0
    failures: int = 0


def _of_findings(attempt: Attempt) -> list[_Paragraph]:
    job, summary, new = attempt.job, attempt.summary, attempt.untold
    if summary is None or new is None:
        return []
    run = summary.run
    lines = [f"{inert(job.label)}, {run.date}: {wording.plural(len(new), 'new finding')}"]
    lines += [
        f"{rank}. {inert(wording.sentence(row, run.names))}"
        for rank, row in enumerate(new[:_MOST_SENTENCES], 1)
    ]
    lines += [f"And {len(new) - _MOST_SENTENCES:,} more."] * (len(new) > _MOST_SENTENCES)
    where = summary.report or secrets.expand(job.delivery.output)
    place = "Report:" if summary.report else f"Run {run.run_id} is in"
    lines.append(f"{place} {secrets.hide_in_url(where)}")
    return [_Paragraph(job, str(run.run_id), "\n".join(lines) * bool(new), findings=len(new))]


def _of_failure(attempt: Attempt, has_spark: bool) -> list[_Paragraph]:
    job = attempt.job
    if attempt.error is None:
        return []
    key = alerts.failure_key(str(job.date), str(attempt.error))
    with suppress(CdsparkError, OSError), explained():  # the folder may be what failed
        if has_spark and alerts.was_told(job.store(), key):
            return []
    text = f"{job.label}, {job.date} failed: {wording.printable(str(attempt.error), 600)}"
    return [_Paragraph(job, key, inert(text), failures=1)]


def _send(url: str, paragraphs: Sequence[_Paragraph]) -> None:
    findings, failures = (
        sum(paragraph.findings for paragraph in paragraphs),
        sum(paragraph.failures for paragraph in paragraphs),
    )
    counts = {"new finding": findings, "failed job": failures}
    title = ", ".join(wording.plural(number, noun) for noun, number in counts.items() if number)
    body = "\n\n".join(paragraph.text for paragraph in paragraphs)
    notifying.send(url, f"cdspark: {title}", body, is_failure=bool(failures))
    _log.info("Sent an alert: %s", title)


def tell(attempts: Sequence[Attempt], *, has_spark: bool = True) -> dict[str, str]:
    """Returns "sent" or "failed" by the jobs' labels. It never fails a job."""
    by_url: dict[str, list[_Paragraph]] = {}
    for attempt in attempts:
        if attempt.job.delivery.notify:
            paragraphs = by_url.setdefault(secrets.expand(attempt.job.delivery.notify), [])
            paragraphs += _of_findings(attempt) + _of_failure(attempt, has_spark)
    states: dict[str, str] = {}
    for url, paragraphs in by_url.items():
        state, told = "sent", [paragraph for paragraph in paragraphs if paragraph.text]
        try:
            if told:
                _send(url, told)
        except CdsparkError as error:
            state, paragraphs = (
                "failed",
                [paragraph for paragraph in paragraphs if not paragraph.text],
            )
            _log.error("The alert was not sent. %s The next run tells what is still so.", error)
        states |= {paragraph.job.label: state for paragraph in told}
        for paragraph in paragraphs if has_spark else ():
            try:
                with explained():
                    alerts.record(paragraph.job.store(), paragraph.key, paragraph.text)
            except (CdsparkError, OSError) as error:
                _log.warning("The alert was not recorded, and may be repeated: %s", error)
    return states
