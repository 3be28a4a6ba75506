"""Finding the files behind a path, on this machine or on any file system that Spark reaches."""

import atexit
import bz2
import glob
import gzip
import os
import re
import shutil
import tempfile
import zlib
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import unquote, urlparse

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.errors import InputError

HEAD_BYTES = 256 * 1024
_HEAD_LINES = 300
_MARKERS = re.compile(
    r"\..*|_(SUCCESS|started_.*|committed_.*|(common_)?metadata|temporary|\w+_log|spark_metadata)"
)
# Spark skips names that start with _ or . and reads the other characters as a pattern or a scheme.
_AWKWARD_NAME = re.compile(r"(^|/)[_.][^/]*$|[\[\]{}*?\\:]")
_PARTITION = re.compile(r"/([^/=]+)=([^/]*)(?=/)")
_COMPRESSIONS = {".gz": (b"\x1f\x8b", gzip.open), ".bz2": (b"BZh9", bz2.open)}


@dataclass(frozen=True)
class File:
    name: str  # as the user knows it
    uri: str  # as Spark can read it
    is_local: bool


def runs_here(spark: SparkSession) -> bool:
    """Whether Spark sees this process's files as its own."""
    return "connect" not in type(spark).__module__ and str(spark.sparkContext.master).startswith(
        "local"
    )


def as_literal_path(path: str) -> str:
    """Escape the characters that Spark would read as a pattern."""
    return re.sub(r"([\[\]{}*?\\])", r"\\\1", path)


def local_path(spark: SparkSession, path: str) -> str | None:
    """The path on this machine, if it is here and Spark can read it from here."""
    plain = os.path.expanduser(urlparse(path).path if path.startswith("file:") else path)
    exists = os.path.exists(plain) or bool(glob.glob(plain))
    return os.path.abspath(plain) if exists and runs_here(spark) else None


@cache
def _link_folder() -> str:
    folder = tempfile.mkdtemp(prefix="cdspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _compression(path: str) -> str:
    if os.path.isdir(path):
        return ""
    with open(path, "rb") as file:
        start = file.read(4)
    return next(
        (ending for ending, (magic, _) in _COMPRESSIONS.items() if start.startswith(magic)), ""
    )


def readable_uri(path: str) -> str:
    """A URI for a local file or folder, through a link if Spark would mistake its name."""
    ending = _compression(path)
    is_misnamed = not path.endswith(ending) or (not ending and path.endswith(tuple(_COMPRESSIONS)))
    if _AWKWARD_NAME.search(path) or is_misnamed:
        link = os.path.join(tempfile.mkdtemp(dir=_link_folder()), "data" + ending)
        os.symlink(path, link)
        path = link
    return "file://" + path


def _walk(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    names = sorted(name for name in os.listdir(path) if not _MARKERS.fullmatch(name))
    return [found for name in names for found in _walk(os.path.join(path, name))]


def _listing(spark: SparkSession, path: str) -> list[str]:
    try:
        listed = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(path)
        return sorted(row[0] for row in listed.select("path").collect())
    except AnalysisException:
        return []


def find_files(spark: SparkSession, path: str) -> list[File]:
    here = local_path(spark, path)
    if here:
        names = [
            name
            for root in ([here] if os.path.exists(here) else sorted(glob.glob(here)))
            for name in _walk(root)
        ]
        try:
            files = [
                File(name, readable_uri(name), True) for name in names if os.path.getsize(name)
            ]
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    else:
        files = [File(name, as_literal_path(name), False) for name in _listing(spark, path)]
    if files:
        return files
    if here:
        raise InputError(f"{path} is empty, so there are no rows.")
    hidden = " Spark skips files whose names start with _ or a dot: rename it." * path.rpartition(
        "/"
    )[2].startswith(("_", "."))
    raise InputError(f"There is no file or folder with data at {path}.{hidden}")


def partition_values(file: File, root: str) -> dict[str, str | None]:
    """Folders such as day=2026-01-31 below the path that was given."""
    below = file.name.partition(root.rstrip("/").rpartition(":")[2].lstrip("."))[2]
    found = {unquote(name): unquote(value) for name, value in _PARTITION.findall(below)}
    return {
        name: None if value == "__HIVE_DEFAULT_PARTITION__" else value
        for name, value in found.items()
    }


def is_delta(spark: SparkSession, path: str) -> bool:
    here = local_path(spark, path)
    if here:
        return os.path.isdir(os.path.join(here, "_delta_log"))
    return bool(_listing(spark, path.rstrip("/") + "/_delta_log/*.json"))


def raw_lines(spark: SparkSession, uris: list[str]) -> DataFrame:
    """The files' bytes, cut at each byte 0x0A, which is dropped. Nothing is decoded."""
    lines = spark.read.option("lineSep", "\n").option("recursiveFileLookup", "true").text(uris)
    return lines.select(
        F.col("_metadata.file_path").alias("file"),
        F.col("_metadata.file_block_start").alias("block"),
        F.col("value").cast("binary").alias("line"),
    )


def read_head(spark: SparkSession, file: File) -> tuple[bytes, bool]:
    """The start of a file, decompressed, and whether that is all of it."""
    if not file.is_local:
        first = raw_lines(spark, [file.uri]).where(F.col("block") == 0).limit(_HEAD_LINES)
        lines = first.select(F.substring("line", 1, HEAD_BYTES)).collect()
        head = b"\n".join(bytes(row[0]) for row in lines)
        return head[:HEAD_BYTES], len(lines) < _HEAD_LINES and len(head) < HEAD_BYTES
    opener: Any = _COMPRESSIONS.get(_compression(file.name), (b"", open))[1]
    try:
        with opener(file.name, "rb") as stream:
            head = stream.read(HEAD_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {file.name}: {error}.") from None
    return head, len(head) < HEAD_BYTES
