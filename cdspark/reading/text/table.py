"""Reading delimited text files, each in its own dialect, as one table of strings."""

from collections import Counter
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.partitions import partitions_of
from cdspark.reading.text import lines as text_lines
from cdspark.reading.text import records as text_records
from cdspark.reading.text.dialect import Dialect, sniff
from cdspark.spark.contents import read_heads
from cdspark.spark.files import File


@dataclass(frozen=True)
class TextTable:
    frame: DataFrame
    dialects: list[Dialect]


def _keys(dialect: Dialect) -> list[tuple[str, int]]:
    """What makes a column the same in two files: its name, and which of that name it is."""
    seen: Counter[str] = Counter()
    keys = []
    for name in (name.strip().casefold() for name in dialect.header):
        seen[name] += 1
        keys.append((name, seen[name]))
    return keys


def read_text(
    spark: SparkSession, files: list[File], source: Source, wanted: set[str], *, in_order: bool
) -> TextTable:
    """`in_order` forces the sequential reader, after the parallel one has met an irregular line."""
    unknown = set(source.reader_options) - {"escape"}
    if unknown:
        raise InputError(
            f"Text files do not take the reader option {min(unknown)!r}. Use --delimiter, "
            "--encoding, --skip-rows and --decimal."
        )
    dialects = {
        file: sniff(*head, file.name, source, wanted)
        for file, head in zip(files, read_heads(spark, files), strict=True)
    }
    first = dialects[files[0]]
    partitions = [
        name
        for name, _, _ in partitions_of(files[0], source.input)
        if (name.casefold(), 1) not in _keys(first)
    ]

    alike: dict[tuple[Dialect, tuple[str | None, ...]], list[File]] = {}
    for file, dialect in dialects.items():
        different = set(_keys(dialect)) ^ set(_keys(first))
        if different:
            raise InputError(
                f"{files[0].name} and {file.name} have different columns: only one has "
                f"{min(different)[0]!r}."
            )
        values = {name: value for name, value, _ in partitions_of(file, source.input)}
        alike.setdefault((dialect, tuple(values.get(name) for name in partitions)), []).append(file)

    frames = []
    for (dialect, own_values), own in alike.items():
        if text_lines.can_read(dialect) and not in_order:
            records, fields = text_lines.read(spark, [file.uri for file in own], dialect)
        else:
            records, fields = text_records.read(spark, own, dialect)
        by_key = dict(zip(_keys(dialect), fields, strict=True))
        columns = [by_key[key] for key in _keys(first)] + [
            F.lit(value).cast("string") for value in own_values
        ]
        frames.append(
            records.select(*(column.alias(f"c{index}") for index, column in enumerate(columns)))
        )
    frame = reduce(lambda above, below: above.union(below), frames)
    return TextTable(frame.toDF(*first.header, *partitions), list(dict.fromkeys(dialects.values())))
