"""What a file is, by its name and by its first bytes."""

import re
from collections.abc import Sequence

from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.spark.contents import read_heads
from cdspark.spark.files import File

_ENDINGS = {
    "parquet": ("parquet", "pq", "parq"),
    "orc": ("orc",),
    "json": ("json", "jsonl", "ndjson"),
    "avro": ("avro",),
    "csv": ("csv", "tsv", "psv", "tab"),
    "workbook": ("xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"),
    "zip": ("zip",),
    "Stata": ("dta",),
    "SAS": ("sas7bdat", "xpt"),
    "SPSS": ("sav", "zsav"),
}
# A header may start with the same letters, but no control character follows it so soon.
_BINARY = rb"(?=.{0,200}?[\x00-\x08])"
_STARTS = {
    "parquet": rb"PAR1" + _BINARY,
    "orc": rb"ORC" + _BINARY,
    "avro": rb"Obj\x01",
    "json": rb"(\xef\xbb\xbf)?\{",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@",
}
# Spark has no reader for these.
ON_THE_DRIVER = ("workbook", "zip", "Stata", "SAS", "SPSS")


def by_name(name: str) -> str | None:
    ending = re.sub(r"\.(gz|bz2)$", "", name.lower()).rpartition(".")[2]
    return next((kind for kind, endings in _ENDINGS.items() if ending in endings), None)


def names_a_file(name: str) -> bool:
    """Whether a name is a file's and not a table's, which may well be called geo.zip."""
    return by_name(name) not in (None, "zip", "Stata", "SAS", "SPSS") or name.endswith(".txt")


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
    if named not in (None, "csv", *ON_THE_DRIVER) and not files[0].is_local:
        return named
    # Of files with no ending, the largest is the likeliest to be data.
    alike = [file for file in files if by_name(file.name) == named]
    first = alike[0] if named else max(alike, key=lambda file: file.size)
    # Many programs call their tab-separated text .xls.
    otherwise = "csv" if named is None or named in ON_THE_DRIVER else named
    return by_content(next(read_heads(spark, [first])).data) or otherwise


def is_other(spark: SparkSession, file: File, kind: str) -> bool:
    """Whether neither its name nor its first bytes are of this format."""
    return by_name(file.name) != kind and by_content(next(read_heads(spark, [file])).data) != kind


def check_options(source: Source, kind: str, name: str) -> None:
    """Refuse those that would have no effect."""
    if source.sheet is not None and kind != "workbook":
        raise InputError(f"--sheet is for workbooks, which {name} is not.")
    if source.columns and kind not in ("csv", "workbook"):
        raise InputError(
            f"--columns names the fields of a text file or a sheet, which {name} is not."
        )
