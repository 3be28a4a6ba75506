"""Telling each receiver about its jobs' new findings and failures, and recording what was told."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from cdspark import wording
from cdspark.engine.job import Attempt, Job
from cdspark.engine.messages import MOST_SENTENCES, Paragraph, compose
from cdspark.engine.notifying import Receiver, inert
from cdspark.errors import CdsparkError
from cdspark.options import secrets
from cdspark.spark.failures import explained
from cdspark.storage import alerts
from cdspark.storage.known import Known

_log = logging.getLogger("cdspark")


class _Alert(NamedTuple):
    job: Job
    # What it is recorded under, once it is told.
    key: str
    # None if there is nothing to tell.
    paragraph: Paragraph | None
    known: Iterable[Known] | None = None


def _of_findings(attempt: Attempt) -> Iterator[_Alert]:
    job, summary, sifted = attempt.job, attempt.summary, attempt.sifted
    if summary is None or sifted is None:
        return
    run, news = summary.run, sifted.news
    where = summary.report or secrets.expand(job.delivery.output)
    place = "Report:" if summary.report else f"Run {run.run_id} is in"
    paragraph = Paragraph(
        f"{inert(job.label)}, {run.date}: {wording.plural(len(news), 'new finding')}",
        [
            f"Has {change}: " * bool(change) + inert(wording.sentence(row, run.names))
            for row, change in news[:MOST_SENTENCES]
        ],
        f"{place} {secrets.hide_in_url(where)}",
        findings=len(news),
    )
    yield _Alert(job, str(run.run_id), paragraph if news else None, sifted.known.values())


def _of_failure(attempt: Attempt, has_spark: bool) -> Iterator[_Alert]:
    job = attempt.job
    if attempt.error is None:
        return
    key = alerts.failure_key(str(job.date), str(attempt.error))
    with suppress(CdsparkError, OSError), explained():  # the folder may be what failed
        if has_spark and alerts.was_told(job.store(), key):
            return
    text = f"{job.label}, {job.date} failed: {wording.printable(str(attempt.error), 600)}"
    yield _Alert(job, key, Paragraph(inert(text), failures=1))


def _record(alert: _Alert, text: str) -> None:
    try:
        with explained():
            alerts.record(alert.job.store(), alert.key, text, alert.known)
    except (CdsparkError, OSError) as error:
        _log.warning("The alert was not recorded, and may be repeated: %s", error)


def _send(url: str, owed: Sequence[_Alert], has_spark: bool) -> dict[str, str]:
    """It stops at the first message that fails."""
    receiver, left = Receiver(url), dict(enumerate(owed))
    try:
        for message in compose([one.paragraph for one in owed if one.paragraph], receiver.takes):
            receiver.send(message.title, message.body, is_failure=message.is_failure)
            _log.info("Sent an alert: %s", message.title.removeprefix("cdspark: "))
            for place, paragraph in message.paragraphs.items():
                alert = left.pop(place)
                if has_spark:
                    _record(alert, paragraph.text)
    except CdsparkError as error:
        _log.error("The alert was not sent. %s The next run tells what is still so.", error)
    failed = {alert.job.label for alert in left.values()}
    return {one.job.label: "failed" if one.job.label in failed else "sent" for one in owed}


def tell(attempts: Sequence[Attempt], *, has_spark: bool = True) -> dict[str, str]:
    """Returns "sent" or "failed" by the jobs' labels. It never fails a job."""
    by_url: dict[str, list[_Alert]] = {}
    for attempt in attempts:
        if not attempt.job.delivery.notify:
            continue
        for alert in (*_of_findings(attempt), *_of_failure(attempt, has_spark)):
            if alert.paragraph:
                by_url.setdefault(secrets.expand(attempt.job.delivery.notify), []).append(alert)
            else:
                _record(alert, "")
    states: dict[str, str] = {}
    for url, owed in by_url.items():
        states |= _send(url, owed, has_spark)
    return states
