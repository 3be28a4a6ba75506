"""Gathering what the terminal's summary and the report show about a result."""

import logging
from collections.abc import Sequence

import numpy as np
from pyspark.sql import functions as F

from cdspark.api.result import Result
from cdspark.checks import check_whole
from cdspark.columns import Row, keys_of
from cdspark.errors import InputError
from cdspark.options.delivery import BIN_COUNTS, BINNINGS
from cdspark.plots.subject import Overview
from cdspark.records import Changes, Run
from cdspark.spark.failures import explained
from cdspark.storage import history

_log = logging.getLogger("cdspark")
# These keep the page under 10 MB however many subpopulations there are.
_TABLE_ROWS = 2000
_OVERVIEW_POINTS = 50_000
_MOST_FIGURES = 40


def earlier_runs(result: Result) -> list[Run]:
    return history.earlier_runs(result._store, result.run) if result._store else []


def changes_since(
    result: Result, earlier: Sequence[Run], shown: Sequence[Row], most_gone: int
) -> Changes | None:
    if not earlier or not result._store:
        return None
    with explained():
        return history.compare(result._store, result.run, earlier[-1], shown, most_gone)


def _overview(result: Result) -> tuple[Overview, int]:
    """The tested rows, sampled if they are many; and how many rows were too small to test."""
    kept = (F.col("status") == "ok") & (F.rand(0) < _OVERVIEW_POINTS / max(result.run.tested, 1))
    marked = result.statistics.withColumn("kept", kept)
    columns = ("n", "kuiper", "flagged")
    lists = [F.collect_list(F.when(F.col("kept"), F.col(name))) for name in columns]
    *values, too_small = marked.agg(*lists, F.count_if(F.col("status") == "too_small")).collect()[0]
    return Overview(*map(np.array, values)), too_small


def _figures(result: Result, rows: Sequence[Row]) -> list[tuple[str | None, str]]:
    """For each row, its figure as SVG, and why anything is missing from it."""
    from cdspark.plots import files

    note = ""
    try:
        result._details.fetch_diagrams(rows, BINNINGS, BIN_COUNTS)
    except InputError as error:
        note = str(error)
    if note and result.run.options["series"] == "none":
        return [(None, f"No figure. {note}")] * len(rows)
    figures: list[tuple[str | None, str]] = []
    for row, curve in zip(rows, result._curves(rows), strict=True):
        figure = files.blank_figure()
        if result._details.has_diagrams(row, BINNINGS, BIN_COUNTS):
            figures.append((files.as_data_uri(curve.drill_down(figure=figure), "svg"), ""))
        else:
            curve.plot(figure.subplots(), mark=True)
            figures.append((files.as_data_uri(figure, "svg"), f"No reliability diagrams. {note}"))
    return figures


def render_report(result: Result, top: int, sort: str) -> str:
    from cdspark.report import pages

    rows = result._ranked(_TABLE_ROWS, sort)
    top = check_whole("top", top, 0)
    featured = [row for row in rows[: min(top, _MOST_FIGURES)] if row["flagged"]]
    _log.info("Drawing the report")
    with explained():
        earlier = earlier_runs(result)
        trends = (
            history.trends(result._store, [*earlier, result.run], featured)
            if earlier and result._store
            else {}
        )
        findings = [
            pages.Finding(row, figure, note, trends.get(keys_of(row), []))
            for row, (figure, note) in zip(featured, _figures(result, featured), strict=True)
        ]
        overview, too_small = _overview(result)
    changes = changes_since(result, earlier, rows, most_gone=20)
    return pages.render_report(result.run, rows, findings, overview, too_small, changes, sort)
