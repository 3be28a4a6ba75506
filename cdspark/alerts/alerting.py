"""Telling each receiver about its jobs' new findings and failures, and recording what was told."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from cdspark import wording
from cdspark.alerts import told
from cdspark.alerts.known import Known
from cdspark.alerts.messages import MOST_SENTENCES, Paragraph, compose, counted
from cdspark.alerts.notifying import Receiver, inert
from cdspark.errors import CdsparkError
from cdspark.options import secrets
from cdspark.spark.failures import explained
from cdspark.storage.store import Store

_log = logging.getLogger("cdspark")
# Losses come first, and must leave room for findings.
_MOST_LOSSES = 3


class Sender(NamedTuple):
    """The job that an alert is about."""

    label: str
    url: str
    # Its output folder, which can be opened only while Spark runs.
    store: Callable[[], Store]


class Alert(NamedTuple):
    job: Sender
    # What it is recorded under, once it is told.
    key: str
    # None if there is nothing to tell.
    paragraph: Paragraph | None
    known: Iterable[Known] | None = None


def of_findings(job: Sender, tonight: told.Tonight, report: str | None, folder: str) -> Alert:
    """The alert about a run's new findings and losses of rows. It points to the report, or else
    to the folder."""
    with explained():
        sifted = told.news(job.store(), tonight)
    run, news, losses, caveats = tonight.run, sifted.news, sifted.losses, sifted.has_missing_labels
    warnings = losses[: _MOST_LOSSES if news else MOST_SENTENCES]
    sentences = [inert(wording.loss(row, run.names)) for row in warnings] + [
        f"Has {change}: " * bool(change) + inert(wording.sentence(row, run.names))
        for row, change in news[:MOST_SENTENCES]
    ]
    place = "Report:" if report else f"Run {run.run_id} is in"
    paragraph = Paragraph(
        f"{inert(job.label)}, {run.date}: {counted(caveats, len(news), len(losses))}",
        sentences[:MOST_SENTENCES],
        f"{place} {secrets.hide_in_url(report or folder)}",
        findings=len(news),
        losses=len(losses),
        caveat=inert(tonight.labels.describe(run)) if tonight.labels else "",
        caveats=caveats,
    )
    owed = paragraph if sentences or caveats else None
    return Alert(job, str(run.run_id), owed, sifted.known.values())


def of_failure(job: Sender, date: str, error: str, has_spark: bool) -> Alert | None:
    """The alert about a failed job, unless this failure was told already."""
    key = told.failure_key(date, error)
    with suppress(CdsparkError, OSError), explained():  # the folder may be what failed
        if has_spark and told.was_told(job.store(), key):
            return None
    text = f"{job.label}, {date} failed: {wording.printable(error, 600)}"
    return Alert(job, key, Paragraph(inert(text), failures=1))


def _record(alert: Alert, text: str) -> None:
    try:
        with explained():
            told.record(alert.job.store(), alert.key, text, alert.known)
    except (CdsparkError, OSError) as error:
        _log.warning("The alert was not recorded, and may be repeated: %s", error)


def _send(url: str, owed: Sequence[Alert], has_spark: bool) -> dict[str, str]:
    """Send one receiver its alerts, up to the first that fails. Returns each job's state."""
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


def tell(alerts: Iterable[Alert], *, has_spark: bool = True) -> dict[str, str]:
    """Send and record the alerts, and return "sent" or "failed" by job. It never fails a job."""
    by_url: dict[str, list[Alert]] = {}
    for alert in alerts:
        if alert.paragraph:
            by_url.setdefault(alert.job.url, []).append(alert)
        else:
            _record(alert, "")
    states: dict[str, str] = {}
    for url, owed in by_url.items():
        states |= _send(url, owed, has_spark)
    return states
