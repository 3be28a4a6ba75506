"""The bytes of files, wherever they are."""

import bz2
import gzip
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.spark import hadoop
from cdspark.spark.files import File, binary_reader, compression

HEAD_BYTES = 256 * 1024
_HEAD_LINES = 300
# Spark reads a binary file whole. Up to this size, that is quicker than a job for each.
_SMALL_BYTES = 8_000_000
_FILES_AT_ONCE = 500
# The driver reads so many starts, one after another, sooner than a job would.
_FEW_FILES = 20
# Of those that Spark unpacks, gzip alone can be read here from its first bytes.
_OTHER_CODECS = (".bz2", ".deflate", ".snappy", ".lz4", ".zst", ".zstd")


class Head(NamedTuple):
    """The start of a file, decompressed."""

    data: bytes
    is_whole: bool


def raw_lines(spark: SparkSession, uris: list[str], last_bytes: int | None = None) -> DataFrame:
    """The files' bytes, cut at each byte 0x0A, which is dropped. Nothing is decoded.

    With `last_bytes`, only the blocks that reach so near a file's end are kept.
    """
    lines = spark.read.option("lineSep", "\n").option("recursiveFileLookup", "true").text(uris)
    if last_bytes is not None:
        end = F.col("_metadata.file_block_start") + F.col("_metadata.file_block_length")
        lines = lines.where(end >= F.col("_metadata.file_size") - last_bytes)
    return lines.select(
        F.col("_metadata.file_path").alias("file"),
        F.col("_metadata.file_block_start").alias("block"),
        F.col("value").cast("binary").alias("line"),
    )


def binary_files(spark: SparkSession, files: Sequence[File]) -> DataFrame:
    return binary_reader(spark).load([file.uri for file in files])


def read_small(spark: SparkSession, file: File) -> bytes | None:
    """All of a small file. None if its name hides it from the only reader that there is."""
    if file.is_local:
        with open(file.name, "rb") as stream:
            return stream.read()
    data = hadoop.read_range(spark, file.name, 0, file.size)
    if data is None and (rows := binary_files(spark, [file]).select("content").collect()):
        return bytes(rows[0][0])
    return data


def _local_head(file: File) -> Head:
    openers: dict[str, Any] = {"": open, ".gz": gzip.open, ".bz2": bz2.open}
    with open(file.name, "rb") as stream:
        opener = openers[compression(stream.read(8))]
    with opener(file.name, "rb") as stream:
        data = stream.read(HEAD_BYTES)
    return Head(data, len(data) < HEAD_BYTES)


def _head_by_lines(spark: SparkSession, file: File) -> Head:
    first = raw_lines(spark, [file.uri]).where(F.col("block") == 0).limit(_HEAD_LINES)
    lines = first.select(F.substring("line", 1, HEAD_BYTES)).collect()
    data = b"\n".join(bytes(row[0]) for row in lines)
    return Head(data[:HEAD_BYTES], len(lines) < _HEAD_LINES and len(data) < HEAD_BYTES)


def _head_from_start(file: File, start: bytes) -> Head:
    if not file.name.endswith(".gz"):
        return Head(start, file.size <= HEAD_BYTES)
    stream = zlib.decompressobj(wbits=31)
    return Head(stream.decompress(start, HEAD_BYTES), stream.eof and not stream.unused_data)


def _remote_starts(spark: SparkSession, files: Sequence[File]) -> dict[str, bytes]:
    """The first bytes, still compressed, of those files for which they are cheap to get."""
    starts = {}
    for file in files:
        if len(files) <= _FEW_FILES or file.size > _SMALL_BYTES:
            if (start := hadoop.read_range(spark, file.name, 0, HEAD_BYTES)) is None:
                break
            starts[file.name] = start
    if small := [own for own in files if own.name not in starts and own.size <= _SMALL_BYTES]:
        rows = binary_files(spark, small).select("path", F.substring("content", 1, HEAD_BYTES))
        starts |= {name: bytes(start) for name, start in rows.collect()}
    return starts


def read_heads(spark: SparkSession, files: Sequence[File]) -> Iterator[Head]:
    for first in range(0, len(files), _FILES_AT_ONCE):
        batch = files[first : first + _FILES_AT_ONCE]
        remote = [own for own in batch if not (own.is_local or own.name.endswith(_OTHER_CODECS))]
        starts = _remote_starts(spark, remote)
        for file in batch:
            try:
                if file.name in starts:
                    yield _head_from_start(file, starts[file.name])
                else:
                    yield _local_head(file) if file.is_local else _head_by_lines(spark, file)
            except (OSError, EOFError, zlib.error) as error:
                raise InputError(f"Cannot read {file.name}: {error}.") from None
