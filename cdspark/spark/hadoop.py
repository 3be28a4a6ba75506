"""Asking a remote file system directly, through the driver's JVM.

That takes no job, and sees the names that Spark hides. Each function gives None where only Spark's
own readers may ask: over Spark Connect, or where they alone have the credentials.
"""

import re
import uuid
from contextlib import suppress
from typing import Any

from pyspark.sql import SparkSession

_STATUS = re.compile(r"\{path=(.*?); isDirectory=false; length=(\d+);", re.DOTALL)


def settings(spark: SparkSession) -> Any:
    return spark._jsparkSession.sessionState().newHadoopConf()


def _apache(spark: SparkSession) -> Any:
    java: Any = spark.sparkContext._jvm
    return java.org.apache


def _located(spark: SparkSession, name: str) -> tuple[Any, Any]:
    """A name's file system and its path."""
    path = _apache(spark).hadoop.fs.Path(name)
    return path.getFileSystem(settings(spark)), path


def matches(spark: SparkSession, pattern: str) -> list[str] | None:
    """The last part of each name that a pattern matches."""
    try:
        system, path = _located(spark, pattern)
        found = _apache(spark).hadoop.fs.FileUtil.stat2Paths(system.globStatus(path))
        # As one text, since a call to the JVM for each would take longer than the listing.
        listed = _apache(spark).commons.lang3.ArrayUtils.toString(found)
    except Exception:
        return None
    return re.findall(r"/([^/,]+)(?:,|\}$)", listed)


def sizes_below(spark: SparkSession, pattern: str) -> dict[str, int] | None:
    """The size of every file in or under a pattern's matches, by its full name."""
    sizes: dict[str, int] = {}
    try:
        system, path = _located(spark, pattern)
        to_list = _apache(spark).hadoop.util.functional.RemoteIterators.toList
        for match in system.globStatus(path) or ():
            if match.isDirectory():
                statuses = to_list(system.listFiles(match.getPath(), True))
                text, count = statuses.toString(), statuses.size()
            else:
                text, count = match.toString(), 1
            if len(found := _STATUS.findall(text)) != count:
                return None
            sizes |= {name: int(size) for name, size in found}
    except Exception:
        return None
    # A file system that wraps another, as viewfs does, prints each length as 0.
    return sizes if any(sizes.values()) else None


def read_range(spark: SparkSession, name: str, start: int, length: int) -> bytes | None:
    """Up to `length` bytes of a file from `start` on, without fetching the others."""
    try:
        system, path = _located(spark, name)
        stream = system.open(path)
        try:
            stream.seek(start)
            return bytes(stream.readNBytes(length))
        finally:
            stream.close()
    except Exception:
        return None


def takes_a_file(spark: SparkSession, folder: str) -> bool | None:
    """True if a file can be written in a folder. It is removed, with any folders made for it."""
    try:
        system, probe = _located(spark, f"{folder}/.probe-{uuid.uuid4().hex}")
        made = [probe]
        while not system.exists(above := made[-1].getParent()):
            made.append(above)
        system.create(probe, False).close()
    except Exception:
        return None
    with suppress(Exception):  # it may be allowed to add files and not to delete them
        for path in made:
            system.delete(path, False)
    return True


def make_marker(spark: SparkSession, name: str) -> bool | None:
    """True if an empty file of this name could be written."""
    try:
        system, path = _located(spark, name)
        system.create(path, True).close()
    except Exception:
        return None
    return True


def remove_marker(spark: SparkSession, name: str) -> None:
    with suppress(Exception):  # it may be allowed to add files and not to delete them
        system, path = _located(spark, name)
        system.delete(path, False)
