"""Opening a file, a folder or a pattern."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.folders import lakes
from cdspark.reading.folders.listing import Listing, list_data
from cdspark.reading.sources import file_formats, laptop
from cdspark.reading.sources.opened import Opened
from cdspark.reading.sources.typed_files import open_typed
from cdspark.reading.text.table import names_in_header, read_text
from cdspark.spark import paths
from cdspark.spark.files import readable_uri

# Given the files' format, it leaves out the partitions that have no row in question.
Prune = Callable[[Listing, str], Listing]


def _spark_uri(spark: SparkSession, path: str) -> str:
    here = paths.local_path(spark, path)
    return path if not here else readable_uri(here) if os.path.exists(here) else "file://" + here


def open_lake(spark: SparkSession, source: Source, kind: str) -> Opened:
    """A table that keeps a log of its files, from its folder."""
    path, name = source.input, kind.title()
    file_formats.check_options(source, kind, path)
    if kind == "iceberg" and (advice := lakes.needs_its_catalog(spark, path)):
        raise InputError(f"{path} is an Iceberg table. {advice}")
    try:
        frame = spark.read.options(**source.reader_options).load(_spark_uri(spark, path), kind)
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


def _of_one_format(
    spark: SparkSession, source: Source, whole: Listing, wanted: set[str], prune: Prune
) -> tuple[str, Listing]:
    """The format, and its files in the partitions in question. No other file is opened."""
    named = Counter(filter(None, (file_formats.by_name(file.name) for file in whole.files)))
    likely = source.format or max(named, key=named.__getitem__, default="csv")
    listing = prune(whole, likely)
    kind = source.format or file_formats.detect(spark, source.input, listing.files)
    if kind != likely:
        listing = prune(whole, kind)
    if kind == "csv" and len(listing.files) < len(whole.files):
        # A text file's own column hides a partition of its name.
        hidden = names_in_header(spark, listing.files[0], source, wanted)
        types = whole.partition_types
        if shown := {name: types[name] for name in types if name.casefold() not in hidden}:
            listing = (
                listing if shown == types else prune(replace(whole, partition_types=shown), kind)
            )
        else:
            listing = whole
    others = {own for own in listing.files if file_formats.by_name(own.name) not in (kind, None)}
    if source.format and len(others) < len(listing.files):
        listing = listing.without(dict.fromkeys(others, "of another format").get)
    return kind, listing


def _open_listed(
    spark: SparkSession,
    source: Source,
    listing: Listing,
    kind: str,
    wanted: set[str],
    in_order: bool,
) -> Opened:
    path, files = source.input, listing.files
    if kind in file_formats.ON_THE_DRIVER:
        if len(files) > 1:
            raise InputError(f"{path} has {len(files):,} files. Give one {kind} file at a time.")
        # Imported here, so that other runs do not load its native libraries.
        from cdspark.reading.whole.unpacking import open_whole

        opened = open_whole(spark, files[0], source, wanted)
        return replace(opened, notes=[*listing.notes, *opened.notes])
    file_formats.check_options(source, kind, path)
    if kind == "csv":
        return read_text(spark, listing, source, wanted, in_order=in_order)
    return open_typed(spark, listing, kind, source, wanted)


def open_files(
    spark: SparkSession, source: Source, wanted: set[str], in_order: bool, prune: Prune
) -> Opened:
    if source.format in (None, "parquet") and (kind := lakes.format_of(spark, source.input)):
        return open_lake(spark, source, kind)
    if opened := laptop.open_if_only_here(spark, source, wanted):
        return opened
    whole = list_data(spark, source).typed()
    kind, listing = _of_one_format(spark, source, whole, wanted, prune)
    opened = _open_listed(spark, source, listing, kind, wanted, in_order)
    opened.notes.extend(laptop.notes_on_namesake(spark, source.input, whole.files))
    if len(listing.files) < len(whole.files) and whole.partition_types:
        files = wording.plural(len(listing.files), "file")
        return replace(opened, unseen=f"Only the partitions in question were read: {files}.")
    return opened
