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

_HIVE_TRANSACTION = re.compile(r"/(base_\d+|(delete_)?delta_\d+_\d+)[^/]*/[^/]+$")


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


def is_delta(spark: SparkSession, folder: str) -> bool:
    here = paths.local_path(spark, folder)
    return _has(spark, here or folder.rstrip("/"), "_delta_log", bool(here))


def _folders_above(name: str) -> Iterator[str]:
    scheme, path = paths.split_scheme(name)
    while (path := posixpath.dirname(path)).strip("/"):
        yield scheme + path


def _table_at(spark: SparkSession, folder: str, is_local: bool) -> tuple[str, str] | None:
    """Its format and its root."""
    for kind, marker in (("delta", "_delta_log"), ("hudi", ".hoodie")):
        if _has(spark, folder, marker, is_local):
            return kind, folder
    parent, name = posixpath.split(folder)
    is_iceberg = name == "data" and _has(spark, parent, "metadata/*.metadata.json", is_local)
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
            raise InputError(
                f"{path} reaches into the {kind.title()} table {root}, {problem}. Give that table "
                f"itself with --format {kind}, and choose its rows with --filter."
            )
