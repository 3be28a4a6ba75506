"""Opening a source: a DataFrame, a path, a catalog table, a query or a database."""

import os
import re
from dataclasses import dataclass, field, replace

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StringType, StructField, StructType

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading import sql_text
from cdspark.reading.sources import arrow
from cdspark.reading.text.table import read_text
from cdspark.spark import files, hints
from cdspark.spark.failures import is_from_spark, summary_of
from cdspark.spark.files import File

_ENDINGS = {
    "parquet": ("parquet", "pq", "parq"),
    "orc": ("orc",),
    "json": ("json", "jsonl", "ndjson"),
    "avro": ("avro",),
    "csv": ("csv", "tsv", "psv", "tab"),
    "spreadsheet": ("xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"),
}
_MAGIC = {
    b"PAR1": "parquet",
    b"ORC\n": "orc",
    b"{": "json",
    b"PK\x03\x04": "spreadsheet",
    b"\xd0\xcf\x11\xe0": "spreadsheet",
}
_SMALL_BYTES = 32_000_000
_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro")
_QUERY = re.compile(r"\s*\(?\s*(select|with)\s", re.IGNORECASE)
_TABLE = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))*")


@dataclass(frozen=True)
class Opened:
    frame: DataFrame
    # Reading it again costs more than caching the needed columns.
    is_costly: bool = False
    # Its columns have no types of their own.
    is_text: bool = False
    # Nothing about it suggests decimal commas.
    point_is_usual: bool = True
    notes: list[str] = field(default_factory=list)
    # Its size, where that is known without asking Spark.
    size: int | None = None

    def seems_small(self) -> bool:
        """A hint that fetching it whole is worth a try. It saves counting the rows first."""
        if self.size is not None:
            return self.size <= _SMALL_BYTES
        size = hints.estimated_bytes(self.frame)
        return size is not None and size <= _SMALL_BYTES


def _format_by_name(name: str) -> str | None:
    ending = re.sub(r"\.(gz|bz2)$", "", name.lower()).rpartition(".")[2]
    return next((kind for kind, endings in _ENDINGS.items() if ending in endings), None)


def _detect_format(spark: SparkSession, path: str, found: list[File]) -> str:
    if len(found) == 1 and found[0].is_local:
        head = files.read_head(spark, found[0])[0].removeprefix(b"\xef\xbb\xbf")
        by_content = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
        if by_content:
            return by_content
    kinds = {_format_by_name(file.name) or "" for file in found} - {""}
    if len(kinds) > 1:
        raise InputError(
            f"{path} holds {' and '.join(sorted(kinds))} files. Choose one with --format."
        )
    # Reading a Delta table's files directly would bring back its deleted rows.
    return (
        "delta"
        if kinds == {"parquet"} and files.is_delta(spark, path)
        else next(iter(kinds), "csv")
    )


def _open_text(
    spark: SparkSession, source: Source, found: list[File], wanted: set[str], in_order: bool
) -> Opened:
    others = [
        file
        for file in found
        if _format_by_name(file.name) not in ("csv", None) or file.name.endswith(".md")
    ]
    chosen = [file for file in found if file not in others] or found
    table = read_text(spark, chosen, source, wanted, in_order=in_order)
    described = "; ".join(dict.fromkeys(dialect.describe() for dialect in table.dialects))
    notes = [f"Read {len(chosen):,} text file{'s' * (len(chosen) > 1)}: {described}."]
    if len(chosen) < len(found):
        notes.append(
            f"Left out {len(others):,} of another format, such as "
            f"{os.path.basename(others[0].name)}."
        )
    size = sum(os.path.getsize(file.name) for file in chosen) if chosen[0].is_local else None
    point_is_usual = all(dialect.delimiter != ";" for dialect in table.dialects)
    return Opened(
        table.frame,
        is_costly=True,
        is_text=True,
        point_is_usual=point_is_usual,
        notes=notes,
        size=size,
    )


def _open_files(spark: SparkSession, source: Source, wanted: set[str], in_order: bool) -> Opened:
    path, found = source.input, files.find_files(spark, source.input)
    kind = source.format or _detect_format(spark, path, found)
    if kind == "spreadsheet":
        raise InputError(
            f"{path} is a spreadsheet or a zip archive. Save the sheet as CSV (UTF-8), or "
            "unpack the "
            "archive, and pass that file. In Python you can also pass pandas.read_excel(...)."
        )
    here = files.local_path(spark, path)
    if kind == "csv":
        return _open_text(spark, replace(source, input=here or path), found, wanted, in_order)
    uri = (
        path
        if here is None
        else files.readable_uri(here)
        if os.path.exists(here)
        else "file://" + here
    )
    skipped = [
        file.name
        for file in found
        if file.name != here and os.path.basename(file.name).startswith("_")
    ]
    if skipped and kind != "delta":
        raise InputError(
            f"Spark would skip {skipped[0]}, because its name starts with _. Rename it."
        )
    options = ({"mode": "FAILFAST"} if kind == "json" else {}) | source.reader_options
    codes = _partition_codes(found, here or path)

    def read(schema: StructType | None = None) -> DataFrame:
        return spark.read.options(**options).load(uri, kind, schema)

    try:
        frame = read()
        frame.schema  # noqa: B018 - Spark Connect reads the schema only when asked
    except Exception as error:
        if "TIMESTAMP(NANOS" not in str(error):
            raise
        return Opened(arrow.read_nanosecond_parquet(spark, options, uri, found[0], codes))
    if codes and kind != "delta":
        frame = read(
            StructType(
                [
                    StructField(own.name, StringType()) if own.name in codes else own
                    for own in frame.schema
                ]
            )
        )
    return Opened(frame, is_costly=kind == "json")


def _partition_codes(found: list[File], root: str) -> set[str]:
    """The partition columns to read as text, since Spark would take zip=007 for zip=7."""
    folders = (item for file in found for item in files.partition_values(file, root).items())
    return {name for name, value in folders if re.fullmatch(r"0\d+", value or "")}


def _open(
    spark: SparkSession, source: Source, wanted: set[str], as_of: str | None, in_order: bool
) -> Opened:
    location, kind, options = source.input, source.format, source.reader_options
    if kind == "jdbc" or location.startswith("jdbc:"):
        dated = {
            name: sql_text.with_date(options[name], as_of)
            for name in ("query", "dbtable")
            if name in options
        }
        reader = spark.read.format("jdbc").options(
            **{"fetchsize": "10000", "url": location} | options | dated
        )
        return Opened(reader.load(), is_costly=True)
    if kind is None and _QUERY.match(location) and not os.path.exists(location):
        return Opened(spark.sql(sql_text.with_date(location, as_of)), is_costly=True)
    names_file = os.path.exists(location) or _format_by_name(location) or location.endswith(".txt")
    if kind == "table" or (kind is None and _TABLE.fullmatch(location) and not names_file):
        return Opened(spark.read.options(**options).table(location))
    if kind is None or kind in _FILE_FORMATS:
        return _open_files(spark, source, wanted, in_order)
    return Opened(spark.read.format(kind).options(**options).load(location))


def open_source(
    spark: SparkSession, source: Source, wanted: set[str], as_of: str | None, *, in_order: bool
) -> Opened:
    """`wanted` has the case-folded words that may name a needed column, and `*` if any may."""
    if isinstance(source.input, pd.DataFrame):
        return Opened(
            arrow.from_pandas(spark, source.input, wanted),
            is_costly=True,
            size=32 * len(source.input),
        )
    if hasattr(source.input, "sparkSession"):
        return Opened(source.input)
    if not isinstance(source.input, str):
        raise InputError(
            f"Cannot read a {type(source.input).__name__}. Pass a Spark or pandas DataFrame."
        )
    try:
        opened = _open(spark, source, wanted, as_of, in_order)
        opened.frame.schema  # noqa: B018 - as above
    except Exception as error:
        if not is_from_spark(error):
            raise
        if "TABLE_OR_VIEW_NOT_FOUND" in str(error) and _TABLE.fullmatch(source.input):
            raise InputError(f"There is no file, folder or table named {source.input}.") from None
        if "DATA_SOURCE_NOT_FOUND" in str(error):
            raise InputError(
                f"This Spark has no reader for {source.input}: it lacks {summary_of(error)}."
            ) from None
        raise InputError(f"Cannot read {source.input}: {summary_of(error)}") from None
    return opened
