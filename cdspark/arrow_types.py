"""Spark's types as Arrow's, for code that must also run without Spark."""

from collections.abc import Mapping

import pyarrow as pa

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
