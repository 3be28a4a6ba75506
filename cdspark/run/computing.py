"""The way through a run, from top to bottom: select, prepare, compute, and choose the findings."""

import datetime
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.checks import order
from cdspark.checks.evidence import Seen
from cdspark.options import Options, Source, secrets
from cdspark.options.declaration import declared
from cdspark.plan.dropped import Lost, Place
from cdspark.plan.sizing.sample import too_many
from cdspark.reading.care import Care
from cdspark.reading.columns.stand_ins import text_of
from cdspark.reading.selecting import select
from cdspark.results.statistics_table import Totals
from cdspark.run.analysis import Analysis
from cdspark.run.details import Details
from cdspark.run.dropped_rows import locate_dropped
from cdspark.run.findings import Marks, mark_findings
from cdspark.run.from_source import given_by
from cdspark.run.judging import judge
from cdspark.run.pool_dates import Pool
from cdspark.run.pooling import pooled
from cdspark.run.preparing import Prepared, prepare
from cdspark.run.routes import HeldRows
from cdspark.run.tables import Tables, compute
from cdspark.spark.caches import Caches
from cdspark.spark.connect import with_package
from cdspark.spark.progress import progress
from cdspark.spark.session import get_spark
from cdspark.spark.traces import without_task_traces
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.storage.run_records import Run, now
from cdspark.version import __version__

_log = logging.getLogger("cdspark")


def analyse(source: Source, options: Options, pool: Pool | None = None) -> Analysis:
    """Answer one question about one table. Every command and function starts here."""
    is_frame = hasattr(type(source.input), "sparkSession")
    spark: SparkSession = with_package(source.input.sparkSession) if is_frame else get_spark()
    care, caches = Care(), Caches()
    while True:
        with (
            without_task_traces(spark),
            secrets.scrubbed_errors(source),
            care.raised_on_failure(),
            caches.released_on_failure(),
        ):
            started = now()
            options = options if care.filter is None else replace(options, filter=care.filter)
            with progress(spark, "Reading and checking the rows"):
                selected = select(spark, source, options, care, caches=caches)
                prepared = prepare(given_by(selected, options, caches, care), options)

            rows = wording.plural(prepared.seen.census.used, "row")
            with progress(spark, f"Computing the statistics of {rows}"):
                tables = compute(spark, prepared.rows)
            computed = Computed(spark, source, prepared, tables, selected.notes, started)
            analysis = computed.analysis(caches, pool)
            if isinstance(prepared.rows, HeldRows):  # otherwise zooms and diagrams read the caches
                caches.release()
            return analysis


@dataclass
class Computed:
    """A run whose statistics are there, and whose findings are still to be chosen."""

    spark: SparkSession
    source: Source
    prepared: Prepared
    tables: Tables
    reading_notes: list[str]
    started: datetime.datetime
    _logged: set[str] = field(default_factory=set)

    def analysis(self, caches: Caches, pool: Pool | None = None) -> Analysis:
        run, tables = self.conclude(pool)
        details = Details(self.spark, run, caches, self.source, self.prepared.rows)
        return Analysis(self.spark, run, tables, details, caches, conclude=self.conclude)

    @cached_property
    def _totals(self) -> Totals:
        return self.tables.statistics.totals()

    @property
    def unjudged(self) -> Run:
        """The run's entry, before any pooling or choice of findings."""
        return _entry(self.source, self.started, self.prepared.seen, self._totals)

    @cached_property
    def _dropped(self) -> Mapping[Place, Lost]:
        return self.prepared.given.count_dropped() if self.prepared.seen.census.dropped else {}

    def _warn(self, notes: list[str]) -> None:
        for note in notes:
            if note not in self._logged:
                _log.warning("%s", note)
        self._logged.update(notes)

    def conclude(self, pool: Pool | None) -> tuple[Run, Tables]:
        """Pool, choose the findings and gather the notes. Returns the entry and marked tables."""
        source, seen, statistics = self.source, self.prepared.seen, self.tables.statistics
        options, totals, run = seen.options, self._totals, self.unjudged
        if totals.found > options.max_subpopulations:
            raise too_many(f"{totals.found:,}", options.max_subpopulations)
        if pool:
            options.check_poolable()
            run = replace(run, date=pool.tonight)
            statistics, dates, notes = pooled(statistics, run, self.prepared.rows.method, pool)
            first = dates.dates[0] if len(dates.dates) > 1 else None
            run = replace(
                run, pooled=dates, notes=notes, names=replace(run.names, first_pooled=first)
            )
            totals = statistics.totals()

        marks = Marks([], [], totals.flagged)
        if totals.flagged and options.candidates:
            with progress(self.spark, "Choosing the distinct findings"):
                marks = mark_findings(statistics, totals, self.prepared.rows, seen.names)
        marks, vanished, losses = locate_dropped(marks, statistics, seen, self._dropped)

        notes = [
            secrets.scrub(own, source) for own in self.reading_notes + order.notes_on_rows(seen)
        ]
        on_results = totals.notes + order.notes_on_results(seen, statistics)
        notes += [note for note in on_results if note not in notes]
        notes += run.notes + wording.losses(losses, seen.names)
        self._warn(notes + [wording.dropped_rows(run.dropped)] * bool(run.dropped))
        statistics = statistics.marked(marks.rows)
        statistics = statistics.with_rows(vanished) if len(vanished) else statistics
        run = replace(
            run,
            finished_at=now(),
            subpopulations=totals.found + len(vanished),
            tested=totals.tested,
            flagged=totals.flagged,
            notes=notes,
            findings=len(marks.findings) if options.candidates else None,
            unexamined=marks.unexamined,
            detectable=totals.detectable,
            alone=marks.alone,
            all_dropped=len(vanished),
            judgement=judge(statistics, seen) if options.tolerance else None,
        )
        return run, Tables(statistics, self.tables.series)


def _entry(source: Source, started: datetime.datetime, seen: Seen, totals: Totals) -> Run:
    options, census = seen.options, seen.census
    return Run(
        run_id=None,
        format_version=FORMAT_VERSION,
        cdspark_version=__version__,
        command=options.command,
        date=datetime.date.fromisoformat(options.as_of) if options.as_of else started.date(),
        started_at=started,
        finished_at=now(),
        source=_stored_source(source),
        options={key: _plain(getattr(options, key)) for key in declared(Options, options.command)},
        names=seen.names,
        rows_read=census.read,
        rows_used=census.used,
        dropped=dict(census.dropped),
        checksum=census.checksum,
        subpopulations=totals.found,
        tested=totals.tested,
        flagged=totals.flagged,
        notes=[],
    )


def _stored_source(source: Source) -> dict[str, Any]:
    safe = secrets.storable(source)
    stored = {entry.name: getattr(safe, entry.name) for entry in fields(safe)}
    stored["input"] = safe.input if isinstance(safe.input, str) else None
    return {name: _plain(value) for name, value in stored.items()}


def _plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value if isinstance(value, int | float | None) else text_of(value)
