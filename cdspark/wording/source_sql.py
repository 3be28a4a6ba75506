"""How a run's columns are written in Spark SQL, and values as literals that stay text."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from cdspark.errors import InputError

_EPOCH = datetime.datetime(1970, 1, 1)
_INTEGERS = ("tinyint", "smallint", "int", "bigint")
_TIME_LITERALS = {
    "date": "DATE '{0:.10}'",
    "timestamp": "TIMESTAMP_LTZ '{0}Z'",
    "timestamp_ntz": "TIMESTAMP_NTZ '{0}'",
}


def text_literal(text: str) -> str:
    """Spark would put a variable's value in place of ${name}, even inside quotes."""

    def escaped(char: str) -> str:
        if char.isprintable():
            return "\\" * (char in "\\'") + char
        return f"\\u{ord(char):04x}" if ord(char) < 0x10000 else f"\\U{ord(char):08x}"

    return "'" + "".join(map(escaped, text)).replace("${", "\\u0024{") + "'"


@dataclass(frozen=True)
class Written:
    """A column or an expression, and its type. `sql` is None for a Spark `Column`."""

    name: str
    sql: str | None
    kind: str
    # The bare column, where `sql` wraps it for `--missing` or for value labels.
    bare: str | None = None
    # The code behind each value label, as a literal.
    codes: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.sql is None:
            raise InputError(
                f"{self.name!r} was given as a Spark Column, which has no SQL text. Give it as "
                "text, or fetch the rows with result.rows."
            )
        return self.sql

    def _holds(self, tag: str | None) -> str:
        """For an array. None stands for one with no value."""
        element = Written(self.name, "tag", self.kind.removeprefix("array<").removesuffix(">"))
        if tag is None:
            return f"exists({self}, tag -> tag IS NOT NULL) IS NOT TRUE"
        if element.kind == "string":
            return f"array_contains({self}, {text_literal(tag)})"
        return f"exists({self}, tag -> {element.equals(tag)})"

    def equals(self, label: str | None) -> str:
        if self.kind.startswith("array<"):
            return self._holds(label)
        if label is None:
            return f"{self} IS NULL"
        if label in self.codes:
            return f"{self.bare} = {self.codes[label]}"
        if self.bare and not self.codes:  # a value that is a label was not taken for missing
            return Written(self.name, self.bare, self.kind).equals(label)
        if self.kind in (*_INTEGERS, "boolean"):
            return f"{self} = {label}"
        if self.kind in _TIME_LITERALS:
            return f"{self} = {_TIME_LITERALS[self.kind].format(label)}"
        if self.kind in ("float", "double"):
            return f"{self} = {self.kind}({text_literal(label)})"
        shown = {"string": "{}", "binary": "hex({})"}.get(self.kind, "string({})").format(self)
        return f"{shown} = {text_literal(label)}"

    def compared(self, operator: str, value: float) -> str:
        """SQL that compares this with a number or, for times, with so many seconds since 1970."""
        if self.kind not in _TIME_LITERALS:
            is_whole = float(value).is_integer() and abs(value) < 1e15
            return f"{self} {operator} {int(value) if is_whole else float(value)!r}"
        moment = _EPOCH + datetime.timedelta(seconds=value)
        return f"{self} {operator} {_TIME_LITERALS[self.kind].format(moment.isoformat(' '))}"

    @property
    def may_be_nan(self) -> bool:
        return self.kind in ("float", "double")


@dataclass(frozen=True)
class SourceSql:
    """All that a condition can mention, by the names that a run shows."""

    labels: dict[str, Written]
    numbers: dict[str, Written]
    # The named subpopulations; and by their roles, any filter, group and against.
    named: dict[str, Written]
    roles: dict[str, Written]
    # For each reason to drop a row, what the other rows meet.
    usable: dict[str, Written]

    @classmethod
    def from_stored(cls, stored: dict[str, dict[str, Any]]) -> "SourceSql":
        return cls(
            **{
                part: {name: Written(**written) for name, written in entries.items()}
                for part, entries in stored.items()
            }
        )
