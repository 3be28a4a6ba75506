"""Finding the files behind a path, on this machine or on any file system that Spark reaches."""

import atexit
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple
from urllib.parse import quote, unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrameReader, SparkSession

from cdspark.errors import InputError
from cdspark.spark import connect, hadoop, paths

# Spark skips names that start with _ or . and reads the other characters as a pattern or a scheme.
_AWKWARD_NAME = re.compile(r"(^|/)[_.][^/]*$|[\[\]{}*?\\:]")
_COMPRESSIONS = {".gz": rb"\x1f\x8b", ".bz2": rb"BZh[1-9]1AY"}


@dataclass(frozen=True)
class File:
    # As the user knows it, in full.
    name: str
    is_local: bool
    size: int

    @cached_property
    def uri(self) -> str:
        """As Spark can read it."""
        return uri_of(self.name, self.is_local)

    @cached_property
    def real_name(self) -> str:
        """With no link on the way."""
        return os.path.realpath(self.name) if self.is_local else self.name


class Contents(NamedTuple):
    """The files at a path, at any depth, in the order of their names."""

    files: list[File]
    # False where only Spark could list them, which hides some. See `is_hidden`.
    is_complete: bool


def is_hidden(name: str) -> bool:
    """Whether Spark passes over a file or a folder of this name."""
    is_private = name.startswith("_") and "=" not in name
    return is_private or name.startswith(".") or name.endswith("._COPYING_")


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


def uri_of(name: str, is_local: bool) -> str:
    try:
        return readable_uri(name) if is_local else paths.as_literal_path(name)
    except OSError as error:
        raise _unreadable(error) from None


def _unreadable(error: OSError) -> InputError:
    return InputError(f"Cannot read {error.filename}: {error.strerror}.")


def _walk(path: str) -> Iterator[File]:
    try:
        if not os.path.isdir(path):
            yield File(path, True, os.path.getsize(path))
            return
        for name in sorted(os.listdir(path)):
            yield from _walk(os.path.join(path, name))
    except OSError as error:
        if not is_hidden(os.path.basename(path)):
            raise _unreadable(error) from None


def binary_reader(spark: SparkSession) -> DataFrameReader:
    return spark.read.format("binaryFile").option("recursiveFileLookup", "true")


def _sizes_by_spark(spark: SparkSession, path: str) -> dict[str, int]:
    try:
        return dict(map(tuple, binary_reader(spark).load(path).select("path", "length").collect()))
    except AnalysisException as error:
        if not paths.is_not_found(error):
            raise
        return {}


def _remote_contents(spark: SparkSession, path: str) -> Contents:
    disk = paths.on_a_disk(spark, path)
    if disk and (found := glob.glob(disk)) and not paths.executors_see(spark, found[0]):
        raise InputError(
            f"{path} is on the driver's disk, which the executors do not share. Put it on a shared "
            "file system, such as HDFS or an object store."
        )
    direct = hadoop.sizes_below(spark, path)
    sizes = direct or _sizes_by_spark(spark, path)
    return Contents([File(name, False, sizes[name]) for name in sorted(sizes)], bool(direct))


def find_files(spark: SparkSession, path: str) -> Contents:
    """Every file that a name, a folder or a pattern leads to, whatever it holds."""
    here = paths.local_path(spark, path)
    roots = [] if not here else [here] if os.path.exists(here) else sorted(glob.glob(here))
    if roots:
        return Contents([file for root in roots for file in _walk(root)], is_complete=True)
    # Spark knows more patterns, such as {a,b}.
    contents = _remote_contents(spark, "file://" + here if here else path)
    if contents.files:
        return contents
    advice = " Spark skips files whose names start with _ or a dot: rename it."
    advice *= not here and is_hidden(os.path.basename(path))
    place = path + connect.on_the_server(spark, path)
    raise InputError(f"There is no file or folder with data at {place}.{advice}")
