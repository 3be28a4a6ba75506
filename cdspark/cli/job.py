"""One question, from its settings to its written run, its summary and its table."""

import argparse
import datetime
import logging
import posixpath
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

from cdspark.alerts import alerting, notifying, told
from cdspark.cli.spark import FOR_REPORTS, FOR_RUNS, start_spark
from cdspark.cli.status import DONE, FLAGGED, UNDECIDED, status_of
from cdspark.errors import CdsparkError, InputError
from cdspark.options import (
    DELIVERY_KEYS,
    OPTION_KEYS,
    SOURCE_KEYS,
    Delivery,
    Options,
    Source,
    secrets,
    split_keywords,
)
from cdspark.options.checks import suggestion
from cdspark.options.declaration import parse
from cdspark.options.delivery import dates_to_read
from cdspark.report.summary import Summary
from cdspark.reporting import gathering
from cdspark.run.analysis import Analysis
from cdspark.run.computing import analyse
from cdspark.run.from_source import check_question
from cdspark.run.pool_dates import Pool
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage import catalog, history
from cdspark.storage.run_records import now
from cdspark.storage.store import Store

KEYS = SOURCE_KEYS + OPTION_KEYS + DELIVERY_KEYS


@dataclass(frozen=True)
class Job:
    source: Source
    options: Options
    delivery: Delivery
    # In a nightly file.
    name: str | None = None
    # The id of a stored run that only lacks its report or its place in the table.
    unfinished: str | None = None

    def __post_init__(self) -> None:
        if self.delivery.pool:
            self.options.check_poolable()
        secrets.expanded(self.source)  # an unset variable is found before any work
        secrets.expand(self.delivery.output)
        if self.delivery.notify:
            notifying.Receiver(secrets.expand(self.delivery.notify))

    @classmethod
    def from_keywords(
        cls, keywords: Mapping[str, object], command: str, name: str | None = None
    ) -> "Job":
        for key in keywords:
            if key not in KEYS:
                raise InputError(f"Unknown key {key!r}.{suggestion(key, KEYS)}")
        delivery = parse(Delivery, keywords)
        question = {key: value for key, value in keywords.items() if key not in DELIVERY_KEYS}
        return cls(*split_keywords(question, command), delivery, name)

    @property
    def label(self) -> str:
        return self.name or posixpath.basename(self.delivery.output.rstrip("/"))

    @property
    def date(self) -> datetime.date:
        return datetime.date.fromisoformat(self.options.as_of or now().date().isoformat())

    def store(self) -> Store:
        return Store(get_spark(), secrets.expand(self.delivery.output))

    @contextmanager
    def written(self) -> Iterator[Analysis]:
        """The analysis once its run is stored, with its caches still there."""
        delivery, store = self.delivery, self.store()
        # These find an unusable folder before the work, not after it.
        stored_runs = store.recent_runs(self.date, dates_to_read(delivery.pool))
        store.folder.check_writable()
        options = replace(self.options, earlier=history.latest_choices(stored_runs))
        pool = Pool(store, stored_runs, self.date, delivery.pool) if delivery.pool else None
        analysis = analyse(self.source, options, pool)
        analysis.run = replace(analysis.run, job=self.name, notifies=bool(delivery.notify))
        try:
            # One ranking, as long as any later step needs it.
            analysis.ranked(max(delivery.top, delivery.diagrams, self._summary_rows), delivery.sort)
            analysis.write(store, delivery.diagrams, delivery.sort)
            analysis.stored_runs = stored_runs
            yield analysis
        finally:
            analysis.close()

    def _stored(self) -> AbstractContextManager[Analysis]:
        if self.unfinished is None:
            return self.written()
        path = secrets.expand(self.delivery.output)
        return closing(Analysis.load(get_spark(), path, self.unfinished, None))

    @property
    def _summary_rows(self) -> int:
        return gathering.TABLE_ROWS * self.delivery.report

    def _run(self, attempt: "Attempt") -> None:
        delivery = self.delivery
        with self._stored() as analysis:
            summary = gathering.summarise(analysis, delivery.top, delivery.sort, self._summary_rows)
            attempt.summary = summary
            if delivery.notify:
                found = analysis.flags(), summary.losses, summary.labels
                attempt.tonight = told.Tonight(analysis.run, *found, delivery.notify_after)
                attempt.store = analysis.store
            if delivery.report:
                attempt.summary = replace(summary, report=gathering.store_report(analysis, summary))
            try:
                if delivery.table:
                    analysis.publish(delivery.table)
            except CdsparkError as error:
                raise type(error)(
                    f"The run is stored, but not published. {error} Publish it later with: "
                    f"cdspark publish {delivery.output} --table NAME"
                ) from error.__cause__

    def _check(self) -> None:
        self.store().folder.check_writable()
        check_question(get_spark(), self.source, self.options)
        if self.delivery.table:
            with explained():
                catalog.check_shape(get_spark(), self.delivery.table)

    def attempt(self, *, only_check: bool = False) -> "Attempt":
        """An error is returned, not raised, beside whatever was achieved before it."""
        attempt = Attempt(self)
        try:
            if only_check:
                self._check()
            else:
                self._run(attempt)
        except Exception as error:
            is_ours = isinstance(error, CdsparkError)
            message = str(error) if is_ours else f"{type(error).__name__}: {error}"
            kind = InputError if isinstance(error, InputError) else CdsparkError
            attempt.error = kind(secrets.scrub(message, self.source))
            # For --verbose, unless it has a secret.
            attempt.error.__cause__ = error if str(attempt.error) == message else None
        return attempt


@dataclass
class Attempt:
    job: Job
    # Once its run is stored.
    summary: Summary | None = None
    # With `notify`, what may have to be told; and the folder that its run went to.
    tonight: told.Tonight | None = None
    store: Store | None = None
    error: CdsparkError | None = None


def _alerts(attempt: Attempt, has_spark: bool) -> Iterator[alerting.Alert]:
    job, summary, store = attempt.job, attempt.summary, attempt.store
    url = secrets.expand(str(job.delivery.notify))
    sender = alerting.Sender(job.label, url, job.store if store is None else lambda: store)
    if summary and attempt.tonight:
        folder = secrets.expand(job.delivery.output)
        try:
            yield alerting.of_findings(sender, attempt.tonight, summary.report, folder)
        except (CdsparkError, OSError) as error:
            attempt.error = attempt.error or CdsparkError(secrets.scrub(str(error), job.source))
            logging.getLogger("cdspark").error("What is new could not be told: %s", attempt.error)
    failure = attempt.error
    if failure and (alert := alerting.of_failure(sender, str(job.date), str(failure), has_spark)):
        yield alert


def tell(attempts: Sequence[Attempt], *, has_spark: bool = True) -> dict[str, str]:
    """Send the alerts that these attempts owe. Returns "sent" or "failed" by the jobs' labels.

    What is news is decided, sent and recorded in one turn, so that two runs at once tell it once.
    """
    owing = [attempt for attempt in attempts if attempt.job.delivery.notify]
    with ExitStack() as turn:
        # In one order, so that two processes cannot wait for each other.
        for store in sorted((own.store for own in owing if own.store), key=lambda own: own.path):
            turn.enter_context(store.folder.locked())
        alerts = (alert for attempt in owing for alert in _alerts(attempt, has_spark))
        return alerting.tell(alerts, has_spark=has_spark)


def start_spark_for(jobs: Collection[Job], arguments: argparse.Namespace) -> None:
    try:
        start_spark(
            arguments,
            keeps_tables=any(job.delivery.table for job in jobs),
            inputs=[secrets.expanded(job.source).input for job in jobs],
            needed=FOR_RUNS + FOR_REPORTS * any(job.delivery.report for job in jobs),
        )
    except CdsparkError as error:
        if not getattr(arguments, "dry_run", False):
            tell([Attempt(job, error=error) for job in jobs], has_spark=False)
        raise


def status_of_attempt(attempt: Attempt) -> int:
    if attempt.error:
        return status_of(attempt.error)
    summary = attempt.summary
    if not (summary and attempt.job.delivery.fail_on_flag):
        return DONE
    return FLAGGED if summary.has_open_flags else UNDECIDED if summary.is_undecided else DONE
