"""Making a text file's values compare as what they are: as dates or, in JSON, as numbers.

Only the operand changes, so the same column is still the text as written wherever it is a label.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame

from cdspark.reading import sql_text, times
from cdspark.reading.columns import numbers
from cdspark.reading.columns.namespace import Namespace, Replacement
from cdspark.reading.dates import in_sql, styles
from cdspark.reading.dates.reader import DateReader
from cdspark.reading.dates.styles import DateStyle
from cdspark.reading.sql_operands import Operand, Use, uses_in
from cdspark.reading.typed_values import as_number
from cdspark.spark.failures import MisfitError
from cdspark.wording.source_sql import text_literal

# Given a frame with the column `text`, and its description: how to convert it, if it has numbers.
NumberReader = Callable[[DataFrame, str], Callable[[str], Column] | None]


class _Side(NamedTuple):
    operand: Operand
    sql: str
    # Its type. None for a literal string or number, and for what Spark cannot evaluate by itself.
    kind: str | None

    @property
    def description(self) -> str:
        if self.operand.is_column:
            return f"The column {sql_text.unquoted(self.sql)!r}"
        return f"The expression {self.sql!r}"

    @property
    def is_date(self) -> bool:
        """Whether it is one beyond doubt."""
        string = self.operand.string or ""
        is_iso = re.match(styles.ISO_DAY, string) and styles.read_either_way(string)
        return bool(is_iso) or self.kind in times.TYPES


def _may_be_of_dates(use: Use, others: list[_Side]) -> bool:
    """An equality with a column's own spelling, or an order of other texts, is about the text."""
    strings = [side.operand.string for side in others if side.operand.string is not None]
    if use.kind == "like":
        return any(re.match(r"\d{4}-", string) for string in strings)
    if use.kind == "order":
        is_numeric = any(side.operand.is_number for side in others)
        return not is_numeric and all(map(styles.read_either_way, strings))
    return use.kind != "equality"


@dataclass(frozen=True)
class Comparer:
    space: Namespace
    # The columns that expressions see as numbers.
    converted: Mapping[str, Column]
    dates: DateReader
    # Only for JSON. Other text is converted by the column.
    numbers: NumberReader | None

    def _side(self, sql: str, operand: Operand) -> _Side:
        own = sql[operand.start : operand.stop]
        is_literal = operand.string is not None or operand.is_number
        return _Side(operand, own, None if is_literal else self.space.kind_of(own, self.converted))

    def _style(self, side: _Side) -> DateStyle:
        """From all of the source, since a filter may leave only dates that show nothing."""
        view = self.space.view([side.sql], {}, self.space.unfiltered)
        style = self.dates.style(view, self.space.column(side.sql), side.sql)
        if not (style.example or style.others or self.dates.thorough):
            raise MisfitError("The first rows have no value to go by.")
        return style

    def _as_dates(self, use: Use, side: _Side, style: DateStyle, is_cast: bool) -> Replacement:
        self.dates.adopt(style, side.description, side.sql)
        keeps_others = use.kind in ("equality", "like", "try")
        said = [own for own in style.others if own.strip().lower() not in numbers.MISSING]
        if said and (keeps_others or not styles.has_digit(said[0])):
            self.dates.notes.append(
                f"{side.description} has values that are not dates, such as {said[0]!r}. "
                + ("They stay text." if keeps_others else "They count as missing.")
            )
        # Spark's own cast takes account of a zone.
        read = in_sql.iso if is_cast and style.has_zone else in_sql.sortable

        def convert(name: str) -> Column:
            sql = read(name, style)
            return self.dates.to_text(name, sql, style, side.description, keeps_others=keeps_others)

        sql = read(side.sql, style)
        if keeps_others and style.others:
            sql = f"coalesce({sql}, {side.sql})"
        return Replacement(side.operand.start, side.operand.stop, sql, convert)

    def _of_dates(self, use: Use, sides: list[_Side], texts: list[_Side]) -> list[Replacement]:
        found: list[Replacement] = []
        day_first = True
        for side in texts:
            others = [other for other in sides if other is not side]
            is_certain = use.kind in ("order", "equality") and any(own.is_date for own in others)
            if not (is_certain or (side.kind == "string" and _may_be_of_dates(use, others))):
                continue
            style = self._style(side)
            if is_certain or style.is_evident:
                is_cast = use.kind in ("cast", "try") or all(
                    own.kind in times.TYPES for own in others
                )
                found.append(self._as_dates(use, side, style, is_cast))
                day_first = style.day_first is not False
        for operand in use.operands if found and use.kind in ("order", "equality") else ():
            string = operand.string or ""
            if moment := styles.read(string, day_first) or styles.read_either_way(string):
                found.append(
                    Replacement(operand.start, operand.stop, text_literal(moment.sortable))
                )
        return found

    def _of_numbers(self, use: Use, sides: list[_Side], texts: list[_Side]) -> list[Replacement]:
        strings = [side.operand.string for side in sides if side.operand.string is not None]
        if not self.numbers or use.kind != "order" or None in map(as_number, strings):
            return []
        found = []
        for side in texts:
            if side.kind == "string" and side.operand.is_column:
                view = self.space.view([side.sql], {}, self.space.unfiltered)
                text = view.select(self.space.column(side.sql).alias("text"))
                if convert := self.numbers(text, side.description):
                    place = side.operand.start, side.operand.stop
                    found.append(Replacement(*place, f"try_cast({side.sql} AS double)", convert))
        return found

    def replacements(self, text: str) -> list[Replacement]:
        """What to change in an expression's SQL."""
        sql, found = self.space.sql_of(text), list[Replacement]()
        for use in uses_in(sql):
            sides = [self._side(sql, operand) for operand in use.operands]
            texts = [
                side
                for side in sides
                # Numbers may be dates, such as 20260131, or be meant for them.
                if side.kind in ("string", "int", "bigint", "double")
                and any(map(self.space.named, sql_text.names_in(side.sql)))
                and not any(side.operand.start <= own.start < side.operand.stop for own in found)
            ]
            found += self._of_dates(use, sides, texts) or self._of_numbers(use, sides, texts)
        return found
