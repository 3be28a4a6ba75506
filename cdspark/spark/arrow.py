"""Moving tables between the driver and Spark through Arrow, whatever the session's settings."""

from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

# Roughly the size of each piece that a table is sent in.
_CHUNK_BYTES = 4_000_000
_TYPES = {
    "bigint": pa.int64(),
    "int": pa.int32(),
    "double": pa.float64(),
    "string": pa.string(),
    "binary": pa.binary(),
    "date": pa.date32(),
    # A plain `timestamp` means whatever the session says.
    "timestamp_ltz": pa.timestamp("us", "UTC"),
    "map<string, bigint>": pa.map_(pa.string(), pa.int64()),
    "boolean": pa.bool_(),
}


def _arrow_type(kind: str) -> pa.DataType:
    if kind.startswith("array<"):
        return pa.list_(_arrow_type(kind[6:-1]))
    if kind.startswith("struct<"):
        fields = (field.split(":") for field in kind[7:-1].split(","))
        return pa.struct([(name, _arrow_type(inner)) for name, inner in fields])
    return _TYPES[kind]


def arrow_schema(columns: Mapping[str, str]) -> pa.Schema:
    return pa.schema({name: _arrow_type(kind) for name, kind in columns.items()})


def as_text(values: pa.Array) -> pa.Array:
    """Spark's strings can hold bytes that are not UTF-8. Spelled out, they still stay apart."""
    texts = values.cast(pa.string())
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        raw = texts.view(pa.binary()).to_pylist()
        return pa.array(
            [text if text is None else text.decode(errors="backslashreplace") for text in raw]
        )
    return texts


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
