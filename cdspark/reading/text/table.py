"""Reading delimited text files, each in its own dialect, as one table of strings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.partitions import Partition, partitions_of, value_in_path
from cdspark.reading.sources.opened import Opened
from cdspark.reading.text import parallel, sequential
from cdspark.reading.text.decoding import GUESSED, WINDOWS
from cdspark.reading.text.dialect import Dialect
from cdspark.reading.text.headers import doubt_about, folded
from cdspark.reading.text.sniffing import sniff
from cdspark.spark.contents import read_heads
from cdspark.spark.files import File

# A partition of this size is read apart, so that a filter on it can skip its files.
_APART_BYTES = 32_000_000


def opened_text(
    frame: DataFrame, dialects: list[Dialect], files: int, size: int, source: Source
) -> Opened:
    described = "; ".join(dict.fromkeys(dialect.describe() for dialect in dialects))
    notes = [f"Read {wording.plural(files, 'text file')}: {described}."]
    if source.encoding is None and any(dialect.encoding == WINDOWS for dialect in dialects):
        notes[0] += " " + GUESSED
    return Opened(
        frame,
        is_costly=True,
        is_text=True,
        point_is_usual=all(dialect.delimiter != ";" for dialect in dialects),
        notes=notes,
        size=size,
        doubt=doubt_about(dialects[0].header, source),
    )


def _keys(dialect: Dialect) -> list[tuple[str, int]]:
    """What makes a column the same in two files: its name, and which of that name it is."""
    seen: Counter[str] = Counter()
    keys = []
    for name in folded(dialect.header):
        seen[name] += 1
        keys.append((name, seen[name]))
    return keys


def _dialects(
    spark: SparkSession, files: list[File], source: Source, wanted: set[str]
) -> Iterator[Dialect]:
    """A header that has been seen on a first line settles the slowest part of the search."""
    settled: dict[bytes, Source] = {}
    for file, head in zip(files, read_heads(spark, files), strict=True):
        line = head.data.partition(b"\n")[0]
        dialect = sniff(*head, file.name, settled.get(line, source), wanted)
        if len(dialect.top_lines) == 1 and not dialect.is_headless:
            settled[line] = replace(source, delimiter=dialect.delimiter, skip_rows=0)
        yield dialect


def _read_alike(
    spark: SparkSession, files: dict[File, Dialect], in_order: bool
) -> tuple[DataFrame, dict[tuple[str, int], Column]]:
    """Files that differ at most in the text of their titles."""
    dialect = next(iter(files.values()))
    if parallel.can_read(dialect) and not in_order:
        skipped = tuple({line: None for found in files.values() for line in found.top_lines})
        uris = [file.uri for file in files]
        records, fields = parallel.read(spark, uris, replace(dialect, top_lines=skipped))
    else:
        records, fields = sequential.read(spark, list(files), dialect)
    return records, dict(zip(_keys(dialect), fields, strict=True))


def _partition_column(name: str, folders: list[tuple[Partition, ...]]) -> Column:
    found = {
        next((partition for partition in path[::-1] if partition.name == name), None)
        for path in folders
    }
    partition = next(iter(found))
    if partition is None or len(found) == 1:
        return F.lit(partition and partition.value).cast("string")
    return value_in_path(F.col("file"), partition.height)


def read_text(
    spark: SparkSession, files: list[File], source: Source, wanted: set[str], *, in_order: bool
) -> Opened:
    """`in_order` forces the sequential reader, after the parallel one has met an irregular line."""
    unknown = set(source.reader_options) - {"escape"}
    if unknown:
        raise InputError(
            f"Text files do not take the reader option {min(unknown)!r}. Use --delimiter, "
            "--encoding, --skip-rows and --decimal."
        )
    dialects = dict(zip(files, _dialects(spark, files, source, wanted), strict=True))
    first = dialects[files[0]]
    folders = {file: tuple(partitions_of(file, source.input)) for file in files}
    names = dict.fromkeys(partition.name for path in folders.values() for partition in path)
    partitions = [name for name in names if (name.casefold(), 1) not in _keys(first)]
    sizes: Counter[tuple[Partition, ...]] = Counter()
    for file in files:
        sizes[folders[file]] += file.size

    alike: dict[object, dict[File, Dialect]] = {}
    for file, dialect in dialects.items():
        different = set(_keys(dialect)) ^ set(_keys(first))
        if different:
            raise InputError(
                f"{files[0].name} and {file.name} have different columns: only one has "
                f"{min(different)[0]!r}."
            )
        path, untitled = folders[file], replace(dialect, top_lines=("",) * len(dialect.top_lines))
        layout = tuple((partition.name, partition.height) for partition in path)
        key = untitled, path if sizes[path] >= _APART_BYTES else layout
        alike.setdefault(key, {})[file] = dialect

    frames = []
    for group in alike.values():
        records, fields = _read_alike(spark, group, in_order)
        columns = [fields[key] for key in _keys(first)]
        columns += [
            _partition_column(name, [folders[file] for file in group]) for name in partitions
        ]
        frames.append(
            records.select(*(column.alias(f"c{index}") for index, column in enumerate(columns)))
        )
    frame = reduce(lambda above, below: above.union(below), frames)
    frame, size = frame.toDF(*first.header, *partitions), sum(sizes.values())
    return opened_text(frame, list(dialects.values()), len(files), size, source)
