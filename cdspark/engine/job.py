"""One question, from its settings to its written run, its summary and its table."""

import datetime
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cdspark.engine import notifying, reporting
from cdspark.engine.analysis import Analysis
from cdspark.engine.computing import analyse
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
from cdspark.reading import preparing
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage import alerts, catalog, history
from cdspark.storage.known import Sifted
from cdspark.storage.run_records import Summary, now
from cdspark.storage.store import Store

KEYS = SOURCE_KEYS + OPTION_KEYS + DELIVERY_KEYS


@dataclass(frozen=True)
class Job:
    source: Source
    options: Options
    delivery: Delivery
    # In a nightly file.
    name: str | None = None

    def __post_init__(self) -> None:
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
        stored_runs = store.recent_runs(self.date)
        store.folder.check_shared()
        analysis = analyse(
            self.source, replace(self.options, earlier=history.latest_choices(stored_runs))
        )
        analysis.run = replace(analysis.run, job=self.name, notifies=bool(delivery.notify))
        try:
            # One ranking, as long as any later step needs it.
            analysis.ranked(max(delivery.top, delivery.diagrams, self._summary_rows), delivery.sort)
            analysis.write(store, delivery.diagrams, delivery.sort)
            analysis.stored_runs = stored_runs
            yield analysis
        finally:
            analysis.close()

    @property
    def _summary_rows(self) -> int:
        return reporting.TABLE_ROWS * self.delivery.report

    def _run(self, attempt: "Attempt") -> None:
        delivery = self.delivery
        with self.written() as analysis:
            run, store = analysis.run, analysis.store
            assert store is not None
            summary = analysis.summary(delivery.top, delivery.sort, self._summary_rows)
            attempt.summary = summary
            if delivery.notify:
                with explained():
                    past = analysis.recent_runs(), analysis.acknowledgements()
                    flags, dates = analysis.flags(), delivery.notify_after
                    attempt.sifted = alerts.news(store, run, flags, *past, dates)
            if delivery.report:
                attempt.summary = replace(summary, report=reporting.store_report(analysis, summary))
            try:
                if delivery.table:
                    analysis.publish(delivery.table)
            except CdsparkError as error:
                raise type(error)(
                    f"The run is stored, but not published. {error} Publish it later with: "
                    f"cdspark publish {delivery.output} --table NAME"
                ) from error.__cause__

    def _check(self) -> None:
        preparing.check(get_spark(), self.source, self.options)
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
    # With `notify`, what is news and what is known.
    sifted: Sifted | None = None
    error: CdsparkError | None = None
