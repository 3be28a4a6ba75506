"""What must be evaluated on the table as it was given: Spark Columns, and names such as l.g."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.options.expressions import Expression
from cdspark.reading import sql_text
from cdspark.reading.columns.labels_in_sql import refuse_stray_labels
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.sql_tokens import tokens

_GENERATORS = (
    *("explode", "explode_outer", "posexplode", "posexplode_outer", "inline", "inline_outer"),
    *("stack", "variant_explode", "variant_explode_outer"),
)


def text_of(expression: Expression) -> str:
    if isinstance(expression, str):
        return expression
    return re.sub(r"^Column<'(.*)'>$", r"\1", str(expression), flags=re.S)


def _refuse_generators(text: str) -> None:
    """They repeat a row, which would then count several times. A subquery's are its own affair."""
    found = tokens(text)
    if any(token.is_one_of("select") for token in found):
        return
    for index, token in enumerate(found):
        if token.is_one_of(*_GENERATORS) and found.at(index + 1).is_one_of("("):
            argument = found.at(index + 2)
            is_column = argument.is_name and found.at(index + 3).is_one_of(")")
            array = shlex.quote(argument.text) if is_column else "ARRAY"
            raise InputError(
                f"{text!r} would count a row once for each of its values. To screen by each value "
                f"of an array, give the array itself: --by {array}"
            )


def _qualified(frame: DataFrame, texts: list[str]) -> dict[str, Column]:
    """Columns named through their table, as l.g is. Renaming would lose which table that was."""
    taken, found = {name.casefold() for name in frame.columns}, {}
    for table, column in (pair for text in texts for pair in sql_text.dotted_in(text)):
        name = f"{table}.{column}"
        if column.casefold() in taken and taken.isdisjoint({table.casefold(), name.casefold()}):
            value = F.col(f"{sql_text.quoted(table)}.{sql_text.quoted(column)}")
            with suppress(AnalysisException):
                frame.select(value).schema  # noqa: B018 - Spark Connect checks only when asked
                found[name] = value
                taken.add(name.casefold())
    return found


class StandIns:
    """`frame` has one more column for each. `written` has, by its name, what the user wrote."""

    def __init__(self, frame: DataFrame, expressions: Sequence[Expression]) -> None:
        for text in map(text_of, expressions):
            if "(" in text and text not in frame.columns:
                _refuse_generators(text)
        given = {id(column): column for column in expressions if not isinstance(column, str)}
        # The name of each Column, by its `id`.
        self.by_id = {key: f"cdspark_argument_{index}" for index, key in enumerate(given)}
        self._qualified = _qualified(frame, [text for text in expressions if isinstance(text, str)])
        self.written = {self.by_id[key]: text_of(column) for key, column in given.items()}
        self.written |= {name: name for name in self._qualified}
        added = {self.by_id[key]: column for key, column in given.items()} | self._qualified
        named = [column.alias(name) for name, column in added.items()]
        self.frame = frame.select("*", *named) if named else frame

    def copied_columns(self) -> dict[str, str]:
        """The source's column behind each stand-in that is only a column's name."""
        names = {name: sql_text.split_name(text)[0] for name, text in self.written.items()}
        return names | {name: name.partition(".")[2] for name in self._qualified}

    def check(self, space: Namespace) -> None:
        """Any other Column knows nothing of `missing`, or of value labels."""
        for written in map(self.written.__getitem__, self.by_id.values()):
            if sql_text.split_name(written)[0] in space.names:
                continue
            words = [word for word in sql_text.names_in(written) if space.names.count(word) == 1]
            if any(space.named(word) in space.intact for word in words):
                raise InputError(
                    f"missing cannot reach into the Spark Column {written!r}. Give it as SQL text."
                )
            values = {part.strip(" '") for part in re.split(r"[(),=]", written)} - set(words)
            refuse_stray_labels(sorted(values), words, space.labels_of)
