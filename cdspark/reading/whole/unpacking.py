"""Fetching one file, unpacking it, and handing it to its reader."""

import bz2
import gzip
import io
import lzma
import posixpath
import re
import zipfile
import zlib
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.sources import file_formats
from cdspark.reading.sources.frames import from_arrow, from_columns
from cdspark.reading.sources.opened import Opened
from cdspark.reading.text.sequential import parse_lines
from cdspark.reading.text.sniffing import sniff
from cdspark.reading.text.table import opened_text
from cdspark.reading.whole import statistical, workbooks
from cdspark.reading.whole.size_limits import check_bytes, check_cells, read_within_limit
from cdspark.spark.contents import HEAD_BYTES, binary_files
from cdspark.spark.files import File, compression

_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|[.]|(readme|licen[sc]e|index)[^/]*$)|/$|\.(md|pdf|docx?|html?|names)$",
    re.IGNORECASE,
)
_BROKEN = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    members = archive.infolist()
    known = [
        member
        for member in members
        if file_formats.by_name(member.filename) and "__MACOSX" not in member.filename
    ]
    tables = known or [member for member in members if not _NOT_DATA.search(member.filename)]
    if len(tables) != 1:
        listed = ", ".join(member.filename for member in (tables or members)[:10]) or "nothing"
        raise InputError(
            f"The zip archive {name} must hold one table, but has {listed}. Unpack it."
        )
    return tables[0]


def _read_text(
    spark: SparkSession, data: bytes, name: str, source: Source, wanted: set[str]
) -> Opened:
    dialect = sniff(data[:HEAD_BYTES], len(data) <= HEAD_BYTES, name, source, wanted)
    records = parse_lines((line.removesuffix(b"\n") for line in io.BytesIO(data)), dialect, name)
    batches = iter(lambda: list(islice(records, 10_000)), [])
    rows = pa.chunked_array(map(pa.array, batches), pa.list_(pa.string()))

    def column(index: int) -> pa.Array:
        values = pc.list_element(rows, index)
        return pc.if_else(pc.equal(values, ""), None, values)

    frame = from_columns(spark, list(dialect.header), column, wanted)
    return opened_text(frame, [dialect], 1, len(data), source)


def _read(
    spark: SparkSession, data: bytes, name: str, source: Source, wanted: set[str], is_member: bool
) -> Opened:
    if ending := compression(data):
        opener: Any = gzip.open if ending == ".gz" else bz2.open
        data = read_within_limit(opener(io.BytesIO(data)), name)
    kind = file_formats.by_content(data[:HEAD_BYTES])
    if kind == "zip":
        archive = zipfile.ZipFile(io.BytesIO(data))
        if workbooks.is_workbook(archive):
            workbooks.check_size(archive, name)
            kind = "workbook"
        elif "[Content_Types].xml" in archive.namelist():
            raise InputError(f"{name} is an Office document, but no workbook.")
        elif not is_member:
            member = _only_table(archive, name)
            check_bytes(member.file_size, name)
            inner = posixpath.join(name, member.filename)
            data = read_within_limit(archive.open(member), name)
            opened = _read(spark, data, inner, source, wanted, is_member=True)
            return replace(opened, notes=[f"Unpacked {member.filename}.", *opened.notes])
    file_formats.check_options(source, kind or "csv", name)
    if kind == "workbook":
        return workbooks.read(spark, data, name, source, wanted)
    if kind in ("Stata", "SAS", "SPSS"):
        return statistical.read(spark, data, kind, name, source, wanted)
    if kind == "parquet":
        file = pq.ParquetFile(pa.BufferReader(data))
        check_cells(file.metadata.num_rows, file.metadata.num_columns, name)
        return Opened(from_arrow(spark, file.read(), wanted), is_costly=True)
    if kind is not None:
        raise InputError(f"{name} is a {kind} file inside an archive. Unpack it.")
    return _read_text(spark, data, name, source, wanted)


def open_whole(spark: SparkSession, file: File, source: Source, wanted: set[str]) -> Opened:
    check_bytes(file.size, file.name)
    try:
        if file.is_local:
            with open(file.name, "rb") as stream:
                data = stream.read()
        else:
            data = bytes(binary_files(spark, [file]).select("content").collect()[0][0])
        return _read(spark, data, file.name, source, wanted, is_member=False)
    except (*_BROKEN, pa.ArrowInvalid) as error:
        raise InputError(
            f"{file.name} is damaged or locked, and cannot be unpacked: {error}."
        ) from None
