"""Screening and calibrating tables on Spark."""

import datetime
import logging
from dataclasses import fields
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from cdspark import secrets, wording
from cdspark.api import aggregated
from cdspark.api.checks import note_on_response
from cdspark.api.result import Result
from cdspark.api.scored import Scored
from cdspark.baselines import FULL_POPULATION, PROBABILITY
from cdspark.errors import InputError, SourceChangedError
from cdspark.options import OPTION_KEYS, Options, Source, split_keywords
from cdspark.plan.limits import too_many
from cdspark.reading.columns.selection import text_of
from cdspark.records import Run, now
from cdspark.spark.caches import Pins
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.version import __version__

_log = logging.getLogger("cdspark")


def screen(data: Any, *, score: Any, response: Any, **options: Any) -> Result:
    """Compare every subpopulation with its full population, among rows with similar scores.

    `data` is a Spark or pandas DataFrame, a path, a catalog table, a SQL query or a JDBC URL.
    `score`, `response` and `weight` are column names, SQL expressions or Spark Columns; a list of
    scores is ordered along a Hilbert curve. Give at least one of:

    - `by`: columns whose values are the subpopulations; a tuple in the list is a cross;
    - `subpopulation`: a dictionary from names to SQL conditions.

    Every flag of `cdspark screen` is a keyword too: `weight`, `dataset`, `cross`, `filter`,
    `ties`, `alpha`, `min_effect`, `min_size`, `series` and the rest in `docs/reference.md`.

        result = cdspark.screen(df, score="dep_delay", response="late", by=["carrier"])
        result.plot("carrier", "MQ")
    """
    return run(
        *split_keywords(
            {"input": data, "score": score, "response": response} | options, FULL_POPULATION
        )
    )


def calibrate(data: Any, *, score: Any, response: Any, **options: Any) -> Result:
    """Compare responses with their predicted probabilities, `score`.

    It covers each whole dataset and any subpopulations, and takes the options of `screen`.

        cdspark.calibrate(df, score="p", response="y", by=["region"]).plot()
    """
    return run(
        *split_keywords(
            {"input": data, "score": score, "response": response} | options, PROBABILITY
        )
    )


def run(source: Source, options: Options) -> Result:
    is_frame = hasattr(type(source.input), "sparkSession")
    spark: SparkSession = source.input.sparkSession if is_frame else get_spark()
    started, pins = now(), Pins()
    try:
        with secrets.scrubbed_errors(source), explained():
            scored = Scored.read(spark, source, options, pins)
            notes = [secrets.scrub(note, source) for note in _notes(scored)]
            _log.info("Computing the statistics of %s", wording.count(scored.census.used, "row"))
            statistics, series = scored.compute(pins)
            found, tested, flagged, label_notes = _tally(statistics)
            notes += label_notes
            if not found:
                raise SourceChangedError()
            if found > options.max_subpopulations:
                raise too_many(f"{found:,}", options.max_subpopulations)
    except BaseException:
        pins.release()
        raise

    census = scored.source_census
    for note in notes + [wording.dropped_rows(census.dropped)] * bool(census.dropped):
        _log.warning("%s", note)
    entry = Run(
        run_id=None,
        format_version=FORMAT_VERSION,
        cdspark_version=__version__,
        command="calibrate" if options.baseline.is_prediction else "screen",
        date=datetime.date.fromisoformat(options.as_of) if options.as_of else started.date(),
        started_at=started,
        finished_at=now(),
        source=_stored_source(source),
        options={key: _plain(getattr(options, key)) for key in OPTION_KEYS},
        names=scored.prepared.names,
        rows_read=census.read,
        rows_used=census.used,
        dropped=census.dropped,
        checksum=census.checksum,
        subpopulations=found,
        tested=tested,
        flagged=flagged,
        notes=notes,
    )
    return Result(statistics, series, entry, pins, scored=scored, source=source)


def _tally(statistics: DataFrame) -> tuple[int, int, int, list[str]]:
    """Run the plan. Returns the rows found, tested and flagged, and notes on doubtful labels."""
    doubts = {
        "subpopulation RLIKE '^ | $|\u00a0'": "has stray spaces, and counts as it is written",
        "n = 1 AND lower(subpopulation) RLIKE '^(grand )?totals?:?$'": "may be a row of totals",
    }
    found, tested, flagged, _, *labels = statistics.selectExpr(
        "count(*)",
        "count_if(status = 'ok')",
        "count_if(flagged)",
        "count(`by`)",  # reading it makes Spark check every label's row count
        *(f"min(if({doubt}, subpopulation, null))" for doubt in doubts),
    ).collect()[0]
    notes = [
        f"The label {label!r} {note}."
        for label, note in zip(labels, doubts.values(), strict=True)
        if label
    ]
    return found, tested, flagged, notes


def _notes(scored: Scored) -> list[str]:
    groupings, members = scored.rows.groupings, scored.census.members
    empty = [
        grouping.name for grouping in groupings if grouping.member and not members[grouping.member]
    ]
    if len(empty) == len(groupings):
        raise InputError(f"No usable row meets the condition of the subpopulation {empty[0]!r}.")
    names, rows = scored.prepared.names, scored.prepared.rows.usable()
    doubts = [note_on_response(scored.source_census.ranges, names)]
    if rows.weighted and not rows.counted and scored.source_census.has_whole_weights:
        first = rows.frame.limit(aggregated.FIRST_ROWS)
        doubts.append(
            aggregated.note_on_weights(pd.DataFrame(first.collect(), columns=first.columns), names)
        )
    doubts += [
        f"No usable row meets the condition of the subpopulation {name!r}." for name in empty
    ]
    return scored.prepared.notes + [doubt for doubt in doubts if doubt]


def _stored_source(source: Source) -> dict[str, Any]:
    safe = secrets.storable(source)
    stored = {entry.name: getattr(safe, entry.name) for entry in fields(safe)}
    return stored | {"input": safe.input if isinstance(safe.input, str) else None}


def _plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value if isinstance(value, int | float | None) else text_of(value)
