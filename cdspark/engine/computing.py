"""Computing a screen, a calibration or a comparison, and describing it in a run's entry."""

import datetime
import logging
from dataclasses import fields
from typing import Any

from pyspark.sql import SparkSession

from cdspark import secrets, wording
from cdspark.engine.analysis import Analysis
from cdspark.engine.checks import notes_on_groupings
from cdspark.engine.details import Details
from cdspark.engine.findings import mark_findings
from cdspark.engine.lookalikes import notes_on_lookalikes
from cdspark.engine.opening import open_rows
from cdspark.engine.rows import Tables
from cdspark.errors import SourceChangedError
from cdspark.options import Options, Source
from cdspark.options.declaration import declared
from cdspark.plan.sizing.limits import too_many
from cdspark.reading.columns.evaluation import text_of
from cdspark.records import Run, now
from cdspark.spark.caches import Pins
from cdspark.spark.failures import explained
from cdspark.spark.progress import progress
from cdspark.spark.session import get_spark
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.version import __version__

_log = logging.getLogger("cdspark")
# With fewer rows than this many times `min_size`, no grouping is to blame for small groups.
_ENOUGH_TO_TEST = 10


def analyse(source: Source, options: Options) -> Analysis:
    is_frame = hasattr(type(source.input), "sparkSession")
    spark: SparkSession = source.input.sparkSession if is_frame else get_spark()
    try:
        return _attempt(spark, source, options, pinned=False)
    except SourceChangedError:
        _log.warning("The source changed while it was being read. Trying once more, from one read.")
    return _attempt(spark, source, options, pinned=True)


def _attempt(spark: SparkSession, source: Source, options: Options, pinned: bool) -> Analysis:
    started, pins = now(), Pins()
    try:
        with secrets.scrubbed_errors(source), explained():
            opened = open_rows(spark, source, options, pins, pinned=pinned)
            census = opened.census
            with progress(
                spark, f"Computing the statistics of {wording.count(census.used, 'row')}"
            ):
                tables = opened.rows.compute(pins)
                found, tested, flagged, label_notes = tables.statistics.totals()
            if found > options.max_subpopulations:
                raise too_many(f"{found:,}", options.max_subpopulations)
            names, marks = opened.names, []
            label_notes += notes_on_lookalikes(tables.statistics, names)
            if census.used >= _ENOUGH_TO_TEST * options.min_size:
                label_notes += notes_on_groupings(tables.statistics.too_small_shares(), names)
            if flagged and options.candidates:
                with progress(spark, "Choosing the distinct findings"):
                    first = tables.statistics.ranked(min(flagged, options.candidates), "evidence")
                    marks = mark_findings(first, opened.rows, names, tables.statistics, tested)
                tables = Tables(tables.statistics.marked(marks), tables.series)
    except BaseException:
        pins.release()
        raise

    notes = [secrets.scrub(note, source) for note in opened.notes] + label_notes
    for note in notes + [wording.dropped_rows(census.dropped)] * bool(census.dropped):
        _log.warning("%s", note)
    command = options.baseline.command
    entry = Run(
        run_id=None,
        format_version=FORMAT_VERSION,
        cdspark_version=__version__,
        command=command,
        date=datetime.date.fromisoformat(options.as_of) if options.as_of else started.date(),
        started_at=started,
        finished_at=now(),
        source=_stored_source(source),
        options={key: _plain(getattr(options, key)) for key in declared(Options, command)},
        names=opened.names,
        rows_read=census.read,
        rows_used=census.used,
        dropped=dict(census.dropped),
        checksum=census.checksum,
        subpopulations=found,
        tested=tested,
        flagged=flagged,
        notes=notes,
        findings=sum(mark["finding_rank"] is not None for mark in marks)
        if options.candidates
        else None,
        unexamined=flagged - len(marks),
    )
    return Analysis(spark, entry, tables, Details(spark, entry, pins, source, opened.rows), pins)


def _stored_source(source: Source) -> dict[str, Any]:
    safe = secrets.storable(source)
    stored = {entry.name: getattr(safe, entry.name) for entry in fields(safe)}
    return stored | {"input": safe.input if isinstance(safe.input, str) else None}


def _plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value if isinstance(value, int | float | None) else text_of(value)
