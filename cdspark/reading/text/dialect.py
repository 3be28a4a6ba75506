"""How a text file is written."""

import csv
import importlib.util
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from types import ModuleType

from cdspark.reading.text.headers import more_headers

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", "\x01": "control-A"}
_LONGEST_FIELD = 2**24


@cache
def _own_csv() -> ModuleType:
    """A copy of the parser that takes long fields. The limit of `csv` is the whole process's."""
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(_LONGEST_FIELD)
    return module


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
    # Rows under the header that are no data, and the last so many `top_lines`, which hold them.
    extra_rows: int = 0
    extra_lines: int = 0
    # Records can span lines, or a line above the header could be mistaken for one.
    needs_order: bool = False
    # The names were given, and the file has none.
    is_headless: bool = False
    # Each record starts with a name that the header has no field for, as R writes it.
    has_row_names: bool = False

    def records(
        self, lines: Iterable[str], *, strict: bool = True
    ) -> Iterator[tuple[int, list[str]]]:
        """Each record, with the number of the line that it ends on."""
        if self.padded and self.delimiter == " ":
            lines = (re.sub(r" +(?=[\r\n]*$)", "", line.replace("\t", " ")) for line in lines)
        reader = _own_csv().reader(
            lines,
            delimiter=self.delimiter,
            escapechar="\\" if self.backslash else None,
            skipinitialspace=self.padded,
            strict=strict,
        )
        try:
            for fields in reader:
                yield reader.line_num, fields
        except _own_csv().Error as error:
            raise csv.Error(str(error)) from None

    def describe(self) -> str:
        names = DELIMITERS | {" ": "space"}
        parts = [f"{names.get(self.delimiter, repr(self.delimiter))}-separated"]
        parts.append(self.encoding or "utf-8")
        if self.is_headless:
            parts.append("no header")
        elif (line := len(self.top_lines) - self.extra_lines) > 1:
            parts.append(f"header on line {line}")
        if self.extra_rows:
            parts.append(more_headers(self.extra_rows))
        if self.has_row_names:
            parts.append("row names in the first field")
        if self.backslash:
            parts.append("quotes escaped with backslashes")
        return ", ".join(parts)


def is_blank(fields: list[str]) -> bool:
    return not "".join(fields).strip()
