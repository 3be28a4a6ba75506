"""The cells of a sheet that are merged downward. calamine knows them only for .xlsx and .xls."""

import io
import struct
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineSheet

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# The records BrtBundleSh and BrtMergeCell of the specification MS-XLSB.
_SHEET_RECORD, _MERGE_RECORD = 156, 176


class Span(NamedTuple):
    column: int
    top: int
    bottom: int


def _in_open_document(archive: zipfile.ZipFile, name: str) -> Iterator[Span]:
    is_wanted, top = False, 0
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            is_wanted, top = element.get(f"{_TABLE}name") == name, 0
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            column = 0
            for cell in element:
                height = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
                repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                for repeat in range(repeats) if is_wanted and height > 1 else ():
                    yield Span(column + repeat, top, top + height - 1)
                column += repeats
            top += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            element.clear()


def _records(data: bytes, wanted: int) -> Iterator[bytes]:
    """Each starts with its type and its size, in seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        value = shift = 0
        while byte := stream.read(1):
            value, shift = value | (byte[0] & 0x7F) << shift, shift + 7
            if byte[0] < 0x80:
                break
        return value

    while stream.tell() < len(data):
        kind, body = number(), stream.read(number())
        if kind == wanted:
            yield body


def _in_binary_workbook(archive: zipfile.ZipFile, name: str) -> Iterator[Span]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    parts = {entry.get("Id"): entry.get("Target", "") for entry in relations}
    for sheet in _records(archive.read("xl/workbook.bin"), _SHEET_RECORD):
        end = 12 + 2 * int.from_bytes(sheet[8:12], "little")
        if sheet[end + 4 :].decode("utf-16-le", "replace") == name:
            part = parts[sheet[12:end].decode("utf-16-le")].removeprefix("/xl/")
            for merge in _records(archive.read(f"xl/{part}"), _MERGE_RECORD):
                top, bottom, left, _ = struct.unpack("<4I", merge)
                yield Span(left, top, bottom)


def spans_of(sheet: CalamineSheet, workbook: bytes) -> list[Span]:
    if workbook.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(workbook))
        if "content.xml" in archive.namelist():
            return list(_in_open_document(archive, sheet.name))
        if "xl/workbook.bin" in archive.namelist():
            return list(_in_binary_workbook(archive, sheet.name))
    return [Span(left, top, bottom) for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()]
