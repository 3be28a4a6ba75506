"""Finding the files behind a path, on this machine or on any file system that Spark reaches."""

import atexit
import glob
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from urllib.parse import quote, unquote

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.spark import connect, paths

_MARKERS = re.compile(
    r"\..*|_(SUCCESS|started_.*|committed_.*|(common_)?metadata|temporary|\w+_log|spark_metadata)"
)
# Spark skips names that start with _ or . and reads the other characters as a pattern or a scheme.
_AWKWARD_NAME = re.compile(r"(^|/)[_.][^/]*$|[\[\]{}*?\\:]")
_COMPRESSIONS = {".gz": rb"\x1f\x8b", ".bz2": rb"BZh[1-9]1AY"}


@dataclass(frozen=True)
class File:
    name: str  # as the user knows it
    uri: str  # as Spark can read it
    is_local: bool
    size: int


@cache
def _link_folder() -> str:
    folder = tempfile.mkdtemp(prefix="cdspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compression(start: bytes) -> str:
    """The ending that goes with a file's first bytes."""
    return next((ending for ending, magic in _COMPRESSIONS.items() if re.match(magic, start)), "")


def readable_uri(path: str) -> str:
    """A URI for a local file or folder, through a link if Spark would mistake its name."""
    ending = ""
    if not os.path.isdir(path):
        with open(path, "rb") as file:
            ending = compression(file.read(8))
    is_misnamed = not path.endswith(ending) or (not ending and path.endswith(tuple(_COMPRESSIONS)))
    if _AWKWARD_NAME.search(path) or is_misnamed:
        # Folders such as day=… are read from the URI, so the link has them too.
        folders = [
            "=".join(quote(unquote(side), safe="") for side in folder.split("=", 1))
            for folder in os.path.dirname(path).split(os.sep)
            if folder
        ]
        root = tempfile.mkdtemp(dir=_link_folder())
        link = os.path.join(root, *folders * ("=" in path), "data" + ending)
        os.makedirs(os.path.dirname(link), exist_ok=True)
        os.symlink(path, link)
        path = link
    return "file://" + path


def _local_file(path: str) -> File:
    return File(path, readable_uri(path), True, os.path.getsize(path))


def _walk(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    names = sorted(name for name in os.listdir(path) if not _MARKERS.fullmatch(name))
    return [found for name in names for found in _walk(os.path.join(path, name))]


def _local_files(roots: list[str]) -> list[File]:
    try:
        return [file for root in roots for file in map(_local_file, _walk(root)) if file.size]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None


def _listed_files(spark: SparkSession, path: str) -> list[File]:
    disk = paths.on_a_disk(spark, path)
    if disk and (found := glob.glob(disk)) and not paths.executors_see(spark, found[0]):
        raise InputError(
            f"{path} is on the driver's disk, which the executors do not share. Put it on a shared "
            "file system, such as HDFS or an object store."
        )
    try:
        listed = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(path)
        rows = sorted(listed.select("path", "length").collect())
    except AnalysisException as error:
        if not paths.is_not_found(error):
            raise
        return []
    return [File(name, paths.as_literal_path(name), False, size) for name, size in rows if size]


def find_files(spark: SparkSession, path: str) -> list[File]:
    here = paths.local_path(spark, path)
    roots = [] if not here else [here] if os.path.exists(here) else sorted(glob.glob(here))
    # Spark knows more patterns, such as {a,b}.
    files = (
        _local_files(roots) if roots else _listed_files(spark, "file://" + here if here else path)
    )
    if files:
        return files
    if roots:
        raise InputError(f"{path} is empty, so there are no rows.")
    is_hidden = not here and os.path.basename(path).startswith(("_", "."))
    advice = " Spark skips files whose names start with _ or a dot: rename it." * is_hidden
    place = path + connect.on_the_server(spark, path)
    raise InputError(f"There is no file or folder with data at {place}.{advice}")
