"""Tables whose folders keep deleted rows, so that their files must never be read one by one."""

import glob
import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.spark import paths
from cdspark.spark.failures import is_from_spark
from cdspark.spark.files import Contents, File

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
    """With no final slash. The last is any bucket, since a table can lie at its root."""
    scheme, path = paths.split_scheme(name)
    while (path := posixpath.dirname(path)).strip("/"):
        yield scheme + path
    if scheme.partition("//")[2]:
        yield scheme


@dataclass(frozen=True)
class Surroundings:
    """What lies beside and above some files. The file system is asked what the listing lacks."""

    spark: SparkSession
    contents: Contents
    # The folders that were listed, with all that is under them.
    roots: frozenset[str]

    @property
    def is_local(self) -> bool:
        return self.contents.files[0].is_local

    @cached_property
    def _names(self) -> set[str]:
        names = {file.name for file in self.contents.files}
        parents = {posixpath.dirname(name) + "/" for name in names}
        return names.union(*map(_folders_above, parents))

    def sees_all_of(self, folder: str) -> bool:
        return not self.roots.isdisjoint(_folders_above(folder + "/"))

    def has(self, folder: str, pattern: str) -> bool:
        if self.contents.is_complete and self.sees_all_of(folder) and "*" not in pattern:
            return f"{folder}/{pattern}" in self._names
        return _has(self.spark, folder, pattern, self.is_local)

    def folders_above(self, files: Sequence[File]) -> list[str]:
        """Where each look is slow, the first file's partitions stand for the others'."""

        def is_quick(folder: str) -> bool:
            return self.is_local or (self.contents.is_complete and self.sees_all_of(folder))

        parents = dict.fromkeys(posixpath.dirname(file.name) + "/" for file in files)
        found = (
            folder
            for index, parent in enumerate(parents)
            for folder in _folders_above(parent)
            if not index or "=" not in posixpath.basename(folder) or is_quick(folder)
        )
        return list(dict.fromkeys(found))


def _table_at(around: Surroundings, folder: str) -> tuple[str, str] | None:
    """The format and the root of the lake's table that this folder belongs to, if any."""
    for kind, marker in (("delta", "_delta_log"), ("hudi", ".hoodie")):
        if around.has(folder, marker):
            return kind, folder
    parent, name = posixpath.split(folder)
    is_iceberg = name == "data" and around.has(parent, _ICEBERG_VERSIONS)
    return ("iceberg", parent) if is_iceberg else None


def refuse_parts_of_tables(around: Surroundings, path: str, files: Sequence[File]) -> None:
    problem = "whose files also hold the rows that were deleted"
    if any(_HIVE_TRANSACTION.search(file.real_name) for file in files):
        raise InputError(
            f"{path} is part of a transactional Hive table, {problem}. Export it first."
        )
    behind_links = [File(file.real_name, file.is_local, file.size) for file in files]
    for folder in around.folders_above(behind_links):
        if table := _table_at(around, folder):
            kind, root = table
            advice = kind == "iceberg" and needs_its_catalog(around.spark, root)
            raise InputError(
                f"{path} reaches into the {kind.title()} table {root}, {problem}. "
                f"{advice or f'Give that table itself with --format {kind}.'} Choose its rows "
                "with --filter."
            )
