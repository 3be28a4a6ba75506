"""Resolving what the user wrote, a column name or SQL, against a table's real columns."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.options.checks import suggestion
from cdspark.reading import sql_text
from cdspark.reading.columns.labels_in_sql import with_codes
from cdspark.reading.columns.missing_values import MissingValues
from cdspark.reading.sources.opened import Opened
from cdspark.reading.sql_tokens import edited
from cdspark.reading.value_labels import ValueLabels
from cdspark.spark.failures import summary_of
from cdspark.spark.traces import without_sql_traces

_STORED_TYPE = "__CHAR_VARCHAR_TYPE_STRING"


class Replacement(NamedTuple):
    """Other SQL for a part of an expression."""

    start: int
    stop: int
    sql: str
    # A run is stricter than `sql`: it converts the part's text, given the name of a column with it.
    convert: Callable[[str], Column] | None = None


class Namespace:
    """A table whose columns have been renamed on entry, so that any name is safe."""

    def __init__(self, frame: DataFrame, as_of: str | None, opened: Opened) -> None:
        self.names, self._as_of, self._opened = list(frame.columns), as_of, opened
        self.prefix = "cdspark_"
        while any(name.strip().lower().startswith(self.prefix) for name in self.names):
            self.prefix += "_"
        self.inner = [f"{self.prefix}{index}" for index in range(len(self.names))]
        self.types = dict(zip(self.inner, (kind for _, kind in frame.dtypes), strict=True))
        self.fields = list(frame.schema)
        self.frame = self.unfiltered = frame.toDF(*self.inner)
        self._replacements: dict[str, list[Replacement]] = {}
        # For the columns that `blank` has changed: the SQL that does so, and where they are intact.
        self._blanked: dict[str, str] = {}
        self.intact: dict[str, str] = {}

    def blank(self, missing: MissingValues, copies: Mapping[str, str]) -> None:
        """Make these values null from now on. `copies` names the column that an added one is."""
        columns = []
        for inner, name, field in zip(self.inner, self.names, self.fields, strict=True):
            blanked = partial(missing.blanked, name=copies.get(name, name), kind=field.dataType)
            columns.append(self._aliased(F.expr(sql := blanked(inner)), inner, inner))
            if sql != inner:
                self._blanked[inner] = blanked(sql_text.column_in_sql(name))
                self.intact[inner] = f"{inner}_intact"
                columns.append(F.col(inner).alias(self.intact[inner]))
        self.frame = self.unfiltered = self.frame.select(*columns)

    def _aliased(self, value: Column, inner: str, name: str) -> Column:
        """Only its metadata tells Spark that a CHAR(n) column's comparisons are padded."""
        metadata = self.fields[self.inner.index(inner)].metadata or {}
        is_padded = str(metadata.get(_STORED_TYPE)).startswith("char")
        return value.alias(name, metadata=metadata) if is_padded else value.alias(name)

    def labels_of(self, text: str) -> ValueLabels | None:
        """The value labels of a column of a Stata, SPSS or SAS file, if it has any."""
        labels = self._opened.value_labels
        return labels.get(self.name_of(inner)) if labels and (inner := self.find(text)) else None

    def _matches(self, name: str) -> list[int]:
        exact = [index for index, known in enumerate(self.names) if known == name]
        folded = name.strip().casefold()
        return exact or [
            index for index, known in enumerate(self.names) if known.strip().casefold() == folded
        ]

    def bare(self, text: str) -> str:
        """The text without any `AS name`, and with each l.g quoted if a column has that name."""

        def is_one_name(table: str, column: str) -> bool:
            return bool(self._matches(f"{table}.{column}")) and not self._matches(table)

        sql = text if self._matches(text) else sql_text.split_name(text)[0]
        return sql if self._matches(sql) else sql_text.quote_dotted(sql, is_one_name)

    def find(self, text: str) -> str | None:
        """The inner name of the column that this names, with or without an `AS name`, if any."""
        return self.named(self.bare(text))

    def named(self, name: str) -> str | None:
        """The inner name of the column that this names, if any."""
        matches = self._matches(name)
        if len(matches) > 1:
            alike = " and ".join(repr(self.names[index]) for index in matches)
            raise InputError(
                f"{name!r} is ambiguous: the table has the columns {alike}. After a join, put a "
                f"table's alias in front, as in l.{name}."
            )
        return self.inner[matches[0]] if matches else None

    def name_of(self, inner: str) -> str:
        return self.names[self.inner.index(inner)].strip()

    def display(self, text: str) -> str:
        inner = self.named(text)
        return self.name_of(inner) if inner else sql_text.split_name(text)[1] or text.strip()

    def references(self, text: str) -> dict[str, str]:
        """The inner names behind the words of an expression. A plain column has none."""
        if self.find(text):
            return {}
        return {
            word: inner
            for word in sql_text.names_in(self.bare(text))
            if (inner := self.named(word))
        }

    def sql_of(self, text: str) -> str:
        """An expression with the run's date, and with codes in place of their labels."""
        sql = sql_text.with_date(self.bare(text), self._as_of)
        return with_codes(sql, self.labels_of) if self._opened.value_labels else sql

    def revise(self, text: str, find: Callable[[str], list[Replacement]]) -> None:
        """From now on, an expression has the replacements that are found in its `sql_of`."""
        if text not in self._replacements and not self.find(text):
            self._replacements[text] = find(text)

    def _converted_parts(self, text: str) -> dict[str, Replacement]:
        """By the names that they have in a view."""
        own = self._replacements.get(text, ())
        number = list(self._replacements).index(text) if own else None
        return {f"{self.prefix}part_{number}_{one.start}": one for one in own if one.convert}

    def _runnable(self, text: str) -> str:
        edits = {one.start: one[:3] for one in self._replacements.get(text, ())}
        for name, one in self._converted_parts(text).items():
            edits[one.start] = one.start, one.stop, f" {name} "
        return edited(self.sql_of(text), edits.values())

    def column(self, text: str) -> Column:
        inner = self.find(text)
        # Without the brackets, Spark would read "a b" as column a under the name b.
        return F.col(inner) if inner else F.expr(f"({self._runnable(text)}\n)")

    def as_sql(self, text: str) -> str:
        """SQL that gives this text's values on the source as it was given."""
        if inner := self.find(text):
            return self._blanked.get(inner) or sql_text.column_in_sql(
                self.names[self.inner.index(inner)]
            )
        used = self.references(text).items()
        blanked = {word: self._blanked[inner] for word, inner in used if inner in self._blanked}
        sql = self.sql_of(text)
        edits = (
            (start, stop, " " * sql[:start][-1:].isalpha() + other)
            for start, stop, other, _ in self._replacements.get(text, ())
        )
        sql = sql_text.replace_names(edited(sql, edits), blanked).strip()
        return f"({sql_text.closed(sql)})"

    def view(
        self, texts: list[str], converted: Mapping[str, Column], frame: DataFrame | None = None
    ) -> DataFrame:
        """The table with the columns that these expressions use, under the words they use."""
        words = {
            (word.lower(), inner): word
            for text in texts
            for word, inner in self.references(text).items()
        }
        named = [
            self._aliased(converted.get(inner, F.col(inner)), inner, word)
            for (_, inner), word in words.items()
        ]
        view = (self.frame if frame is None else frame).select("*", *named)
        written, read = {}, {}
        for text in texts:
            for name, (start, stop, _, convert) in self._converted_parts(text).items():
                assert convert is not None
                written[name] = F.expr(self.sql_of(text)[start:stop]).cast("string")
                read[name] = convert(name)
        return view.withColumns(written).withColumns(read) if written else view

    def kind_of(self, text: str, converted: Mapping[str, Column] | None = None) -> str | None:
        """Its type with any of the columns converted, if Spark can evaluate it. It reads no row."""
        if (inner := self.find(text)) and not converted:
            return self.types[inner]
        with suppress(PySparkException), without_sql_traces():
            converted = converted or {}
            value = converted.get(inner, F.col(inner)) if inner else self.column(text)
            return self.view([text], converted).select(value).dtypes[0][1]
        return None

    def type_of(self, role: str, text: str, converted: Mapping[str, Column]) -> str:
        """The type of a column or expression. Raises a clear error if it has none."""
        inner = self.find(text)
        if inner:
            return self.types[inner]
        text = self.bare(text)
        # A lone word is never a call, or a mistyped `user` would be the current user.
        if re.fullmatch(r"[^\W\d]\w*", text.strip()) and text.strip().lower() not in (
            "true",
            "false",
        ):
            self.refuse(role, text.strip())
        try:
            return self.view([text], converted).select(self.column(text)).dtypes[0][1]
        except PySparkException as error:
            message = summary_of(error)
        unresolved = re.search(r"UNRESOLVED_COLUMN.*?name ((?:`(?:[^`]|``)*`\.?)+) cannot", message)
        if (suggestion(text, self.names) and not self.references(text)) or (
            re.fullmatch(r"[\w .]*", text) and "SYNTAX" in message
        ):
            self.refuse(role, text)
        if unresolved:
            self.refuse(role, unresolved[1].replace("`.`", ".").strip("`"))
        raise InputError(f"The {role} {text!r} is neither a column nor valid SQL: {message}")

    def refuse(self, role: str, name: str) -> NoReturn:
        columns = [known for known in self.names if not known.startswith("cdspark_argument")]
        listed = ", ".join(map(repr, columns[:20])) + ", …" * (len(columns) > 20)
        advice = suggestion(name, columns) or f" The columns are {listed}."
        parts = f"Unknown column {name!r} in the {role}.{advice}", self._opened.doubt
        raise InputError(" ".join(filter(None, (*parts, self._opened.unseen))))
