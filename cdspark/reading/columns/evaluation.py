"""Evaluating the user's columns and expressions against an opened source."""

import operator
import re
from functools import reduce

from pyspark.sql import DataFrame

from cdspark.options import Options
from cdspark.options.question import Expression
from cdspark.reading import sql_text
from cdspark.reading.columns.conversion import Converter, base_type, to_condition
from cdspark.reading.columns.namespace import Namespace

# For each of the plan's columns: its role, and the text that gives it.
Wanted = dict[str, tuple[str, str]]


def text_of(expression: Expression) -> str:
    if isinstance(expression, str):
        return expression
    return re.sub(r"^Column<'(.*)'>$", r"\1", str(expression), flags=re.S)


class Evaluator:
    """A *text* is a column's name or SQL. A Column object gets a stand-in name."""

    def __init__(self, converter: Converter, options: Options) -> None:
        self.converter, frame = converter, converter.opened.frame
        # Column objects belong to the table as it was given, so they are evaluated before renaming.
        given = {id(own): own for own in options.expressions() if not isinstance(own, str)}
        self._stand_ins = {key: f"cdspark_argument_{index}" for index, key in enumerate(given)}
        self._written = {self._stand_ins[key]: text_of(column) for key, column in given.items()}
        if given:
            frame = frame.select(
                "*", *(own.alias(self._stand_ins[key]) for key, own in given.items())
            )
        self.space = Namespace(frame, options.as_of)

    def table_columns(self) -> dict[str, str]:
        """The source's own columns, by their inner names."""
        pairs = zip(self.space.inner, self.space.names, strict=True)
        return {inner: name for inner, name in pairs if name not in self._written}

    def text(self, expression: Expression) -> str:
        if not isinstance(expression, str):
            return self._stand_ins[id(expression)]
        inner = self.space.named(expression)
        return self.space.names[self.space.inner.index(inner)] if inner else expression.strip()

    def display(self, text: str) -> str:
        return self._written.get(text) or self.space.display(text)

    def describe(self, wanted: Wanted) -> dict[str, str]:
        return {name: f"The {role} {self.display(text)!r}" for name, (role, text) in wanted.items()}

    def columns_behind(self, text: str) -> set[str]:
        written = self._written.get(text, text)
        inner = self.space.find(written)
        return {inner} if inner else set(self.space.references(written).values())

    def split(self, expressions: tuple[Expression, ...]) -> tuple[str, ...]:
        """Commas separate columns, unless they are part of a name or a call."""
        texts = [self.text(expression) for expression in expressions]
        parts = [
            [text] if self.space.named(text) else sql_text.split_at_commas(text) for text in texts
        ]
        return tuple(self.text(part) for split in parts for part in split)

    def unit(self, cluster: Expression) -> str:
        """Several columns name a unit together. It is null if any of them is."""
        parts = self.split((cluster,))
        if len(parts) == 1:
            return parts[0]
        quoted = [
            "`" + part.replace("`", "``") + "`" if self.space.named(part) else f"({part})"
            for part in parts
        ]
        known = " AND ".join(f"{part} IS NOT NULL" for part in quoted)
        text = f"if({known}, xxhash64({', '.join(quoted)}), NULL)"
        self._written[text] = ",".join(map(self.display, parts))
        return text

    def keep(self, **conditions: Expression) -> None:
        """Filter the rows that everything else is evaluated on: to those that meet any of these."""
        space, texts = self.space, {role: self.text(own) for role, own in conditions.items()}
        converted = self.converter.for_expressions(space, list(texts.values()))
        met = [
            to_condition(
                space.column(text),
                space.type_of(role, text, converted),
                f"The {role} {self.display(text)!r}",
            )
            for role, text in texts.items()
        ]
        view = space.view(list(texts.values()), converted)
        space.frame = view.where(reduce(operator.or_, met)).select(*space.inner)

    def evaluate(self, wanted: Wanted) -> tuple[DataFrame, dict[str, str]]:
        """The columns, and their types."""
        texts = [text for _, text in wanted.values()]
        for role, text in wanted.values():
            if not self.space.references(text):
                self.space.type_of(role, text, {})  # report a wrong name before reading any row
        converted = self.converter.for_expressions(self.space, texts)
        types = {name: base_type(self.space.type_of(*wanted[name], converted)) for name in wanted}
        columns = [self.space.column(text).alias(name) for name, (_, text) in wanted.items()]
        return self.space.view(texts, converted).select(*columns), types
