"""`--missing`: the SQL that reads a column with the user's codes and texts as null.

The same text serves the run and the conditions that fetch its rows later.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import types as T

from cdspark.errors import InputError
from cdspark.options.checks import suggestion
from cdspark.reading import sql_text
from cdspark.reading.columns import numbers
from cdspark.reading.typed_values import as_number
from cdspark.reading.value_labels import ValueLabels, code_text
from cdspark.wording.source_sql import text_literal

# In "<=5" and "n<=5", the sign is part of a value.
_OF_COLUMN = re.compile(r"([^=]*[^=<>!\s])\s*=(.*)", re.DOTALL)
_DATE = re.compile(r"\d{4}-(0\d|1[0-2])-[0-3]\d")


def _folded(name: str) -> str:
    return sql_text.unquoted(name.strip()).strip().casefold()


def paths_in(schema: T.StructType, above: str = "") -> list[str]:
    """The names of a schema's columns, and the dotted paths of their nested fields."""
    found = []
    for field in schema:
        found.append(above + field.name)
        if isinstance(field.dataType, T.StructType):
            found += paths_in(field.dataType, f"{above}{field.name}.")
    return found


def _split(entry: str, columns: Sequence[str]) -> tuple[str | None, str]:
    """The column, unless the value is for all of them; and the value."""
    known = set(map(_folded, columns))
    for sign in re.finditer("=", entry):
        if _folded(entry[: sign.start()]) in known:
            return _folded(entry[: sign.start()]), entry[sign.end() :].strip()
    if found := _OF_COLUMN.fullmatch(entry):
        advice = suggestion(found[1], columns) or " If it is all one value, put its column first."
        raise InputError(f"Unknown column {found[1]!r} in --missing {entry!r}.{advice}")
    return None, entry.strip()


@dataclass(frozen=True)
class MissingValues:
    # By the case-folded name of a column, or None for all of them.
    entries: Sequence[tuple[str | None, str]]
    labels: Mapping[str, ValueLabels]
    # That of numbers in text, where a value itself does not show it.
    decimal: str

    @classmethod
    def parse(
        cls,
        given: Sequence[str],
        columns: Sequence[str],
        labels: Mapping[str, ValueLabels],
        decimal: str,
    ) -> "MissingValues":
        by_name = {_folded(name): found for name, found in labels.items()}
        return cls([_split(entry, columns) for entry in given], by_name, decimal)

    def values_of(self, name: str) -> list[str]:
        """The values that mean missing in this column, with codes in place of labels."""
        values, labels = [], self.labels.get(_folded(name))
        for column, value in self.entries:
            if column not in (None, _folded(name)):
                continue
            codes = labels.codes_named(value) if labels else []
            values += list(map(code_text, codes)) or [value]
            if column and labels and not (codes or labels.names_missing(value)):
                labels.check_is_code(value, name)
        return values

    def codes_of(self, name: str) -> list[float]:
        """Those of the column's missing values that are numbers."""
        return [code for code in map(as_number, self.values_of(name)) if code is not None]

    def _is_missing(self, sql: str, name: str, kind: T.DataType) -> str | None:
        values, codes = self.values_of(name), self.codes_of(name)
        dates = [text_literal(value) for value in values if _DATE.fullmatch(value)]
        if isinstance(kind, T.NumericType) and codes:
            # A 32-bit -9.9 is not the double -9.9.
            literal = "float({})" if isinstance(kind, T.FloatType) else "{}"
            return f"{sql} IN ({', '.join(literal.format(code_text(code)) for code in codes)})"
        if kind.typeName().startswith(("date", "timestamp")) and dates:
            return f"string(date({sql})) IN ({', '.join(dates)})"
        if kind.typeName().startswith(("string", "char", "varchar")) and values:
            spellings = [numbers.spellings_of(code, self.decimal) for code in codes]
            pattern = "|".join([*map(re.escape, values), *spellings])
            return f"{sql} RLIKE " + text_literal(rf"(?iu)^[\h\s]*({pattern})[\h\s]*$")
        return None

    def blanked(self, sql: str, name: str, kind: T.DataType) -> str:
        """`sql` itself if no value can be in this column."""
        if not isinstance(kind, T.StructType):
            is_missing = self._is_missing(sql, name, kind)
            return f"if({is_missing}, NULL, {sql})" if is_missing else sql
        given = {field: f"{sql}.{sql_text.quoted(field)}" for field in kind.names}
        fields = {
            field: self.blanked(own, f"{name}.{field}", kind[field].dataType)
            for field, own in given.items()
        }
        listed = ", ".join(f"{text_literal(field)}, {own}" for field, own in fields.items())
        return sql if fields == given else f"if({sql} IS NULL, NULL, named_struct({listed}))"
