"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.options.checks import suggestion
from cdspark.reading.sources.frames import from_columns
from cdspark.reading.sources.opened import Opened
from cdspark.reading.text.headers import (
    doubt_about,
    extra_headers,
    find_header,
    mentions,
    more_headers,
)
from cdspark.reading.whole.merged_cells import spans_of
from cdspark.reading.whole.size_limits import check_bytes, check_cells

_ROWS_SEEN = 200
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_MARKERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _MARKERS.isdisjoint(archive.namelist())


def check_size(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full grid, so one far-off cell can fill the memory."""
    check_bytes(sum(member.file_size for member in archive.infolist()), name)
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with archive.open(member) as sheet:
                if span := _DIMENSION.search(sheet.read(4096)):
                    width = sum(
                        (letter - 64) * 26**place for place, letter in enumerate(span[1][::-1])
                    )
                    check_cells(int(span[2]), width, name)


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    return str(cell).lower() if isinstance(cell, bool) else str(cell)


def _is_blank(row: Sequence[Any]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in row)


def _column(cells: Sequence[Any], decimal: str | None) -> pa.Array:
    """A column's cells with the type that they all share, or else as text."""
    values = [None if cell == "" else cell for cell in cells]
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float} and all(
        value is None or _text(value).lstrip("-").isdigit() for value in values
    ):
        return pa.array([value if value is None else int(value) for value in values], pa.int64())
    if kinds <= {int, float} or kinds == {bool}:
        return pa.array(values)
    if kinds <= {datetime.date, datetime.datetime}:
        times = [value and datetime.datetime.fromisoformat(str(value)) for value in values]
        has_hours = any(time.time() != datetime.time() for time in times if time)
        return pa.array(times if has_hours else [time and time.date() for time in times])
    # A number among text takes the text's decimal mark, or its point could pass for thousands.
    has_commas = any(
        isinstance(value, str) and re.fullmatch(r"-?\d+,\d\d?", value) for value in values
    )
    mark = decimal or ("," if has_commas else ".")
    texts = [
        _text(cell).replace(".", mark) if isinstance(cell, float) else _text(cell) for cell in cells
    ]
    return pa.array([text or None for text in texts], pa.string())


def _header(
    rows: list[list[Any]], source: Source, wanted: set[str]
) -> tuple[int, list[str]] | None:
    """The position of the first row of data, and the names. None for an empty sheet."""
    first = source.skip_rows or 0
    filled = [
        at for at in range(first, min(len(rows), first + _ROWS_SEEN)) if not _is_blank(rows[at])
    ]
    texts = [list(map(_text, rows[at])) for at in filled]
    if not texts:
        return None
    best = find_header(texts, source, wanted)
    return (first, list(source.columns or ())) if best is None else (filled[best] + 1, texts[best])


def _cells(sheet: CalamineSheet, most_rows: int | None = None) -> list[list[Any]]:
    """A sheet's cells, from its first row and from the first column that has anything."""
    left = sheet.start[1] if sheet.start else 0
    return [row[left:] for row in sheet.to_python(skip_empty_area=False, nrows=most_rows)]


def _choose(book: CalamineWorkbook, name: str, source: Source, wanted: set[str]) -> CalamineSheet:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    listed = ", ".join(map(repr, names))
    if source.sheet is not None:
        if source.sheet not in names:
            advice = suggestion(source.sheet, names) or f" Its sheets are {listed}."
            raise InputError(f"{name} has no sheet {source.sheet!r}.{advice}")
        return book.get_sheet_by_name(source.sheet)
    merits = {
        sheet: mentions(header[1], wanted)
        for sheet in map(book.get_sheet_by_name, names)
        if (header := _header(_cells(sheet, (source.skip_rows or 0) + _ROWS_SEEN), source, wanted))
    }
    best = [sheet for sheet, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise InputError(f"{name} has the sheets {listed}. Choose one with --sheet.")
    return best[0] if best else book.get_sheet_by_index(0)


def _fill_merged(rows: list[list[Any]], sheet: CalamineSheet, data: bytes, first_row: int) -> None:
    """A cell that is merged down over several rows belongs to each."""
    left = sheet.start[1] if sheet.start else 0
    for column, top, bottom in spans_of(sheet, data):
        for row in rows[top + 1 : bottom + 1] if top >= first_row else ():
            if 0 <= column - left < len(row):
                row[column - left] = rows[top][column - left]


def read(spark: SparkSession, data: bytes, name: str, source: Source, wanted: set[str]) -> Opened:
    try:
        sheet = _choose(CalamineWorkbook.from_filelike(io.BytesIO(data)), name, source, wanted)
        rows = _cells(sheet)
    except CalamineError as error:
        raise InputError(
            f"{name} is an Office file, but no workbook that can be read: {error}."
        ) from None
    where, found = f"the sheet {sheet.name!r}", _header(rows, source, wanted)
    if found is None:
        raise InputError(f"There are no rows in {where} of {name}.")
    start, header = found
    if len(header) != len(rows[0]):
        raise InputError(f"--columns has {len(header)} names, but {where} has {len(rows[0])}.")
    _fill_merged(rows, sheet, data, start)
    body = [row for row in rows[start:] if not _is_blank(row) and row != header]
    extra = extra_headers(header, [list(map(_text, row)) for row in body[:_ROWS_SEEN]], wanted)
    body = body[extra:]
    frame = from_columns(
        spark, header, lambda index: _column([row[index] for row in body], source.decimal), wanted
    )
    note = f"Read {where}" + f", with its header in row {start}" * (not source.columns)
    note += f", {more_headers(extra)}" * bool(extra) + "."
    size, doubt = 32 * len(body), doubt_about(header, source)
    return Opened(frame, is_costly=True, is_text=True, notes=[note], size=size, doubt=doubt)
