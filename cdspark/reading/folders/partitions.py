"""Folders such as day=2026-01-31 below the path that was given, as columns."""

import datetime
import posixpath
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from cdspark.spark.files import File
from cdspark.spark.paths import split_scheme

NULL = "__HIVE_DEFAULT_PARTITION__"
_PATTERN = re.compile(r"[*?\[{]")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


class Partition(NamedTuple):
    name: str
    value: str | None
    # How many folders up from the file it is.
    height: int


def _parts(path: str) -> list[str]:
    return [
        folder
        for folder in posixpath.normpath(split_scheme(path)[1]).split("/")
        if folder.strip(".")
    ]


class Whereabouts(NamedTuple):
    """A file's path, relative to the path that the user gave."""

    # The file or the folder that the given path names or matches.
    root: str
    # The names below that, ending with the file's own.
    below: list[str]
    # Those, after the names that a pattern matched. Empty for a file that is named itself.
    unnamed: list[str]


def whereabouts(file: File, given: str) -> Whereabouts:
    """Spark names files in full, while `given` may be relative, a pattern or without its host."""
    parts, wanted = _parts(file.name), _parts(given)
    is_open = [bool(_PATTERN.search(name)) and name not in parts for name in wanted]

    def is_root(start: int) -> bool:
        names = zip(parts[start:], wanted, is_open, strict=False)
        return all(part == name or is_pattern for part, name, is_pattern in names)

    start = next(filter(is_root, range(len(parts) - len(wanted) + 1)), 0)
    below, named = parts[start + len(wanted) :], [*is_open, True].index(True)
    return Whereabouts(file.name.rsplit("/", len(below))[0], below, parts[start + named :])


def partitions_in(below: Sequence[str]) -> tuple[Partition, ...]:
    """Those among the names on the way to a file, from the top."""
    found = []
    for height, folder in enumerate(reversed(below[:-1]), 1):
        name, equals, value = folder.partition("=")
        if name and equals:
            found.append(
                Partition(unquote(name), None if value == NULL else unquote(value), height)
            )
    return tuple(found[::-1])


def _value_in_path(uri: Column, height: int) -> Column:
    """A partition's value in SQL, from the URI of a row's file. `partitions_in` does the same."""

    def decoded(text: Column) -> Column:
        # `url_decode` reads + as a space, and fails on a % that escapes nothing.
        plain = F.regexp_replace(text, "%(?![0-9A-Fa-f]{2})", "%25")
        return F.url_decode(F.replace(plain, F.lit("+"), F.lit("%2B")))

    folder = decoded(F.substring_index(F.substring_index(uri, "/", -height - 1), "/", 1))
    value = F.substr(folder, F.instr(folder, "=") + 1)
    return F.when(value != NULL, decoded(value))


def layout_of(partitions: Sequence[Partition]) -> tuple[tuple[str, int], ...]:
    """Files that agree in this can be read together."""
    return tuple((partition.name, partition.height) for partition in partitions)


def partition_column(name: str, uri: Column, folders: Iterable[Sequence[Partition]]) -> Column:
    """A partition's value as text, for files of one layout. It is null if they have none."""
    found = {next((own for own in path[::-1] if own.name == name), None) for path in folders}
    partition = next(iter(found))
    if partition is None or len(found) == 1:
        return F.lit(partition and partition.value).cast("string")
    return _value_in_path(uri, partition.height)


def _type_of(values: set[str]) -> T.DataType:
    """The type that Spark infers, if that prints each value as it is written."""
    if not values:
        return T.StringType()
    with suppress(ValueError):
        if all(datetime.date.fromisoformat(own).isoformat() == own for own in values):
            return T.DateType()
    if all(map(_INTEGER.fullmatch, values)):
        return T.IntegerType() if all(abs(int(own)) < 2**31 for own in values) else T.LongType()
    with suppress(ValueError):
        if all(repr(float(own)) == own and 1e-3 <= abs(float(own)) < 1e7 for own in values):
            return T.DoubleType()
    return T.StringType()


def partition_types(folders: Iterable[Sequence[Partition]]) -> dict[str, T.DataType]:
    """Each column's type. Spark's own choice would take zip=007 for 7, or model=1.10 for 1.1."""
    values: dict[str, set[str]] = {}
    for path in folders:
        for name, value, _ in path:
            values.setdefault(name, set()).update([] if value is None else [value])
    return {name: _type_of(found) for name, found in values.items()}
