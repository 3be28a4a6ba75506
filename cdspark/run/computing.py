"""The way through a run, from top to bottom: select, prepare, compute, and choose the findings."""

import datetime
import logging
from dataclasses import fields, replace
from typing import Any

from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.checks import order
from cdspark.checks.evidence import Seen
from cdspark.options import Options, Source, secrets
from cdspark.options.declaration import declared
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


def analyse(source: Source, options: Options) -> Analysis:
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
            run, tables = conclude(spark, source, prepared, tables, selected.notes, started)
            if isinstance(prepared.rows, HeldRows):  # otherwise zooms and diagrams read the caches
                caches.release()
            details = Details(spark, run, caches, source, prepared.rows)
            return Analysis(spark, run, tables, details, caches)


def conclude(
    spark: SparkSession,
    source: Source,
    prepared: Prepared,
    tables: Tables,
    reading_notes: list[str],
    started: datetime.datetime,
) -> tuple[Run, Tables]:
    """Choose the findings and gather the notes. Returns the run's entry, and its marked tables."""
    seen, statistics = prepared.seen, tables.statistics
    options, totals = seen.options, statistics.totals()
    if totals.found > options.max_subpopulations:
        raise too_many(f"{totals.found:,}", options.max_subpopulations)

    marks = Marks([], [], totals.flagged)
    if totals.flagged and options.candidates:
        with progress(spark, "Choosing the distinct findings"):
            marks = mark_findings(statistics, totals, prepared.rows, seen.names)
    marks, vanished, losses = locate_dropped(marks, statistics, prepared)

    notes = [secrets.scrub(note, source) for note in reading_notes + order.notes_on_rows(seen)]
    on_results = totals.notes + order.notes_on_results(seen, statistics)
    notes += [note for note in on_results if note not in notes]
    notes += wording.losses(losses, seen.names)
    for note in notes + [wording.dropped_rows(seen.census.dropped)] * bool(seen.census.dropped):
        _log.warning("%s", note)
    statistics = statistics.marked(marks.rows)
    statistics = statistics.with_rows(vanished) if len(vanished) else statistics
    run = _entry(source, started, seen, totals, marks, notes, len(vanished))
    run = replace(run, judgement=judge(statistics, seen)) if options.tolerance else run
    return run, Tables(statistics, tables.series)


def _entry(
    source: Source,
    started: datetime.datetime,
    seen: Seen,
    totals: Totals,
    marks: Marks,
    notes: list[str],
    all_dropped: int,
) -> Run:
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
        subpopulations=totals.found + all_dropped,
        tested=totals.tested,
        flagged=totals.flagged,
        notes=notes,
        findings=len(marks.findings) if options.candidates else None,
        unexamined=marks.unexamined,
        detectable=totals.detectable,
        alone=marks.alone,
        all_dropped=all_dropped,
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
