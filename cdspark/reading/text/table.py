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
from cdspark.reading.folders.listing import Listing
from cdspark.reading.folders.partitions import Partition, layout_of, partition_column
from cdspark.reading.sources.frames import is_wanted
from cdspark.reading.sources.opened import Opened
from cdspark.reading.text import parallel, sequential
from cdspark.reading.text.decoding import GUESSED, WINDOWS
from cdspark.reading.text.dialect import Dialect
from cdspark.reading.text.headers import doubt_about, folded
from cdspark.reading.text.sniffing import sniff
from cdspark.spark.contents import read_heads
from cdspark.spark.files import File

# A partition of this size is read apart, so that Spark skips its files under any filter.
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


def names_in_header(spark: SparkSession, file: File, source: Source, wanted: set[str]) -> list[str]:
    """They are case-folded."""
    return folded(next(_dialects(spark, [file], source, wanted)).header)


def _widest_header(dialects: dict[File, Dialect], source: Source) -> Dialect:
    """The one with all columns. Files may lack some, but two that both do may have renamed one."""
    widest, full = max(dialects.items(), key=lambda entry: len(entry[1].header))
    for file, dialect in dialects.items():
        if others := set(_keys(dialect)) - set(_keys(full)):
            doubt = doubt_about(full.header, source) or doubt_about(dialect.header, source)
            raise InputError(
                f"{widest.name} and {file.name} have different columns: only the second has "
                f"{min(others)[0]!r}. {doubt}".strip()
            )
    return full


def _notes_on_added(dialects: dict[File, Dialect], full: Dialect, wanted: set[str]) -> list[str]:
    narrower = {own.header: file for file, own in dialects.items() if own.header != full.header}
    lacking = {
        name: file.name
        for header, file in narrower.items()
        for name in full.header
        if is_wanted(name, wanted) and name.strip().casefold() not in folded(header)
    }
    return [wording.column_in_some_files(*entry) for entry in lacking.items()]


def read_text(
    spark: SparkSession, listing: Listing, source: Source, wanted: set[str], *, in_order: bool
) -> Opened:
    """`in_order` forces the sequential reader, after the parallel one has met an irregular line."""
    unknown = set(source.reader_options) - {"escape"}
    if unknown:
        raise InputError(
            f"Text files do not take the reader option {min(unknown)!r}. Use --delimiter, "
            "--encoding, --skip-rows and --decimal."
        )
    files, folders = listing.files, listing.partitions
    dialects = dict(zip(files, _dialects(spark, files, source, wanted), strict=True))
    full = _widest_header(dialects, source)
    partitions = [
        name for name in listing.partition_types if name.casefold() not in folded(full.header)
    ]
    sizes: Counter[tuple[Partition, ...]] = Counter()
    for file in files:
        sizes[folders[file]] += file.size

    alike: dict[object, dict[File, Dialect]] = {}
    for file, dialect in dialects.items():
        path, untitled = folders[file], replace(dialect, top_lines=("",) * len(dialect.top_lines))
        key = untitled, path if sizes[path] >= _APART_BYTES else layout_of(path)
        alike.setdefault(key, {})[file] = dialect

    frames = []
    for group in alike.values():
        records, fields = _read_alike(spark, group, in_order)
        paths = {folders[file] for file in group}
        # A column that these files lack may be one of their partitions, or else is null.
        columns = [
            fields[key] if key in fields else partition_column(name, F.col("file"), paths)
            for key, name in zip(_keys(full), full.header, strict=True)
        ]
        columns += [partition_column(name, F.col("file"), paths) for name in partitions]
        frames.append(
            records.select(*(column.alias(f"c{index}") for index, column in enumerate(columns)))
        )
    frame = reduce(lambda above, below: above.union(below), frames).toDF(*full.header, *partitions)
    opened = opened_text(frame, list(dialects.values()), len(files), sum(sizes.values()), source)
    added = _notes_on_added(dialects, full, wanted - set(folded(listing.partition_types)))
    return replace(opened, notes=[*opened.notes, *listing.notes, *added])
