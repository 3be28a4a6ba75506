"""Where a path leads, by one rule for input and output, and what is there."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from cdspark.spark import connect, hadoop

_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:(?://[^/]*|(?=/))")
_ON_A_DISK = re.compile(r"file:(?://(?:localhost)?)?(/(?!/).*)", re.DOTALL)
# On Databricks these are on the driver, and outlive it.
_LASTING_MOUNTS = ("/dbfs/", "/Volumes/", "/Workspace/")


def _context(spark: SparkSession) -> Any:
    """The SparkContext, or None over Spark Connect and where the platform withholds it."""
    try:
        return spark.sparkContext if hadoop.settings(spark) else None
    except Exception:
        return None


def runs_here(spark: SparkSession) -> bool:
    """Whether Spark sees this process's files as its own."""
    context = _context(spark)
    return bool(context and re.fullmatch(r"local(\[.*\])?", context.master))


def split_scheme(path: str) -> tuple[str, str]:
    """Any scheme and authority, and the rest."""
    found = _SCHEME.match(path)
    return (found[0], path[found.end() :]) if found else ("", path)


def as_literal_path(path: str) -> str:
    """Escape the characters that Spark would read as a pattern."""
    return re.sub(r"([\[\]{}*?\\])", r"\\\1", path)


def is_not_found(error: BaseException) -> bool:
    return "PATH_NOT_FOUND" in str(error) or "Path does not exist" in str(error)


def spark_finds(spark: SparkSession, pattern: str) -> bool:
    if (names := hadoop.matches(spark, pattern)) is not None:
        return bool(names)
    try:
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        return bool(reader.load(pattern).columns)
    except AnalysisException as error:
        if not is_not_found(error):
            raise
        return False


def _disks_are_the_default(spark: SparkSession) -> bool:
    return str(hadoop.settings(spark).get("fs.defaultFS", "file:")).startswith("file:")


def as_if_here(path: str) -> str | None:
    """The absolute path on this machine, unless its scheme names another file system."""
    if split_scheme(path)[0]:
        named = _ON_A_DISK.fullmatch(path)
        return os.path.normpath(named[1]) if named else None
    return os.path.abspath(os.path.expanduser(path))


def _has_data(path: str) -> bool:
    found = [path] if os.path.exists(path) else glob.glob(path)
    return any(os.path.isfile(name) or os.listdir(name) for name in found)


def on_a_disk(spark: SparkSession, path: str) -> str | None:
    """The absolute path, if each machine looks for it on its own disk and this one is the driver.

    On local Spark a path with no scheme is here, unless more of it is on the default file system.
    Single-node Databricks is local Spark too, but its disk goes with the job. There, such a path is
    here only if it is on a lasting mount, or has data that the default file system lacks.
    """
    if _context(spark) is None:
        return None
    plain = as_if_here(path)
    if split_scheme(path)[0] or _disks_are_the_default(spark):
        return plain
    if not runs_here(spark):
        return None
    if connect.in_databricks() and plain:
        is_here = _has_data(plain) and not spark_finds(spark, path)
        return plain if is_here or plain.startswith(_LASTING_MOUNTS) else None
    part = os.path.expanduser(path).rstrip("/")
    while part.strip("/") and not (os.path.exists(part) or glob.glob(part)):
        if spark_finds(spark, part):
            return None
        part = os.path.dirname(part)
    return plain


def local_path(spark: SparkSession, path: str) -> str | None:
    """The path on this machine, if that is where all of Spark's tasks look for it."""
    return on_a_disk(spark, path) if runs_here(spark) else None


def executors_see(spark: SparkSession, path: str) -> bool:
    """Whether a file on the driver's disk is there for a task on each core too."""

    def look(_: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield pa.RecordBatch.from_pydict({"found": [os.path.exists(path)]})

    tasks = spark.sparkContext.defaultParallelism
    answers = spark.range(0, tasks, 1, tasks).mapInArrow(look, "found boolean").collect()
    return all(found for (found,) in answers)


def names_in(spark: SparkSession, folder: str) -> list[str] | None:
    """A folder's entries. None where they cannot be listed quickly."""
    return hadoop.matches(spark, as_literal_path(folder) + "/*")
