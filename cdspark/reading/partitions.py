"""Folders such as day=2026-01-31 below the path that was given, as columns."""

import datetime
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.sql import Column
from pyspark.sql import functions as F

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


def partitions_of(file: File, root: str) -> list[Partition]:
    """Spark names files in full, while `root` may be relative, a pattern or without its host."""
    parts, given = _parts(file.name), _parts(root)

    def is_root(start: int) -> bool:
        pairs = zip(parts[start:], given, strict=False)
        return all(folder == wanted or _PATTERN.search(wanted) for folder, wanted in pairs)

    start = next(filter(is_root, range(len(parts) - len(given) + 1)), 0)
    found = []
    for height, folder in enumerate(reversed(parts[start + len(given) : -1]), 1):
        name, equals, value = folder.partition("=")
        if name and equals:
            found.append(
                Partition(unquote(name), None if value == NULL else unquote(value), height)
            )
    return found[::-1]


def value_in_path(uri: Column, height: int) -> Column:
    """A partition's value in SQL, from the URI of a row's file. `partitions_of` does the same."""

    def decoded(text: Column) -> Column:
        # `url_decode` reads + as a space, and fails on a % that escapes nothing.
        plain = F.regexp_replace(text, "%(?![0-9A-Fa-f]{2})", "%25")
        return F.url_decode(F.replace(plain, F.lit("+"), F.lit("%2B")))

    folder = decoded(F.substring_index(F.substring_index(uri, "/", -height - 1), "/", 1))
    value = F.substr(folder, F.instr(folder, "=") + 1)
    return F.when(value != NULL, decoded(value))


def _keep_their_spelling(values: set[str]) -> bool:
    """Whether the type that Spark infers prints each of them as it is written."""
    with suppress(ValueError):
        return all(datetime.date.fromisoformat(value).isoformat() == value for value in values)
    if all(map(_INTEGER.fullmatch, values)):
        return True
    with suppress(ValueError):
        return all(
            repr(float(value)) == value and 1e-3 <= abs(float(value)) < 1e7 for value in values
        )
    return False


def text_partitions(files: Sequence[File], root: str) -> set[str]:
    """The columns to read as text, since Spark would take zip=007 for 7, or model=1.10 for 1.1."""
    values: dict[str, set[str]] = {}
    for file in files:
        for name, value, _ in partitions_of(file, root):
            values.setdefault(name, set()).update([] if value is None else [value])
    return {name for name, found in values.items() if not _keep_their_spelling(found)}
