"""Writers that record which files they finished. Their other files hold rows a second time."""

import json
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.sql import SparkSession

from cdspark.reading.folders.lakes import Surroundings
from cdspark.spark.contents import read_small
from cdspark.spark.files import File, binary_reader, uri_of

STREAM_LOG = "_spark_metadata"
_TRANSACTION = re.compile(r"-tid-(\d+)-")
_REDSHIFT_PART = r"\d{3,4}(_part_\d+)?(\.\w+)*"
_LARGEST_RECORD = 64_000_000


class CommitRecord(NamedTuple):
    """What one writer's record says of the files beside it."""

    # What a note calls it.
    name: str
    uncommitted: list[File]
    # The names that it lists, but that no file has.
    gone: Sequence[str] = ()


def _base(file: File) -> str:
    return posixpath.basename(file.name)


def _of_streams(around: Surroundings, data: Sequence[File]) -> Iterator[CommitRecord]:
    """Spark reads the log. Its files' names are unique, and still match in a moved folder."""
    for folder in around.folders_above(data):
        if around.has(folder, STREAM_LOG):
            uri = uri_of(folder + "/", around.is_local)
            listed = binary_reader(around.spark).load(uri).inputFiles()
            committed = {unquote(posixpath.basename(name)) for name in listed}
            own = [file for file in data if file.name.startswith(folder + "/")]
            gone = committed - set(map(_base, around.contents.files))
            orphans = [file for file in own if _base(file) not in committed]
            yield CommitRecord(STREAM_LOG, orphans, sorted(gone) * around.sees_all_of(folder))


def _listed_in(spark: SparkSession, file: File, key: str) -> list[object]:
    """A list in a JSON object, which may follow a line with its version."""
    data = read_small(spark, file) if 0 < file.size <= _LARGEST_RECORD else None
    with suppress(ValueError, KeyError, TypeError):
        return list(json.loads(data[data.index(b"{") :])[key]) if data else []
    return []


def _of_databricks(spark: SparkSession, beside: Sequence[File]) -> CommitRecord:
    """A write leaves `_started_ID`, and then `_committed_ID` with the files that it replaced."""
    names = set(map(_base, beside))
    writes = {file: found[1] for file in beside if (found := _TRANSACTION.search(_base(file)))}
    is_rewritten = len(set(writes.values())) > 1
    replaced = {
        str(name)
        for file in beside
        if is_rewritten and _base(file).startswith("_committed_")
        for name in _listed_in(spark, file, "removed")
    }
    stale = [
        file
        for file, write in writes.items()
        if _base(file) in replaced
        or (f"_started_{write}" in names and f"_committed_{write}" not in names)
    ]
    return CommitRecord("Databricks' _committed_ files", stale)


def _of_redshift(spark: SparkSession, manifest: File, beside: Sequence[File]) -> CommitRecord:
    """An unload with fewer parts than the one before leaves that one's last parts behind."""
    entries = (entry for entry in _listed_in(spark, manifest, "entries") if isinstance(entry, dict))
    listed = {posixpath.basename(str(entry.get("url"))) for entry in entries}
    part = re.compile(re.escape(_base(manifest).removesuffix("manifest")) + _REDSHIFT_PART)
    names = set(map(_base, beside))
    if names.isdisjoint(listed):  # it is about other files
        return CommitRecord(_base(manifest), [])
    stale = [file for file in beside if part.fullmatch(_base(file)) and _base(file) not in listed]
    return CommitRecord(f"the file {_base(manifest)}", stale, sorted(listed - names))


def records_of(around: Surroundings, data: Sequence[File]) -> Iterator[CommitRecord]:
    """Every record that has a say on these files."""
    yield from _of_streams(around, data)
    by_folder = defaultdict(list)
    for file in around.contents.files:
        by_folder[posixpath.dirname(file.name)].append(file)
    for folder in dict.fromkeys(posixpath.dirname(file.name) for file in data):
        beside = by_folder[folder]
        yield _of_databricks(around.spark, beside)
        for file in beside:
            if file.name.endswith("manifest"):
                yield _of_redshift(around.spark, file, beside)
