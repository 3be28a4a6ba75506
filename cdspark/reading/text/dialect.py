"""Working out a text file's delimiter and header from its first lines.

`csv.Sniffer` and its relatives mistake decimal commas and title rows. The names of the columns
that the user asked for are better evidence than any that they have.
"""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.text.decoding import decode, detect_encoding, split_lines

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_RECORDS_SEEN = 200
_LONGEST_FIELD = 2**24


@dataclass(frozen=True)
class Dialect:
    encoding: str | None
    encoding_is_given: bool
    delimiter: str
    # Quotes inside fields are escaped with a backslash, as Spark writes them, not doubled.
    backslash: bool = False
    # Every delimiter is followed by a space that is not part of the field.
    padded: bool = False
    # The lines above the header and the header's own, without their ends.
    top_lines: tuple[str, ...] = ()
    header: tuple[str, ...] = ()
    # Records can span lines, or a line above the header could be mistaken for one.
    needs_order: bool = False

    def records(
        self, lines: Iterable[str], *, strict: bool = True
    ) -> Iterator[tuple[int, list[str]]]:
        """Each record, with the number of the line that it ends on."""
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
        reader = csv.reader(
            lines,
            delimiter=self.delimiter,
            escapechar="\\" if self.backslash else None,
            skipinitialspace=self.padded,
            strict=strict,
        )
        for fields in reader:
            yield reader.line_num, fields

    def describe(self) -> str:
        parts = [
            f"{DELIMITERS.get(self.delimiter, repr(self.delimiter))}-separated",
            self.encoding or "utf-8",
        ]
        if len(self.top_lines) > 1:
            parts.append(f"header on line {len(self.top_lines)}")
        if self.backslash:
            parts.append("quotes escaped with backslashes")
        return ", ".join(parts)


def is_blank(fields: list[str]) -> bool:
    return not "".join(fields).strip()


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
    later_fields = [*dialect.header[1:], *(field for row in rows for field in row[1:] if field)]
    return width > 1 and all(field.startswith(" ") for field in later_fields)


def _try(
    dialect: Dialect, lines: list[str], skipped: int, wanted: set[str], fixed: bool
) -> tuple[tuple[float, ...], Dialect]:
    """The best header under this delimiter, and how convincing it is."""
    records = _first_records(dialect, lines[skipped:])
    if not records:
        return (-1,), dialect
    widths = Counter(len(fields) for _, fields in records)
    usual = max(widths, key=lambda width: (widths[width], width))

    def merit(fields: list[str]) -> tuple[int, bool]:
        names = [name.strip().casefold() for name in fields]
        return len(wanted.intersection(names)), len(fields) == usual and 2 * sum(
            map(bool, names)
        ) > usual

    best = 0 if fixed else max(range(len(records)), key=lambda index: merit(records[index][1]))
    end, header = records[best]
    below = records[best:]
    agreement = sum(len(fields) == len(header) for _, fields in below) / len(below)
    top = tuple(line.rstrip("\r\n") for line in lines[: skipped + end])
    above = _first_records(dialect, list(top[:-1]))
    needs_order = any(
        "\n" in field or "\r" in field for _, fields in records for field in fields
    ) or any(len(fields) == len(header) and sum(map(bool, fields)) > 1 for _, fields in above)
    found = replace(dialect, top_lines=top, header=tuple(header), needs_order=needs_order)
    return (merit(header)[0], len(header) > 1, agreement, len(header)), found


def sniff(head: bytes, is_whole: bool, name: str, source: Source, wanted: set[str]) -> Dialect:
    """The dialect of a file. `wanted` has the case-folded names that the run refers to."""
    encoding = source.encoding or detect_encoding(head)
    if not is_whole and not (encoding or "").lower().startswith(("utf-16", "utf-32")):
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1] or head
    is_given = source.encoding is not None
    lines = list(split_lines(decode([head], encoding, name, is_given=is_given)))
    if any("\0" in line for line in lines):
        raise InputError(f"{name} has NUL bytes. If it is not text, give its --format.")

    skipped, delimiters = source.skip_rows or 0, list(DELIMITERS)
    declared = lines[0].rstrip("\r\n").strip('"') if lines else ""
    if declared.lower().startswith("sep=") and len(declared) > 4:
        skipped, delimiters = max(skipped, 1), [declared[4]]
    fixed = source.skip_rows is not None
    candidates = [
        _try(Dialect(encoding, is_given, delimiter), lines, skipped, wanted, fixed)
        for delimiter in ([source.delimiter] if source.delimiter else delimiters)
    ]
    dialect = max(candidates, key=lambda candidate: candidate[0])[1]
    if not dialect.header:
        raise InputError(f"{name} has no header and no rows.")

    body = lines[len(dialect.top_lines) :]
    if _is_padded(dialect, body):
        dialect = _try(replace(dialect, padded=True), lines, skipped, wanted, fixed)[1]
    escaped = replace(dialect, backslash=True)
    seems_escaped = not _is_well_quoted(dialect, body) and _is_well_quoted(escaped, body)
    return escaped if seems_escaped or source.reader_options.get("escape") == "\\" else dialect
