"""Where the table is, and how to read it."""

import csv
import datetime
import numbers
import os
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from functools import partial
from typing import Any

from cdspark.errors import InputError
from cdspark.options.checks import check_text, check_whole
from cdspark.options.declaration import option


def _input(name: str, value: object) -> object:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    is_frame = any(
        hasattr(type(value), attribute) for attribute in ("columns", "__arrow_c_stream__")
    )
    if not is_frame and not (isinstance(value, str) and value.strip()):
        raise InputError(
            f"{name} must be a path, a table, a query or a DataFrame, not {value!r:.60}."
        )
    return value


def _reader_options(name: str, value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map names to values.")
    return {
        str(key): str(setting).lower() if isinstance(setting, bool) else str(setting)
        for key, setting in value.items()
    }


def _delimiter(name: str, value: object) -> str:
    delimiter = "\t" if value in ("tab", "\\t") else check_text(name, value)
    if len(delimiter) != 1:
        raise InputError(f"{name} must be one character or 'tab', not {value!r}.")
    return delimiter


def _encoding(name: str, value: object) -> object:
    try:
        "a".encode(check_text(name, value))
    except LookupError:
        raise InputError(f"{name} {value!r} is not known.") from None
    return value


def _columns(name: str, value: object) -> tuple[str, ...]:
    listed = next(csv.reader([value]), []) if isinstance(value, str) else value
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"{name} must list the columns' names, as in a,b,c, not {value!r}.")
    return tuple(check_text(name, column).strip() for column in listed)


def _missing(name: str, value: object) -> tuple[str, ...]:
    """The missing values in the flag's form: VALUE, or COL=VALUE."""
    if isinstance(value, Mapping):
        return tuple(
            f"{column}={text}"
            for column, values in value.items()
            for text in _missing(name, values)
        )
    if isinstance(value, list | tuple):
        return tuple(text for item in value for text in _missing(name, item))
    is_value = isinstance(value, str | numbers.Real | datetime.date) and not isinstance(value, bool)
    if not is_value or not str(value).strip():
        raise InputError(f"{name} takes text in quotes, numbers or dates, not {value!r}.")
    return (str(value),)


def _sheet(name: str, value: object) -> str:
    # YAML reads a name such as 2024 as a number.
    return str(value) if type(value) is int else check_text(name, value)


_reading = partial(option, group="reading (detected unless given)")


@dataclass(frozen=True)
class Source:
    """Text may hold ${NAME} for an environment variable."""

    # Text, or a DataFrame.
    input: Any = _reading(
        MISSING,
        "a path (Parquet, CSV, Excel and more), a catalog table, a SQL query or a JDBC URL",
        _input,
        "INPUT",
        form="positional",
    )
    format: str | None = _reading(
        None, "csv, table, or any Spark format such as parquet, delta or iceberg", check_text
    )
    reader_options: dict[str, str] = _reading(
        {},
        "an option for Spark's reader; ${VAR} reads the environment",
        _reader_options,
        "NAME=VALUE",
        form="pairs",
        flag="--reader-option",
    )
    delimiter: str | None = _reading(
        None, "a text file's separator: one character, or tab", _delimiter, "CHAR"
    )
    encoding: str | None = _reading(
        None, "a text file's encoding, such as utf-16 or cp1251", _encoding
    )
    skip_rows: int | None = _reading(
        None,
        "how many lines stand above the header of a text file or a sheet",
        check_whole,
        "N",
        convert=int,
    )
    decimal: str | None = _reading(
        None, "the decimal mark of numbers in text: . or ,", (".", ","), "MARK"
    )
    columns: tuple[str, ...] | None = _reading(
        None, "the names for a text file or a sheet that has no header", _columns, "A,B,C"
    )
    sheet: str | None = _reading(None, "the workbook's sheet to read", _sheet, "NAME")
    missing: tuple[str, ...] = _reading(
        (),
        "text, a code or a label that means missing, in every column or in one",
        _missing,
        "[COL=]VALUE",
        form="repeated",
    )
