"""Opening a source: a DataFrame, a path, a catalog table, a query or a database."""

import os

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.options.checks import TABLE_NAME
from cdspark.reading import sql_text
from cdspark.reading.folders.listing import refuse_lakes
from cdspark.reading.sources import file_formats
from cdspark.reading.sources.frames import open_frame
from cdspark.reading.sources.jdbc import read_database
from cdspark.reading.sources.opened import Opened
from cdspark.reading.sources.stored import Prune, open_files, open_lake
from cdspark.spark.failures import is_from_spark, summary_of

_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro")
_LAKE_FORMATS = ("delta", "iceberg", "hudi")


def _open(
    spark: SparkSession,
    source: Source,
    wanted: set[str],
    as_of: str | None,
    in_order: bool,
    prune: Prune,
) -> Opened:
    location, kind, options = source.input, source.format, source.reader_options
    is_here = os.path.exists(location)
    if location.startswith("jdbc:"):
        kind = "jdbc"
    elif kind is None and not is_here and sql_text.is_query(location):
        kind = "query"
    elif kind is None and not is_here and TABLE_NAME.fullmatch(location):
        kind = None if file_formats.names_a_file(location) else "table"
    if kind is None or kind in _FILE_FORMATS:
        return open_files(spark, source, wanted, in_order, prune)
    file_formats.check_options(source, kind, f"this {kind} source")
    if kind == "jdbc":
        return Opened(read_database(spark, source, as_of), is_costly=True, is_query=True)
    for reader, path in sql_text.dotted_in(location) if "`" in location else ():
        if reader.lower() == "parquet" and "/" in path:
            refuse_lakes(spark, path)
    if kind == "query":
        return Opened(spark.sql(sql_text.with_date(location, as_of)), is_costly=True, is_query=True)
    if kind == "table":
        return Opened(spark.read.options(**options).table(location))
    if kind in _LAKE_FORMATS and (is_here or "/" in location):
        return open_lake(spark, source, kind)
    return Opened(spark.read.format(kind).options(**options).load(location))


def open_source(
    spark: SparkSession,
    source: Source,
    wanted: set[str],
    as_of: str | None,
    *,
    in_order: bool,
    prune: Prune = lambda listing, _: listing,
) -> Opened:
    """`wanted` has the case-folded words that may name a needed column, and `*` if any may."""
    if not isinstance(source.input, str):
        file_formats.check_options(source, "frame", "a DataFrame")
        return open_frame(spark, source.input, wanted)
    try:
        opened = _open(spark, source, wanted, as_of, in_order, prune)
        opened.frame.schema  # noqa: B018 - Spark Connect reads the schema only when asked
    except Exception as error:
        if not is_from_spark(error):
            raise
        if "TABLE_OR_VIEW_NOT_FOUND" in str(error) and TABLE_NAME.fullmatch(source.input):
            raise InputError(f"There is no file, folder or table named {source.input}.") from None
        if "DATA_SOURCE_NOT_FOUND" in str(error):
            raise InputError(
                f"This Spark has no reader for {source.input}: it lacks {summary_of(error)}."
            ) from None
        raise InputError(f"Cannot read {source.input}: {summary_of(error)}") from None
    return opened
