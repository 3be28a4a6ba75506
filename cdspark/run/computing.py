"""The way through a run, from top to bottom: open, prepare, choose the route, compute, rank."""

import datetime
import logging
from dataclasses import fields, replace
from typing import Any

from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.checks.lookalikes import notes_on_lookalikes
from cdspark.checks.untested import notes_on_untested
from cdspark.options import Options, Source, secrets
from cdspark.options.declaration import declared
from cdspark.plan.sizing.sample import too_many
from cdspark.reading.care import Care
from cdspark.reading.columns.stand_ins import text_of
from cdspark.reading.preparing import prepare
from cdspark.results.statistics_table import AnyStatistics, Totals
from cdspark.run.analysis import Analysis
from cdspark.run.details import Details
from cdspark.run.findings import Marks, mark_findings
from cdspark.run.loading import Loaded, load
from cdspark.run.routes import Tables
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
                prepared = prepare(spark, source, options, care, caches=caches)
                loaded = load(prepared, options, caches, care.cached)

            rows = wording.plural(loaded.census.used, "row")
            with progress(spark, f"Computing the statistics of {rows}"):
                tables = loaded.rows.compute(caches)
                totals = tables.statistics.totals()
            if totals.found > options.max_subpopulations:
                raise too_many(f"{totals.found:,}", options.max_subpopulations)

            marks = Marks([], 0, totals.flagged)
            if totals.flagged and options.candidates:
                with progress(spark, "Choosing the distinct findings"):
                    marks = mark_findings(tables.statistics, totals, loaded)
            loaded.rows.release_unneeded(caches)
            notes = _notes(loaded, tables.statistics, totals, source, options)
            run = _entry(source, options, started, loaded, totals, marks, notes)
            tables = Tables(tables.statistics.marked(marks.rows), tables.series)
            details = Details(spark, run, caches, source, loaded.rows)
            return Analysis(spark, run, tables, details, caches)


def _notes(
    loaded: Loaded, statistics: AnyStatistics, totals: Totals, source: Source, options: Options
) -> list[str]:
    """All that the user should check. They are logged too."""
    on_labels = totals.notes + notes_on_lookalikes(statistics, loaded.names)
    on_labels += notes_on_untested(
        statistics,
        loaded.names,
        loaded.census.used,
        loaded.rows.keyed.rows.unit,
        loaded.columns,
        options.min_size,
    )
    notes, dropped = [secrets.scrub(note, source) for note in loaded.notes], loaded.census.dropped
    notes += [note for note in on_labels if note not in notes]
    for note in notes + [wording.dropped_rows(dropped)] * bool(dropped):
        _log.warning("%s", note)
    return notes


def _entry(
    source: Source,
    options: Options,
    started: datetime.datetime,
    loaded: Loaded,
    totals: Totals,
    marks: Marks,
    notes: list[str],
) -> Run:
    census = loaded.census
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
        names=loaded.names,
        rows_read=census.read,
        rows_used=census.used,
        dropped=dict(census.dropped),
        checksum=census.checksum,
        subpopulations=totals.found,
        tested=totals.tested,
        flagged=totals.flagged,
        notes=notes,
        findings=marks.findings if options.candidates else None,
        unexamined=marks.unexamined,
        detectable=totals.detectable,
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
