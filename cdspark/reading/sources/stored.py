"""Opening a file, a folder or a pattern."""

import os
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StringType, StructField, StructType

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.partitions import text_partitions
from cdspark.reading.sources import file_formats, lakes, laptop, parquet
from cdspark.reading.sources.opened import Opened
from cdspark.reading.text.table import read_text
from cdspark.spark import paths
from cdspark.spark.files import File, find_files, readable_uri


def spark_uri(spark: SparkSession, path: str) -> str:
    here = paths.local_path(spark, path)
    return path if not here else readable_uri(here) if os.path.exists(here) else "file://" + here


def _open_text(
    spark: SparkSession, source: Source, found: list[File], wanted: set[str], in_order: bool
) -> Opened:
    others = {
        file
        for file in found
        if file_formats.by_name(file.name) not in ("csv", None) or file.name.endswith(".md")
    }
    chosen = [file for file in found if file not in others] or found
    opened = read_text(spark, chosen, source, wanted, in_order=in_order)
    if len(chosen) < len(found):
        example = os.path.basename(min(file.name for file in others))
        opened.notes.append(f"Left out {len(others):,} of another format, such as {example}.")
    return opened


def _open_with_spark(
    spark: SparkSession, source: Source, kind: str, found: list[File], wanted: set[str]
) -> Opened:
    path = source.input
    for file in found:
        if file.name != path and os.path.basename(file.name).startswith("_"):
            raise InputError(
                f"Spark would skip {file.name}, because its name starts with _. Rename it."
            )
    options = ({"mode": "FAILFAST"} if kind == "json" else {}) | source.reader_options
    base = next((value for name, value in options.items() if name.lower() == "basepath"), path)
    uri, texts = spark_uri(spark, path), text_partitions(found, base)

    def read(schema: StructType | None = None) -> DataFrame:
        return spark.read.options(**options).load(uri, kind, schema)

    try:
        frame = read()
        schema = frame.schema
    except Exception as error:
        if not parquet.is_about_a_type(error):
            raise
        return parquet.open_by_schema(spark, options, uri, found[0], texts, wanted)
    fields = [
        StructField(field.name, StringType()) if field.name in texts else field for field in schema
    ]
    return Opened(read(StructType(fields)) if texts else frame, is_costly=kind == "json")


def open_lake(spark: SparkSession, source: Source, kind: str) -> Opened:
    """A table that keeps a log of its files, from its folder."""
    path, name = source.input, kind.title()
    file_formats.check_options(source, kind, path)
    if kind == "iceberg" and (advice := lakes.needs_its_catalog(spark, path)):
        raise InputError(f"{path} is an Iceberg table. {advice}")
    try:
        frame = spark.read.options(**source.reader_options).load(spark_uri(spark, path), kind)
        frame.schema  # noqa: B018 - Spark Connect reads the schema only when asked
    except Exception as error:
        if "DATA_SOURCE_NOT_FOUND" not in str(error):
            raise
        raise InputError(
            f"{path} is {_a(name)} table, whose files also hold the rows that were deleted, and "
            f"this Spark has no {name} reader. Add its jar and settings to Spark."
        ) from None
    return Opened(frame, notes=[f"Read as {_a(name)} table."] * (source.format != kind))


def _a(name: str) -> str:
    return f"an {name}" if name[0] in "AEIOU" else f"a {name}"


def open_files(spark: SparkSession, source: Source, wanted: set[str], in_order: bool) -> Opened:
    if source.format in (None, "parquet") and (kind := lakes.format_of(spark, source.input)):
        return open_lake(spark, source, kind)
    if opened := laptop.open_if_only_here(spark, source, wanted):
        return opened
    found = find_files(spark, source.input)
    opened = _open_found(spark, source, found, wanted, in_order)
    opened.notes.extend(laptop.notes_on_namesake(spark, source.input, found))
    return opened


def _open_found(
    spark: SparkSession, source: Source, found: list[File], wanted: set[str], in_order: bool
) -> Opened:
    path = source.input
    kind = source.format or file_formats.detect(spark, path, found)
    if kind in file_formats.ON_THE_DRIVER:
        if len(found) > 1:
            raise InputError(f"{path} has {len(found):,} files. Give one {kind} file at a time.")
        # Imported here, so that other runs do not load its native libraries.
        from cdspark.reading.whole.unpacking import open_whole

        return open_whole(spark, found[0], source, wanted)
    file_formats.check_options(source, kind, path)
    located = replace(source, input=paths.local_path(spark, path) or path)
    if kind == "csv":
        return _open_text(spark, located, found, wanted, in_order)
    if kind in ("parquet", "orc"):
        lakes.refuse_parts_of_tables(spark, path, found)
    return _open_with_spark(spark, located, kind, found, wanted)
