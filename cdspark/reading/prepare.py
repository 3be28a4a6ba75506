"""From a source and options to the plan's rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Options, Source
from cdspark.reading.columns.selection import Prepared, select
from cdspark.reading.text import lines as text_lines
from cdspark.reading.text.decoding import GUESSED, WINDOWS
from cdspark.spark.failures import IrregularTextError, MisfitError, explained

T = TypeVar("T")


def check(spark: SparkSession, source: Source, options: Options) -> None:
    """Check the names and expressions against the source, reading at most its first rows."""
    prepare(spark, source, options, lambda prepared: None, first_rows=1000)


def prepare(
    spark: SparkSession,
    source: Source,
    options: Options,
    read: Callable[[Prepared], T],
    first_rows: int | None = None,
) -> T:
    """Call `read`, which reads all rows, and return what it does.

    Conventions are taken from the first rows. If a later row contradicts them, `read` fails, and is
    called again after a harder look.
    """
    thorough = in_order = False
    notes: list[str] = []
    while True:
        try:
            with explained():
                prepared = select(spark, source, options, thorough, in_order, first_rows)
                return read(replace(prepared, notes=prepared.notes + notes))
        except MisfitError as error:
            if thorough:
                raise InputError(str(error)) from None
            thorough = True
        except IrregularTextError as error:
            in_order = True
            if text_lines.NOT_UTF8 in str(error):
                notes.append(
                    f"{text_lines.NOT_UTF8}, so their files are read as {WINDOWS}. {GUESSED}"
                )
