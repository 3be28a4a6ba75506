"""What a file is, by its name and by its first bytes."""

import re
from collections.abc import Sequence

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.spark.contents import read_heads
from cdspark.spark.files import File

_ENDINGS = {
    "parquet": ("parquet", "pq", "parq"),
    "orc": ("orc",),
    "json": ("json", "jsonl", "ndjson"),
    "avro": ("avro",),
    "csv": ("csv", "tsv", "psv", "tab"),
    "spreadsheet": ("xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"),
}
# A header may start with the same letters, but no control character follows it so soon.
_BINARY = rb"(?=.{0,200}?[\x00-\x08])"
_STARTS = {
    "parquet": rb"PAR1" + _BINARY,
    "orc": rb"ORC" + _BINARY,
    "avro": rb"Obj\x01",
    "json": rb"(\xef\xbb\xbf)?\{",
    "spreadsheet": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
}


def by_name(name: str) -> str | None:
    ending = re.sub(r"\.(gz|bz2)$", "", name.lower()).rpartition(".")[2]
    return next((kind for kind, endings in _ENDINGS.items() if ending in endings), None)


def by_content(head: bytes) -> str | None:
    return next((kind for kind, start in _STARTS.items() if re.match(start, head, re.DOTALL)), None)


def detect(spark: SparkSession, path: str, files: Sequence[File]) -> str:
    kinds = {kind for file in files if (kind := by_name(file.name))}
    if len(kinds) > 1:
        raise InputError(
            f"{path} holds {' and '.join(sorted(kinds))} files. Choose one with --format."
        )
    named = next(iter(kinds), None)
    # Looking into a remote file takes a job, so there a name that says enough is believed.
    if named not in (None, "csv") and not files[0].is_local:
        return named
    first = next(file for file in files if by_name(file.name) == named)
    return by_content(next(read_heads(spark, [first])).data) or named or "csv"
