"""Working out a text file's delimiter and header from its first lines.

`csv.Sniffer` and its relatives mistake decimal commas and title rows. The names of the columns
that the user asked for are better evidence than any that they have.
"""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import puremagic

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.text.decoding import decode, detect_encoding, split_lines, unicode_encoding
from cdspark.reading.text.dialect import DELIMITERS, Dialect, is_blank
from cdspark.reading.text.headers import extra_headers, find_header, mentions

_LOOKED_AT = 4096
# Hive separates fields and their parts with the first three control characters.
_CONTROL = re.compile(r"[\x00\x04-\x08\x0e-\x19]")
# Formats of data that puremagic lacks, and documents that may start as text.
_KINDS = {
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"RD[XA][23]\n|X\n\0\0": "an R data file",
    rb"\x93NUMPY": "a NumPy array",
    rb"SEQ[\x01-\x06]|RCF\x01": "a Hadoop sequence file",
    rb"PAR1[\0-\x1f]": "a Parquet file",
    rb"%PDF-": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)[\s>]": "an XML or HTML document",
}


def _kind(head: bytes, encoding: str | None) -> str | None:
    for start, kind in _KINDS.items():
        if re.match(start, head):
            return kind
    text = head[:_LOOKED_AT].decode(encoding or unicode_encoding(head) or "latin-1", "replace")
    if len(_CONTROL.findall(text)) <= len(text) / 100:
        return None
    with suppress(puremagic.PureError, IndexError):
        return f"a binary file ({puremagic.magic_string(head)[0].name})"
    return "a binary file of an unknown kind"


def refuse_binary(head: bytes, name: str, encoding: str | None) -> None:
    if kind := _kind(head, encoding):
        raise InputError(
            f"{name} is {kind}, not delimited text. Save it as Parquet or CSV, or give Spark's "
            "--format for it. In Python, you can pass a DataFrame that you have read from it."
        )


_RECORDS_SEEN = 200


def _first_records(dialect: Dialect, lines: list[str]) -> list[tuple[int, list[str]]]:
    found = []
    with suppress(csv.Error):
        for line, fields in islice(dialect.records(lines, strict=False), _RECORDS_SEEN):
            if not is_blank(fields):
                found.append((line, fields))
    return found


def _is_well_quoted(dialect: Dialect, lines: list[str]) -> bool:
    try:
        list(dialect.records(lines))
    except csv.Error as error:
        return "end of data" in str(error)  # the head may stop inside a field
    return True


def _is_padded(dialect: Dialect, body: list[str]) -> bool:
    width = len(dialect.header)
    rows = [row for _, row in _first_records(dialect, body) if len(row) == width]
    names = () if dialect.is_headless else dialect.header[1:]
    later_fields = [*names, *(field for row in rows for field in row[1:] if field)]
    return bool(later_fields) and all(field.startswith(" ") for field in later_fields)


def _with_row_names(dialect: Dialect, body: list[str]) -> Dialect:
    """A decimal comma or a delimiter at each line's end also adds a field, and must not pass."""
    rows = [row for _, row in _first_records(dialect, body)]
    if not rows or any(len(row) != len(dialect.header) + 1 for row in rows):
        return dialect
    names = [row[0] for row in rows]
    is_numbered = len(names) > 2 and names == [str(index + 1) for index in range(len(names))]
    could_be_decimals = dialect.delimiter == "," and not (body[0].startswith('"') or is_numbered)
    if len(set(names)) < len(names) or could_be_decimals or not any(row[-1] for row in rows):
        return dialect
    return replace(dialect, header=("", *dialect.header), has_row_names=True)


def _with_extra_headers(dialect: Dialect, body: list[str], wanted: set[str]) -> Dialect:
    records = _first_records(dialect, body)
    rows = extra_headers(dialect.header, [fields for _, fields in records], wanted)
    lines = records[rows - 1][0] if rows else 0
    top = (*dialect.top_lines, *(line.rstrip("\r\n") for line in body[:lines]))
    return replace(dialect, top_lines=top, extra_rows=rows, extra_lines=lines)


@dataclass(frozen=True)
class _Sniffer:
    lines: list[str]
    skipped: int
    source: Source
    wanted: set[str]

    def fit(self, dialect: Dialect) -> tuple[tuple[float, ...], Dialect]:
        """The best header under this delimiter, and how convincing it is."""
        records = _first_records(dialect, self.lines[self.skipped :])
        if not records:
            return (-1,), dialect
        rows, given = [fields for _, fields in records], self.source.columns
        best = find_header(rows, self.source, self.wanted)
        end, header = (0, list(given or ())) if best is None else records[best]
        below = rows[best or 0 :]
        agreement = sum(len(fields) == len(header) for fields in below) / len(below)
        top = tuple(line.rstrip("\r\n") for line in self.lines[: self.skipped + end])
        above = _first_records(dialect, list(top if best is None else top[:-1]))
        needs_order = any(
            "\n" in field or "\r" in field for fields in rows for field in fields
        ) or any(len(fields) == len(header) and sum(map(bool, fields)) > 1 for _, fields in above)
        found = replace(
            dialect,
            top_lines=top,
            header=tuple(header),
            needs_order=needs_order,
            is_headless=best is None,
        )
        if given:
            return (agreement * (len(rows[0]) == len(given)), len(rows[0]) > 1), found
        return (mentions(header, self.wanted), len(header) > 1, agreement, len(header)), found

    def best(self, dialects: Iterable[Dialect]) -> tuple[tuple[float, ...], Dialect]:
        return max(map(self.fit, dialects), key=lambda candidate: candidate[0])


def sniff(head: bytes, is_whole: bool, name: str, source: Source, wanted: set[str]) -> Dialect:
    """The dialect of a file. `wanted` has the case-folded names that the run refers to."""
    refuse_binary(head, name, source.encoding)
    is_wide = (
        (source.encoding or unicode_encoding(head) or "").lower().startswith(("utf-16", "utf-32"))
    )
    if not is_whole and not is_wide:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1] or head
    encoding, is_given = source.encoding or detect_encoding(head, name), source.encoding is not None
    lines = list(split_lines(decode([head], encoding, name, is_given=is_given)))
    if any("\0" in line for line in lines):
        raise InputError(f"{name} has NUL bytes, so it is damaged or is not text.")

    skipped, delimiters = source.skip_rows or 0, list(DELIMITERS)
    declared = lines[0].rstrip("\r\n").strip('"') if lines else ""
    if declared.lower().startswith("sep=") and len(declared) > 4:
        skipped, delimiters = max(skipped, 1), [declared[4]]
    sniffer, spaced = _Sniffer(lines, skipped, source, wanted), Dialect(encoding, is_given, " ")
    merit, dialect = sniffer.best(
        replace(spaced, delimiter=delimiter) for delimiter in source.delimiter or delimiters
    )
    # Names and titles have spaces too, so these count only where nothing else fits.
    if source.delimiter == " " or not (source.delimiter or merit[0] > 0):
        merit, by_spaces = sniffer.best([spaced, replace(spaced, padded=True)])
        if "" in by_spaces.header[1:]:  # aligned columns can have equal numbers of spaces by chance
            merit, by_spaces = sniffer.fit(replace(spaced, padded=True))
        dialect = by_spaces if merit[0] > 0 else dialect
    if not dialect.header:
        raise InputError(f"{name} has no header and no rows.")

    body = lines[len(dialect.top_lines) :]
    if _is_padded(dialect, body):
        dialect = sniffer.fit(replace(dialect, padded=True))[1]
    escaped = replace(dialect, backslash=True)
    seems_escaped = not _is_well_quoted(dialect, body) and _is_well_quoted(escaped, body)
    dialect = escaped if seems_escaped or source.reader_options.get("escape") == "\\" else dialect
    if dialect.is_headless:
        return dialect
    return _with_extra_headers(_with_row_names(dialect, body), body, wanted)
