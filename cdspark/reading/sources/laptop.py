"""Over Spark Connect a path is the server's, but the user may mean a file on their own machine."""

import glob
import os
from contextlib import suppress
from dataclasses import replace

from pyspark.sql import SparkSession

from cdspark.errors import CdsparkError, InputError
from cdspark.options import Source
from cdspark.reading.sources import file_formats
from cdspark.reading.sources.opened import Opened
from cdspark.spark import connect, paths
from cdspark.spark.failures import explained
from cdspark.spark.files import File, find_files

_SENDABLE = (None, "csv", "parquet", *file_formats.ON_THE_DRIVER)


def _namesake(spark: SparkSession, path: str) -> str | None:
    """The path on this machine, if that may not be the server's."""
    return paths.as_if_here(path) if connect.on_the_server(spark, path) else None


def _files_there(spark: SparkSession, path: str) -> list[File]:
    """Databricks refuses even to look for a relative path."""
    with suppress(CdsparkError), explained():
        return find_files(spark, path).files
    return []


def open_if_only_here(spark: SparkSession, source: Source, wanted: set[str]) -> Opened | None:
    path = source.input
    here = _namesake(spark, path)
    if not here or not (os.path.exists(here) or glob.glob(here)) or _files_there(spark, path):
        return None
    kind = source.format or file_formats.by_name(here)
    if (
        not os.path.isfile(here)
        or kind not in _SENDABLE
        or (kind == "parquet" and source.reader_options)
    ):
        raise InputError(
            f"{path} is on this machine, but over Spark Connect paths are the server's. Only one "
            "text, Parquet, Excel, Stata, SAS or SPSS file can be sent from here. Put it where "
            "the server can read it or, in Python, pass it as a pandas table."
        )
    # Imported here, so that other runs do not load its native libraries.
    from cdspark.reading.whole.unpacking import open_whole

    opened = open_whole(spark, File(here, True, os.path.getsize(here)), source, wanted)
    note = f"The Spark server has no {path}, so it was read on this machine and sent there."
    return replace(opened, notes=[note, *opened.notes])


def notes_on_namesake(spark: SparkSession, path: str, found: list[File]) -> list[str]:
    """Where the server's file is not the one that has its name here."""
    here = _namesake(spark, path)
    if not here or not os.path.isfile(here) or [os.path.getsize(here)] == [f.size for f in found]:
        return []
    return [f"Read {path} on the Spark server. This machine has another file of that name."]
