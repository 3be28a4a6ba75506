"""Tables whose folders keep deleted rows, so that their files must never be read one by one."""

import glob
import os
import posixpath
import re
from collections.abc import Iterator, Sequence

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.spark import paths
from cdspark.spark.failures import is_from_spark
from cdspark.spark.files import File

# Hive pads a write's number to seven digits. A longer one, which may be a date, needs Hive's files.
_HIVE_TRANSACTION = re.compile(
    r"/(base|(delete_)?delta_\d{7,})_"
    r"(0\d{6}(_v?\d+)*/[^/]+|\d{7,}(_v?\d+)*/(bucket_\d{5}|\d{6}_\d+)[^/]*)$"
)
_ICEBERG_VERSIONS = "metadata/*.metadata.json"


def _has(spark: SparkSession, folder: str, pattern: str, is_local: bool) -> bool:
    if is_local:
        return bool(glob.glob(f"{glob.escape(folder)}/{pattern}"))
    try:
        return paths.spark_finds(spark, f"{paths.as_literal_path(folder)}/{pattern}")
    except Exception as error:
        if not is_from_spark(error):
            raise
        # Databricks refuses to list a Delta table. Other errors are of folders that are not ours.
        return "DELTA_INVALID_FORMAT" in str(error) or "transaction log for" in str(error)


def _holds(spark: SparkSession, folder: str, pattern: str) -> bool:
    here = paths.local_path(spark, folder)
    return _has(spark, here or folder.rstrip("/"), pattern, bool(here))


def format_of(spark: SparkSession, folder: str) -> str | None:
    """If it is the root of such a table."""
    markers = {"delta": "_delta_log", "iceberg": _ICEBERG_VERSIONS}
    return next((kind for kind, marker in markers.items() if _holds(spark, folder, marker)), None)


def needs_its_catalog(spark: SparkSession, folder: str) -> str | None:
    """Advice, for an Iceberg folder that does not say which of its versions was committed."""
    if not _holds(spark, folder, _ICEBERG_VERSIONS) or _holds(spark, folder, "metadata/v*.json"):
        return None
    return (
        "Only its catalog knows which version is current, so give its name there, such as "
        "catalog.db.table. Or give one of its metadata/*.metadata.json files with --format iceberg."
    )


def _folders_above(name: str) -> Iterator[str]:
    scheme, path = paths.split_scheme(name)
    while (path := posixpath.dirname(path)).strip("/"):
        yield scheme + path


def _table_at(spark: SparkSession, folder: str, is_local: bool) -> tuple[str, str] | None:
    """The format and the root of the lake's table that this folder belongs to, if any."""
    for kind, marker in (("delta", "_delta_log"), ("hudi", ".hoodie")):
        if _has(spark, folder, marker, is_local):
            return kind, folder
    parent, name = posixpath.split(folder)
    is_iceberg = name == "data" and _has(spark, parent, _ICEBERG_VERSIONS, is_local)
    return ("iceberg", parent) if is_iceberg else None


def refuse_parts_of_tables(spark: SparkSession, path: str, files: Sequence[File]) -> None:
    problem = "whose files also hold the rows that were deleted"
    names = [os.path.realpath(file.name) if file.is_local else file.name for file in files]
    if any(map(_HIVE_TRANSACTION.search, names)):
        raise InputError(
            f"{path} is part of a transactional Hive table, {problem}. Export it first."
        )
    # A look at a remote folder is slow, and one partition can stand for the others.
    folders = dict.fromkeys(
        folder
        for index, name in enumerate(names)
        for folder in _folders_above(name)
        if files[0].is_local or not index or "=" not in posixpath.basename(folder)
    )
    for folder in folders:
        if table := _table_at(spark, folder, files[0].is_local):
            kind, root = table
            advice = kind == "iceberg" and needs_its_catalog(spark, root)
            raise InputError(
                f"{path} reaches into the {kind.title()} table {root}, {problem}. "
                f"{advice or f'Give that table itself with --format {kind}.'} Choose its rows "
                "with --filter."
            )
