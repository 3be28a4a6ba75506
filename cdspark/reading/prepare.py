"""From a source and options to the plan's rows, with their census."""

from dataclasses import replace

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Options, Source
from cdspark.plan.census import Census, take_census
from cdspark.plan.sizing import packing_limit
from cdspark.reading.columns.selection import Prepared, Selector
from cdspark.reading.text import lines as text_lines
from cdspark.reading.text.decoding import WINDOWS
from cdspark.spark.caches import Pins
from cdspark.spark.failures import IrregularTextError, MisfitError, explained


def check(spark: SparkSession, source: Source, options: Options) -> None:
    """Check the names and expressions against the source, reading at most its first rows."""
    _with_retries(spark, source, options, None)


def prepare(
    spark: SparkSession, source: Source, options: Options, pins: Pins
) -> tuple[Prepared, Census]:
    prepared, census = _with_retries(spark, source, options, pins)
    assert census is not None
    return prepared, census


def _with_retries(
    spark: SparkSession, source: Source, options: Options, pins: Pins | None
) -> tuple[Prepared, Census | None]:
    """Trust the first rows, and look harder only when a later row contradicts them."""
    thorough = in_order = False
    notes: list[str] = []
    while True:
        try:
            with explained():
                prepared = Selector(spark, source, options, thorough, in_order).build()
                if pins is None:
                    return prepared, None
                rows = prepared.rows
                if prepared.is_costly:
                    rows = replace(rows, frame=pins.pin(rows.frame))
                large = packing_limit(rows, options.bucket_rows)
                return replace(prepared, rows=rows, notes=prepared.notes + notes), take_census(
                    rows, large
                )
        except MisfitError as error:
            if thorough:
                raise InputError(str(error)) from None
            thorough = True
        except IrregularTextError as error:
            in_order = True
            if text_lines.NOT_UTF8 in str(error):
                notes.append(f"{text_lines.NOT_UTF8}, so their files are read as {WINDOWS}.")
        if pins is not None:
            pins.release()
