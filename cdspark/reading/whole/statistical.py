"""The files of Stata, SAS and SPSS."""

import os
import tempfile
from typing import Any

import pandas as pd
import pyreadstat
from pyspark.sql import SparkSession

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.sources.frames import from_pandas
from cdspark.reading.sources.opened import Opened
from cdspark.reading.whole.size_limits import check_cells


def _plain(column: pd.Series) -> pd.Series:
    """These programs keep whole numbers as floats, and missing text as empty."""
    if column.dtype == object:
        column = column.where(column != "").infer_objects()
    known = column.dropna()
    is_whole = column.dtype.kind == "f" and ((known % 1 == 0) & (known.abs() < 2**53)).all()
    return column.astype("Int64") if is_whole else column


def _load(data: bytes, kind: str, name: str, source: Source) -> tuple[pd.DataFrame, Any]:
    sas = pyreadstat.read_xport if data.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    reader = {"Stata": pyreadstat.read_dta, "SAS": sas, "SPSS": pyreadstat.read_sav}[kind]
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "data")
        with open(path, "wb") as file:
            file.write(data)
        try:
            # They may be compressed inside.
            described = reader(path, metadataonly=True, encoding=source.encoding)[1]
            check_cells(described.number_rows or 0, described.number_columns, name)
            table, described = reader(path, encoding=source.encoding)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            advice = " Give its --encoding." * any(map(str(error).__contains__, ("codec", "encod")))
            raise InputError(f"Cannot read the {kind} file {name}: {error}.{advice}") from None
    return table, described


def read(
    spark: SparkSession, data: bytes, kind: str, name: str, source: Source, wanted: set[str]
) -> Opened:
    table, described = _load(data, kind, name, source)
    labels = {
        column: {float(value): label for value, label in names.items()}
        for column, names in described.variable_value_labels.items()
        if not any(isinstance(value, str) for value in names)
        and len(set(names.values())) == len(names)
        and table[column].dropna().isin(list(names)).all()
    }
    note = f"Read a {kind} file."
    if labels:
        note += " Value labels name the subpopulations. Expressions and responses use the numbers."
    frame = from_pandas(spark, pd.DataFrame({name: _plain(table[name]) for name in table}), wanted)
    return Opened(frame, is_costly=True, notes=[note], size=32 * len(table), value_labels=labels)
