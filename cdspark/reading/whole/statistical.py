"""The files of Stata, SAS and SPSS."""

import codecs
import datetime
import os
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import pyreadstat
from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.sources.frames import from_pandas, is_wanted
from cdspark.reading.sources.opened import Opened
from cdspark.reading.value_labels import ValueLabels
from cdspark.reading.whole.size_limits import check_cells

Reader = Callable[..., tuple[pd.DataFrame, Any]]
_EPOCHS = {"Stata": (1960, 1, 1), "SAS": (1960, 1, 1), "SPSS": (1582, 10, 14)}


def _plain(column: pd.Series) -> pd.Series:
    """These programs keep whole numbers as floats, and missing text as empty."""
    if column.dtype == object:
        column = column.where(column != "").infer_objects()
    known = column.dropna()
    is_whole = column.dtype.kind == "f" and ((known % 1 == 0) & (known.abs() < 2**53)).all()
    return column.astype("Int64") if is_whole else column


def _for_iconv(encoding: str | None) -> str | None:
    """An encoding's name for iconv, which knows few of Python's."""
    name = encoding and codecs.lookup(encoding).name.replace("_", "-").removesuffix("-sig")
    return name and name.replace("iso8859", "iso-8859").replace("mac-roman", "macintosh")


def _times(counted: pd.Series, kind: str, shown_as: str) -> pd.Series:
    """Dates or times from the file's count of days or seconds. Impossible ones are missing."""
    has_clock = any(map(shown_as.upper().__contains__, ("%TC", "TIME", "DT", "YMDHMS")))
    unit = "milliseconds" if kind == "Stata" else "seconds"
    unit = unit if has_clock or kind == "SPSS" else "days"

    def convert(count: float) -> datetime.date | None:
        try:
            moment = datetime.datetime(*_EPOCHS[kind]) + datetime.timedelta(**{unit: count})
        except (OverflowError, ValueError):
            return None
        return moment if has_clock else moment.date()

    return pd.Series(list(map(convert, counted)), counted.index, dtype=object)


def _columns(reader: Reader, names: list[str], kind: str) -> tuple[pd.DataFrame, list[str]]:
    """Read these columns, with notes on any dates that were lost.

    One impossible date stops the library, so its column is found by halving.
    """
    try:
        return reader(usecols=names)[0], []
    except (OverflowError, pd.errors.OutOfBoundsDatetime):
        if half := len(names) // 2:
            tables, notes = zip(
                *(_columns(reader, part, kind) for part in (names[:half], names[half:])),
                strict=True,
            )
            return pd.concat(tables, axis=1), [*notes[0], *notes[1]]
    table, described = reader(usecols=names, disable_datetime_conversion=True)
    counted = table[names[0]]
    times = _times(counted, kind, described.original_variable_types[names[0]])
    lost = wording.plural(int(counted.count() - times.count()), "value")
    return times.to_frame(names[0]), [f"{names[0]} has {lost} beyond any date, read as missing."]


def _labels(given: Mapping[Any, str], column: pd.Series, described: Any) -> ValueLabels:
    is_text = described.readstat_variable_types[column.name] == "string"
    declared = described.missing_ranges.get(column.name, ())

    def is_missing(code: Any) -> bool:
        is_extended = isinstance(code, str) != is_text or code != code  # Stata's .a, or SAS's .
        return is_extended or any(span["lo"] <= code <= span["hi"] for span in declared)

    by_code = {
        code if is_text else float(code): label.strip()
        for code, label in given.items()
        if not is_missing(code) and label.strip()
    }
    of_missing = frozenset(label.strip() for code, label in given.items() if is_missing(code))
    return ValueLabels(by_code, of_missing, frozenset(column.dropna()))


def _catalog_labels(name: str, described: Any, encoding: str | None) -> dict[str, Any]:
    """SAS keeps them in a catalog beside the table, under the names of the columns' formats."""
    beside = os.path.splitext(name)[0], os.path.join(os.path.dirname(name), "formats")
    paths = [path for stem in beside if os.path.isfile(path := f"{stem}.sas7bcat")]
    formats = pyreadstat.read_sas7bcat(paths[0], encoding)[1].value_labels if paths else {}
    by_name = {own.upper().rstrip("."): labels for own, labels in formats.items()}
    used = {
        column: (own or "").upper().rstrip("0123456789.")
        for column, own in described.original_variable_types.items()
    }
    return {column: by_name[own] for column, own in used.items() if own in by_name}


def read(
    spark: SparkSession, data: bytes, kind: str, name: str, source: Source, wanted: set[str]
) -> Opened:
    sas = pyreadstat.read_xport if data.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    function = {"Stata": pyreadstat.read_dta, "SAS": sas, "SPSS": pyreadstat.read_sav}[kind]
    encoding = _for_iconv(source.encoding)
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "data")
        with open(path, "wb") as file:
            file.write(data)
        reader: Reader = partial(function, path, encoding=encoding)
        try:
            declared = {"user_missing": True} if kind == "SPSS" else {}
            described = reader(metadataonly=True, **declared)[1]
            # They may be compressed inside.
            check_cells(described.number_rows or 0, described.number_columns, name)
            names = described.column_names
            needed = [column for column in names if is_wanted(column, wanted)] or names[:1]
            table, notes = _columns(reader, needed, kind)
            given = described.variable_value_labels
            given = _catalog_labels(name, described, encoding) if kind == "SAS" else given
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            advice = " Give its --encoding." * any(map(str(error).__contains__, ("codec", "encod")))
            raise InputError(f"Cannot read the {kind} file {name}: {error}.{advice}") from None
    plain = pd.DataFrame({column: _plain(table[column]) for column in table})
    labels = {
        column: _labels(given[column], plain[column], described)
        for column in plain
        if given.get(column)
    }
    note = f"Read a {kind} file."
    if any(found.name_groups for found in labels.values()):
        note += " Value labels name the subpopulations. Options and SQL take a label or its code."
    frame = from_pandas(spark, plain.reindex(columns=names), wanted)
    size = 32 * len(table)
    return Opened(frame, is_costly=True, notes=[note, *notes], size=size, value_labels=labels)
