"""Evaluating the user's expressions, and converting the results to the plan's few types."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.reading import sql_text, times
from cdspark.reading.columns import numbers, vectors
from cdspark.reading.columns.implied_numbers import used_as_numbers
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.columns.remedies import Remedy
from cdspark.reading.sources.opened import Opened
from cdspark.spark.failures import MisfitError

INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")
_ORDERED_TYPES = (*INTEGER_TYPES, "float", "double", "decimal")
NUMBER_TYPES = (*_ORDERED_TYPES, "boolean", "void")
_NESTED_TYPES = ("array", "map", "struct", "variant", *vectors.TYPES)


def base_type(kind: str) -> str:
    if kind in vectors.TYPES:
        return kind
    name = kind.replace("<", "(").replace(" ", "(").partition("(")[0]
    return "string" if name in ("varchar", "char") else name


@dataclass
class Converter:
    opened: Opened
    decimal: str | None
    thorough: bool
    notes: list[str] = field(default_factory=list)
    parses_text: bool = False
    # Of the text columns that have been made doubles.
    styles: dict[str, numbers.Style] = field(default_factory=dict)

    @property
    def usual_decimal(self) -> str:
        """The decimal mark to assume for a number that does not show its own."""
        return self.decimal or ("." if self.opened.point_is_usual else ",")

    def _styles(
        self, frame: DataFrame, descriptions: Mapping[str, str], numeric: set[str]
    ) -> dict[str, numbers.Style]:
        seen = numbers.examples(frame, descriptions, thorough=self.thorough)
        if not self.thorough and not all(seen.values()):
            raise MisfitError("The first rows have no value to go by.")
        styles = numbers.choose_styles(
            seen, self.decimal, point_is_usual=self.opened.point_is_usual
        )
        for name, style in styles.items():
            if name in numeric or style.is_numeric:
                self.parses_text = True
                numbers.refuse_mixed_marks(descriptions[name], seen[name])
                if style.decimal == ",":
                    self.notes.append(f"{descriptions[name]} has decimal commas.")
        return styles

    def for_expressions(self, space: Namespace, texts: list[str]) -> dict[str, Column]:
        """The text columns that expressions should see as numbers, and the vectors as arrays."""
        forced = {inner for text in texts for inner in used_as_numbers(space, text)}
        used = {inner for text in texts for inner in space.references(text).values()}
        # An expression such as x = 'NA' is about the text.
        spelled = {
            inner
            for text in texts
            for word, inner in space.references(text).items()
            if numbers.spellings_of_missing(sql_text.strings_beside(text, word))
        }
        guessed = used - spelled if self.opened.is_text else set()
        candidates = sorted(inner for inner in guessed | forced if space.types[inner] == "string")
        descriptions = {inner: f"The column {space.name_of(inner)!r}" for inner in candidates}
        arrays = {
            inner: vectors.to_array(F.col(inner), space.types[inner])
            for text in texts
            for inner in space.references(text).values()
            if space.types[inner] in vectors.TYPES and not space.accepts(text)
        }
        return arrays | {
            inner: numbers.to_number(
                inner, style, descriptions[inner], Remedy(space.name_of(inner))
            )
            for inner, style in self._styles(space.frame, descriptions, forced).items()
            if inner in forced or style.is_numeric
        }

    def ordered(
        self, frame: DataFrame, types: Mapping[str, str], descriptions: Mapping[str, str]
    ) -> list[str]:
        """The names of the described columns that hold numbers or times."""
        texts = {
            name: description
            for name, description in descriptions.items()
            if types[name] == "string" and self.opened.is_text
        }
        styles = self._styles(frame, texts, set())
        return [
            name
            for name in descriptions
            if types[name] in (*_ORDERED_TYPES, *times.TYPES)
            or (name in styles and (styles[name].is_numeric or styles[name].is_time))
        ]

    def to_doubles(
        self,
        frame: DataFrame,
        types: Mapping[str, str],
        descriptions: Mapping[str, str],
        remedies: Mapping[str, Remedy],
    ) -> tuple[dict[str, Column], set[str]]:
        """The described columns as doubles, and which of them are times."""
        texts = {name: descriptions[name] for name in descriptions if types[name] == "string"}
        styles = self._styles(frame, texts, set(texts))
        self.styles |= styles
        doubles, are_times = {}, set()
        for name, description in descriptions.items():
            kind, may_be_time = types[name], name.startswith(("score", "label", "along"))
            if name in styles and styles[name].is_time and may_be_time:
                doubles[name] = numbers.to_seconds(name, description)
                are_times.add(name)
            elif name in styles:
                remedy = remedies.get(name, Remedy())
                doubles[name] = numbers.to_double(name, styles[name], description, remedy)
            elif kind in times.TYPES and may_be_time:
                doubles[name] = times.seconds_of(F.col(name), kind)
                are_times.add(name)
            elif kind in NUMBER_TYPES:
                doubles[name] = F.col(name).cast("double")
            else:
                raise InputError(f"{description} has the type {kind}, which is not a number.")
        # Adding zero turns -0.0 into 0.0.
        return {name: value + 0.0 for name, value in doubles.items()}, are_times


def can_label(kind: str) -> bool:
    return kind not in _NESTED_TYPES


def to_label(value: Column, kind: str, description: str) -> Column:
    """A bigint or a string."""
    if not can_label(kind):
        raise InputError(f"{description} has the type {kind}. Name one of its fields instead.")
    if kind in INTEGER_TYPES:
        return value.cast("long")
    if kind == "binary":
        return F.hex(value)
    if kind in ("float", "double"):
        value = F.when(value == 0, F.abs(value)).otherwise(value)
    return (times.without_zone(value) if kind == "timestamp" else value).cast("string")


def to_condition(value: Column, kind: str, description: str) -> Column:
    if kind != "boolean":
        raise InputError(
            f"{description} must be true or false, but has the type {kind}. Compare it with a "
            "value."
        )
    return value
