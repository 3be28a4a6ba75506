"""The sequential reader of text files: any encoding, and fields that span lines.

Spark delivers each file's bytes in order to one task, which streams them through `csv`.
"""

import csv
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.errors import InputError, carried_to_driver
from cdspark.reading.text.decoding import decode, split_lines
from cdspark.reading.text.dialect import Dialect, is_blank
from cdspark.spark.contents import raw_lines
from cdspark.spark.files import File

_BATCH = 5000
_TASK_BYTES = 1_000_000


def _chunks(lines: Iterator[bytes], is_wide: bool) -> Iterator[bytes]:
    size, joint = 0, b""
    while batch := list(islice(lines, _BATCH)):
        chunk = joint + b"\n".join(batch)
        size, joint = size + len(chunk), b"\n"
        yield chunk
    if is_wide and size % 2:
        yield b"\n"  # the second byte of a final big-endian line end


def parse_lines(lines: Iterator[bytes], dialect: Dialect, name: str) -> Iterator[list[str]]:
    chunks = _chunks(lines, (dialect.encoding or "").lower().startswith(("utf-16", "utf-32")))
    texts = decode(chunks, dialect.encoding, name, is_given=dialect.encoding_is_given)
    above, header, last = len(dialect.top_lines), list(dialect.header), 0
    record: list[str] = []

    def remembered(line: str) -> str:
        record.append(line)
        return line

    try:
        for end, fields in dialect.records(
            map(remembered, islice(split_lines(texts), above, None))
        ):
            if len(fields) == len(header) and fields != header and not is_blank(fields):
                yield fields
            elif fields != header and not is_blank(fields) and fields != ["\x1a"]:
                known = "--columns" if dialect.is_headless else "the header"
                raise InputError(
                    f"Line {above + last + 1} of {name} has {len(fields)} fields, but {known} has "
                    f"{len(header)}: {dialect.delimiter.join(fields)[:200]!r}. The file was read "
                    f"as {dialect.describe()}; --delimiter and --skip-rows change that."
                )
            last = end
            record.clear()
    except csv.Error as error:
        advice = " If backslashes escape its quotes, pass --reader-option 'escape=\\'."
        advice *= not dialect.backslash and any('\\"' in line for line in record)
        raise InputError(
            f"The record that starts on line {above + last + 1} of {name} has a bad or unclosed "
            f"quote ({error}).{advice}"
        ) from None


def read(
    spark: SparkSession, files: list[File], dialect: Dialect
) -> tuple[DataFrame, list[Column]]:
    """A frame of records with their `file`, and an expression for each field. Empty is null."""
    names = {file.uri.removeprefix("file://"): file.name for file in files}

    def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        pairs = (
            pair for batch in batches for pair in zip(*batch.to_pydict().values(), strict=True)
        )
        with carried_to_driver():
            for file, lines in groupby(pairs, key=lambda pair: pair[0]):
                path = unquote(file)
                name = names.get("/" + path.removeprefix("file:").lstrip("/"), path)
                records = parse_lines((line for _, line in lines), dialect, name)
                while batch := list(islice(records, _BATCH)):
                    yield pa.RecordBatch.from_pydict({"file": [file] * len(batch), "fields": batch})

    tasks = min(len(files), 1 + sum(file.size for file in files) // _TASK_BYTES)
    in_order = (
        raw_lines(spark, [file.uri for file in files])
        .withColumn("position", F.monotonically_increasing_id())
        .repartition(tasks, "file")
        .sortWithinPartitions("file", "block", "position")
    )
    records = in_order.select("file", "line").mapInArrow(parse, "file string, fields array<string>")
    fields = [F.col("fields")[index] for index in range(len(dialect.header))]
    return records, [F.when(field != "", field) for field in fields]
