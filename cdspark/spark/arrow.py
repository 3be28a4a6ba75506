"""Moving tables between the driver and Spark through Arrow, whatever the session's settings."""

from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from cdspark.arrow_types import arrow_schema

# Roughly the size of each piece that a table is sent in.
_CHUNK_BYTES = 4_000_000


def _to_bytes(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def _wrap(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.RecordBatch.from_pydict({"chunk": [_to_bytes(batch)]})


def _unwrap(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for chunk in batch.column(0):
            for inner in pa.ipc.open_stream(chunk.as_buffer()):
                plain = [
                    column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
                    for column in inner.columns
                ]
                yield pa.RecordBatch.from_arrays(plain, inner.schema.names)


def fetch(frame: DataFrame, columns: Mapping[str, str]) -> pa.Table:
    """These columns, which must have these Spark types, on the driver."""
    schema, frame = arrow_schema(columns), frame.select(*columns)
    if hasattr(DataFrame, "toArrow"):
        tables = [frame.toArrow()]
    else:  # before Spark 4
        chunks = frame.mapInArrow(_wrap, "chunk binary").collect()
        tables = [pa.ipc.open_stream(chunk).read_all() for (chunk,) in chunks]
    return pa.concat_tables([table.cast(schema) for table in tables or [schema.empty_table()]])


def to_frame(spark: SparkSession, table: pa.Table, schema: StructType | str) -> DataFrame:
    table = table.combine_chunks()
    # In pyarrow 14, `nbytes` crashes on nested lists that came from Spark with no entries.
    rows = max(1, _CHUNK_BYTES * len(table) // max(table.get_total_buffer_size(), 1))
    chunks = [_to_bytes(batch) for batch in table.to_batches(rows)]
    if sum(map(len, chunks)) < 1 << 18:
        # As a literal it saves a Python stage.
        literal = F.array(*(F.unhex(F.lit(chunk.hex())) for chunk in chunks)).cast("array<binary>")
        packed = spark.range(0, 1, 1, 1).select(F.explode(literal))
    else:
        packed = spark.createDataFrame([(bytearray(chunk),) for chunk in chunks], "chunk binary")
    return packed.mapInArrow(_unwrap, schema)
