"""Evaluating the user's expressions, and converting the results to the plan's few types."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.reading import sql_text, times
from cdspark.reading.columns import numbers, vectors
from cdspark.reading.columns.comparing import Comparer
from cdspark.reading.columns.implied_numbers import used_as_numbers
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.columns.remedies import Remedy
from cdspark.reading.dates.reader import DateReader, remedy
from cdspark.reading.dates.styles import DateStyle
from cdspark.reading.sources.opened import Opened
from cdspark.spark.failures import MisfitError

INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")
_ORDERED_TYPES = (*INTEGER_TYPES, "float", "double", "decimal")
NUMBER_TYPES = (*_ORDERED_TYPES, "boolean", "void")
# What to do with a column of a type that cannot be a label.
_NO_LABELS = dict.fromkeys(("map", "struct", *vectors.TYPES), "Name one of its fields instead.") | {
    "array": "Name one of its elements instead. Only --by takes a whole array, of plain values.",
    "variant": "Name one of its fields instead, as in variant_get(v, '$.field', 'string').",
    **dict.fromkeys(("geometry", "geography"), "Give a column that names its place instead."),
}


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
    styles: dict[str, numbers.Style | DateStyle] = field(default_factory=dict)

    @cached_property
    def _dates(self) -> DateReader:
        return DateReader(self.thorough, self.notes)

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
        """The columns that these expressions should see converted. Their dates are settled too."""
        converted = self._whole_columns(space, texts)
        if self.opened.is_text:
            quoted = self._quoted_numbers if self.opened.quotes_numbers else None
            for text in texts:
                space.revise(text, Comparer(space, converted, self._dates, quoted).replacements)
        return converted

    def _quoted_numbers(self, frame: DataFrame, description: str) -> Callable[[str], Column] | None:
        style = self._styles(frame, {"text": description}, set())["text"]
        if not (style.is_numeric and style.has_numbers):
            return None
        return partial(numbers.to_double, style=style, description=description, remedy=Remedy())

    def _whole_columns(self, space: Namespace, texts: list[str]) -> dict[str, Column]:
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
        has_only_text = self.opened.is_text and not self.opened.quotes_numbers
        guessed = used - spelled if has_only_text else set()
        candidates = sorted(inner for inner in guessed | forced if space.types[inner] == "string")
        descriptions = {inner: f"The column {space.name_of(inner)!r}" for inner in candidates}
        arrays = {
            inner: vectors.to_array(F.col(inner), space.types[inner])
            for text in texts
            for inner in space.references(text).values()
            if space.types[inner] in vectors.TYPES and not space.kind_of(text)
        }
        return arrays | {
            inner: numbers.to_number(
                inner, style, descriptions[inner], Remedy(space.name_of(inner))
            )
            for inner, style in self._styles(space.frame, descriptions, forced).items()
            if inner in forced or style.is_numeric
        }

    def _date_style(self, frame: DataFrame, name: str, column: str | None) -> DateStyle:
        self.parses_text = True
        return self._dates.style(frame, F.col(name), column and sql_text.column_in_sql(column))

    def _has_periods(self, frame: DataFrame, name: str, column: str, was_label: bool) -> bool:
        """Whether `--auto` takes a text column for dates. In any doubt its values stay labels."""
        style = self._date_style(frame, name, column)
        if style.doubt and not self.thorough:
            raise MisfitError("The first rows do not show how the dates are written.")
        if style.doubt:
            advice = remedy(sql_text.column_in_sql(column), style).replace("write", "give --ranges")
            self.notes.append(f"The column {column!r} {style.doubt}. {advice}")
        has_others = any(own.strip().lower() not in numbers.MISSING for own in style.others)
        is_clear = style.is_evident and not (style.doubt or has_others)
        return is_clear and (style.is_iso or not was_label)

    def ordered(
        self,
        frame: DataFrame,
        types: Mapping[str, str],
        columns: Mapping[str, str],
        stored_labels: Collection[str],
    ) -> list[str]:
        """The names of those that hold numbers or times. `columns` has the user's name for each.

        Text that a stored run has screened by its values, named in `stored_labels`, keeps them.
        """
        texts = {
            name: f"The grouping {column!r}"
            for name, column in columns.items()
            if types[name] == "string" and self.opened.is_text
        }
        styles = self._styles(frame, texts, set())

        def is_ordered(name: str) -> bool:
            if name not in styles:
                return types[name] in (*_ORDERED_TYPES, *times.TYPES)
            was_label = columns[name] in stored_labels
            if styles[name].has_dates:
                return self._has_periods(frame, name, columns[name], was_label)
            return styles[name].is_numeric and not (was_label and self.opened.quotes_numbers)

        return list(filter(is_ordered, columns))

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
            advice = remedies.get(name, Remedy())
            if name in styles and styles[name].has_dates and may_be_time:
                self.styles[name] = style = self._date_style(frame, name, advice.column)
                sql = sql_text.column_in_sql(advice.column) if advice.column else "…"
                self._dates.adopt(style, description, sql)
                doubles[name] = self._dates.to_seconds(name, style, description)
                are_times.add(name)
            elif name in styles:
                doubles[name] = numbers.to_double(name, styles[name], description, advice)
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
    return kind not in _NO_LABELS


def to_label(value: Column, kind: str, description: str) -> Column:
    """A bigint or a string."""
    if not can_label(kind):
        raise InputError(f"{description} has the type {kind}. {_NO_LABELS[kind]}")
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
