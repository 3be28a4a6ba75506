"""A source's selected columns, on their way to the one preparation."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Options, Source
from cdspark.plan.on_spark.table import SparkTable
from cdspark.plan.table import Sized
from cdspark.reading.auto.choosing import names_a_code
from cdspark.reading.care import Care
from cdspark.reading.cells import MOST_CELLS, fetch_cells
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.selecting import Selected, select
from cdspark.reading.totals.leaving_out import check_for_totals
from cdspark.run.preparing import Given, with_derived_columns
from cdspark.spark.caches import Caches
from cdspark.spark.failures import explained
from cdspark.spark.rows import Rows

_CHECKED_ROWS = 1000

_MOST_REPORT_ROWS = 20_000


def _may_have_totals(table: Sized, selected: Selected) -> bool:
    """Looking for them takes one more read, which most tables can be spared."""
    if table.records * len(selected.columns) > MOST_CELLS:
        return False
    is_report = (selected.is_export or selected.rows.counted) and table.records <= _MOST_REPORT_ROWS
    if table.chunk is None:
        return is_report
    rows = table.chunk.keyed.rows
    summed = (
        []
        if table.chunk.census.binary
        else [rows.response * (1 if rows.exposure is None else rows.exposure)]
    )
    summed += [column for column in (rows.weight, rows.frequency) if column is not None]
    with np.errstate(over="ignore"):
        has_giant = any(abs(column).max(initial=0) > abs(column).sum() / 10 for column in summed)
    return bool(summed) and (is_report or has_giant)


def _identifier(reopen: Callable[[], Evaluator], distinct_rows: int) -> str | None:
    """A column that is named like a key, repeats, and has a value for about each distinct row."""
    cells = None
    with suppress(InputError), explained():  # a fault in an unused column is no reason to stop
        cells = fetch_cells(reopen(), (), {})
    if cells is None:
        return None
    values = {name: texts.nunique() for name, texts in cells.texts.items() if names_a_code(name)}
    most = 0.95 * len(cells.question)
    fitting = [name for name, count in values.items() if 0.8 * distinct_rows <= count <= most]
    return min(fitting, key=values.__getitem__, default=None)


def given_by(selected: Selected, options: Options, caches: Caches, care: Care) -> Given:
    def check_source(sized: Sized) -> None:
        # A stored run's filter already leaves totals out.
        if options.settled is None and selected.reopen and _may_have_totals(sized, selected):
            check_for_totals(selected.reopen, options)

    is_costly = selected.is_costly or care.cached
    return Given(
        SparkTable(selected.rows, caches, selected.seems_small, is_costly),
        selected.names,
        selected.shown,
        selected.origins,
        selected.columns,
        selected.refuse_positive,
        check_source,
        selected.reopen and partial(_identifier, selected.reopen),
    )


def derived_rows(selected: Selected) -> Rows:
    """The selected rows with their counts, tranches and strata, as the plan gets them."""
    table = with_derived_columns(SparkTable(selected.rows, Caches()), selected.shown)
    assert isinstance(table, SparkTable)
    return table.rows


def check_question(spark: SparkSession, source: Source, options: Options) -> None:
    """Check the names and expressions against the source, reading at most its first rows."""
    care = Care()
    while True:
        with care.raised_on_failure():
            derived_rows(select(spark, source, options, care, first_rows=_CHECKED_ROWS))
            return
