"""The schemas that Parquet and ORC files store at their ends."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.spark import hadoop
from cdspark.spark.arrow import to_frame
from cdspark.spark.contents import binary_files, raw_lines
from cdspark.spark.files import File
from cdspark.spark.literals import ddl

# Nearly every footer fits the first length.
_USUAL_BYTES, _MOST_BYTES = 1 << 17, 1 << 24
# An executor cannot read a remote file's end alone. Up to this size, it is cheap to read it all.
SMALL_FILE_BYTES = 32_000_000
# The driver reads so many local footers sooner than a job starts.
FILES_PER_TASK = 5000
_FOUND = dict.fromkeys(("name", "digest", "problem"), "string")
_THREADS = 16


class Footer(NamedTuple):
    # Equal for files of one schema. None if the footer cannot be read.
    digest: str | None
    # Then: why not.
    problem: str = ""


def _footer(file: str | bytes, kind: str) -> Footer:
    """`file` is a local name, or the last bytes."""
    source = file if isinstance(file, str) else pa.BufferReader(file)
    try:
        if kind == "orc":
            from pyarrow import orc

            schema = str(orc.ORCFile(source).schema.remove_metadata())
        else:  # Parquet's own, since Arrow's does not tell INT96 from nanoseconds
            schema = str(pq.read_metadata(source).schema).partition("\n")[2]
    except (pa.ArrowException, OSError) as error:
        return Footer(None, str(error).rstrip("."))
    return Footer(hashlib.sha256(schema.encode()).hexdigest()[:24])


def _read_footers(batches: Iterable[pa.RecordBatch], kind: str) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        found = [_footer(value.as_py(), kind) for value in batch.column(1)]
        columns = [pa.array([own[at] for own in found], pa.string()) for at in range(2)]
        yield pa.RecordBatch.from_arrays([batch.column(0), *columns], list(_FOUND))


def _on_executors(files: DataFrame, kind: str) -> dict[str, Footer]:
    """`files` has each name, and what `_footer` takes."""
    found = files.mapInArrow(partial(_read_footers, kind=kind), ddl(_FOUND))
    return {name: Footer(*footer) for name, *footer in found.collect()}


def _last_of_blocks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    lines = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    for (file, block), own in groupby(lines, key=lambda row: row[:2]):
        kept: deque[bytes] = deque()
        size = 0
        for _, _, line in own:
            kept.append(line + b"\n")
            size += len(kept[-1])
            while size - len(kept[0]) > _MOST_BYTES:
                size -= len(kept.popleft())
        end = b"".join(kept)[-_MOST_BYTES:]
        yield pa.RecordBatch.from_pydict({"file": [file], "block": [block], "end": [end]})


def _ends(spark: SparkSession, files: Sequence[File]) -> DataFrame:
    """Each remote file's name and last bytes. A large one is streamed as if it were lines."""
    small = [file for file in files if file.size <= SMALL_FILE_BYTES]
    large = [file.uri for file in files if file.size > SMALL_FILE_BYTES]
    parts = []
    if small:
        end = F.expr(f"substring(content, -least(int(length), {_MOST_BYTES}))")
        parts.append(binary_files(spark, small).select("path", end))
    if large:
        blocks = raw_lines(spark, large, last_bytes=_MOST_BYTES).mapInArrow(
            _last_of_blocks, "file string, block bigint, end binary"
        )
        in_order = F.sort_array(F.collect_list(F.struct("block", "end")))["end"]
        joined = F.aggregate(
            in_order, F.unhex(F.lit("")), lambda so_far, end: F.concat(so_far, end)
        )
        ends = blocks.groupBy("file").agg(joined.alias("end"))
        name = F.url_decode(F.replace("file", F.lit("+"), F.lit("%2B")))
        parts.append(ends.select(name, F.expr("substring(end, 1, length(end) - 1)")))
    return parts[0].union(parts[1]) if len(parts) > 1 else parts[0]


def _end_by_seeking(spark: SparkSession, file: File, length: int) -> bytes | None:
    return hadoop.read_range(spark, file.name, max(file.size - length, 0), length)


def _by_seeking(spark: SparkSession, kind: str, file: File) -> Footer | None:
    """None where the driver cannot read the file."""
    for length in (_USUAL_BYTES, _MOST_BYTES):
        if (end := _end_by_seeking(spark, file, length)) is None:
            return None
        if (footer := _footer(end, kind)).digest:
            break
    return footer


def read_footers(spark: SparkSession, files: Sequence[File], kind: str) -> dict[File, Footer]:
    """On the executors, but for a few local files and large ones that the driver can seek in."""
    if files[0].is_local and len(files) <= FILES_PER_TASK:
        return {file: _footer(file.name, kind) for file in files}
    if files[0].is_local:
        names = to_frame(spark, pa.table({"name": [file.name for file in files]}), "name string")
        tasks = names.repartition(len(files) // FILES_PER_TASK + 1)
        found = _on_executors(tasks.select("name", F.col("name").alias("path")), kind)
        return {file: found[file.name] for file in files}
    large = [file for file in files if file.size > SMALL_FILE_BYTES]
    with ThreadPoolExecutor(_THREADS) as pool:
        sought = dict(zip(large, pool.map(partial(_by_seeking, spark, kind), large), strict=True))
    rest = [file for file in files if not sought.get(file)]
    found = _on_executors(_ends(spark, rest).toDF("name", "end"), kind) if rest else {}
    found = {_spelled_alike(name): footer for name, footer in found.items()}
    return {file: sought.get(file) or found[_spelled_alike(file.name)] for file in files}


def _spelled_alike(name: str) -> str:
    """Spark's readers write a name with no host in two ways."""
    return name.replace(":///", ":/", 1)


def arrow_schema(spark: SparkSession, file: File) -> pa.Schema:
    """That of a Parquet file."""
    if file.is_local:
        return pq.read_metadata(file.name).schema.to_arrow_schema()
    end = _end_by_seeking(spark, file, _MOST_BYTES)
    end = end or bytes(_ends(spark, [file]).collect()[0][1])
    return pq.read_metadata(pa.BufferReader(end)).schema.to_arrow_schema()
