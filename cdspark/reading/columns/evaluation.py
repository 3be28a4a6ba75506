"""Evaluating the user's columns and expressions against an opened source."""

import operator
import re
from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.options import Options
from cdspark.options.expressions import Expression
from cdspark.question.roles import Wanted
from cdspark.reading import sql_text
from cdspark.reading.columns import collations, numbers
from cdspark.reading.columns.conversion import Converter, base_type, to_condition
from cdspark.reading.columns.missing_values import MissingValues, paths_in
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.columns.stand_ins import StandIns
from cdspark.reading.value_labels import ValueLabels

_NUMBER_ROLES = (
    *("score", "response", "weight", "count", "trials", "exposure", "along", "challenger"),
)
_LABEL_ROLES = ("grouping", "dataset", "stratum")


class Evaluator:
    """A *text* is a column's name or SQL. A Column object gets a stand-in name."""

    def __init__(
        self,
        converter: Converter,
        options: Options,
        missing: Sequence[str],
        only: Sequence[Expression] | None = None,
    ) -> None:
        """`only` has the expressions that will be evaluated, if those are not all the options'."""
        self.converter, opened = converter, converter.opened
        added = StandIns(opened.frame, list(options.expressions()) if only is None else only)
        self._stand_ins, self._written = added.by_id, dict(added.written)
        self.space = Namespace(added.frame, options.as_of, opened)
        columns = paths_in(opened.frame.schema) if missing else []
        self.missing = MissingValues.parse(
            missing, columns, opened.value_labels, converter.usual_decimal
        )
        if missing:
            self.space.blank(self.missing, added.copied_columns())
        added.check(self.space)
        self._ranged = set(map(self.text, options.ranges if only is None else ()))
        # Inner names of columns that go along with all that is evaluated.
        self.carried: list[str] = []
        # The names of the scores that `vector` has joined.
        self.class_columns: list[str] = []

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

    def as_sql(self, text: str) -> tuple[str | None, str | None]:
        """A text's SQL on the source, and its type if it is a plain column.

        The SQL is None for a Spark Column that is more than a name.
        """
        if text in self._stand_ins.values():
            text = self._written[text]
            if self.space.names.count(text) != 1:
                return None, None
        inner = self.space.find(text)
        sql = text if text in self._written and not inner else self.space.as_sql(text)
        sql = sql.replace(sql_text.quoted(text), text) if text in self._written else sql
        return sql, base_type(self.space.types[inner]) if inner else None

    def before_missing(self, text: str) -> tuple[str, list[float]] | None:
        """For a plain column that `--missing` changes: its bare SQL, and its missing numbers."""
        inner = None if text in self._written else self.space.find(text)
        if inner is None or inner not in self.space.intact:
            return None
        name = self.space.names[self.space.inner.index(inner)]
        return sql_text.column_in_sql(name), self.missing.codes_of(name)

    def describe(self, wanted: Wanted) -> dict[str, str]:
        return {name: f"The {role} {self.display(text)!r}" for name, (role, text) in wanted.items()}

    def column_name(self, text: str) -> str | None:
        """That of the source's column, if the text is nothing more."""
        written = self._written.get(text, text)
        is_twice = text in self._written and self.space.names.count(written) > 1
        inner = None if is_twice else self.space.find(written)
        return self.table_columns().get(inner or "", "").strip() or None

    def columns_behind(self, text: str) -> set[str]:
        written = self._written.get(text, text)
        inner = self.space.find(written)
        direct = {inner} if inner else set(self.space.references(written).values())
        # The g behind l.g, under its own name.
        names = [self.space.name_of(inner) for inner in direct]
        bare = {name.partition(".")[2] for name in names if name in self._written}
        return direct | {inner for inner, name in self.table_columns().items() if name in bare}

    def split(self, expressions: tuple[Expression, ...]) -> tuple[str, ...]:
        """Commas separate columns, unless they are part of a name or a call."""
        texts = [self.text(expression) for expression in expressions]
        parts = [
            [text] if self.space.named(text) else sql_text.split_at(text, ",") for text in texts
        ]
        return tuple(self.text(part) for split in parts for part in split)

    def unit(self, cluster: "Expression | tuple[Expression, ...]") -> str:
        """Several columns name a unit together. It is null if any of them is."""
        parts = self.split(cluster if isinstance(cluster, tuple) else (cluster,))
        if len(parts) == 1:
            return parts[0]
        quoted = [
            sql_text.quoted(part) if self.space.named(part) else f"({sql_text.closed(part)})"
            for part in parts
        ]
        known = " AND ".join(f"{part} IS NOT NULL" for part in quoted)
        text = f"if({known}, xxhash64({', '.join(quoted)}), NULL)"
        self._written[text] = ",".join(map(self.display, parts))
        return text

    def keep(self, **conditions: Expression) -> None:
        """Filter the rows that everything else is evaluated on: to those that meet any of these."""
        space, texts = (
            self.space,
            {role: self.text(condition) for role, condition in conditions.items()},
        )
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
        space.frame = view.where(reduce(operator.or_, met)).select(*space.frame.columns)

    def vector(self, scores: Sequence[Expression]) -> str:
        """One text for the columns of all classes."""
        parts = self.split(tuple(scores))
        if len(parts) == 1:
            return parts[0]
        quoted = [
            sql_text.quoted(part)
            if self.space.named(part)
            else sql_text.closed(sql_text.split_name(part)[0])
            for part in parts
        ]
        names = [self.display(part) for part in parts]
        text = f"array({', '.join(quoted)}) AS {sql_text.quoted(', '.join(names))}"
        self.class_columns = names
        return text

    def _spelled_missing(self, text: str) -> dict[str, Column]:
        """Whether each text column of an expression says NA or the like, as a condition."""
        space = self.space
        if text not in self._stand_ins.values():
            used, named = set(space.references(text).values()), sql_text.strings_in(text)
        else:  # a Column's text may show its strings without quotes
            written = self._written[text]
            words = [word for word in sql_text.names_in(written) if space.names.count(word) == 1]
            words = [] if written in space.names else words
            used = {inner for inner, name in self.table_columns().items() if name in words}
            named = [*sql_text.strings_in(written), *re.findall(r"[^\s(),]+", written)]
        kept = numbers.spellings_of_missing(named)
        return {
            inner: numbers.is_missing_unless(F.col(inner), kept)
            for inner in sorted(used)
            if space.types[inner] == "string"
        }

    def group_names(self, text: str) -> ValueLabels | None:
        """The value labels of a column whose subpopulations go by them."""
        labels = self.space.labels_of(text)
        return labels if labels and labels.name_groups and text not in self._ranged else None

    def _labelled(self, text: str) -> Column | None:
        if not (labels := self.group_names(text)):
            return None
        names = F.create_map(*(F.lit(side) for pair in labels.distinct.items() for side in pair))
        code = self.space.column(text)
        name = F.try_element_at(names, code if labels.are_of_text else code.cast("double"))
        return F.coalesce(name, code.cast("string"))

    def evaluate(self, wanted: Wanted) -> tuple[DataFrame, dict[str, str]]:
        """The columns, and their types."""
        space, texts = self.space, [text for _, text in wanted.values()]
        for role, text in wanted.values():
            if not space.references(text):
                space.type_of(role, text, {})  # report a wrong name before reading any row
        converted = self.converter.for_expressions(space, texts)
        kinds = {name: space.type_of(*wanted[name], converted) for name in wanted}
        types = {name: base_type(kind) for name, kind in kinds.items()}
        frame, columns = space.frame, {name: space.column(wanted[name][1]) for name in wanted}
        for name, (role, text) in wanted.items():
            if role in _LABEL_ROLES and (label := self._labelled(text)) is not None:
                columns[name], types[name] = label, "string"
            missing = self._spelled_missing(text) if role in _NUMBER_ROLES else {}
            if missing and space.find(text):
                columns[name] = F.when(~reduce(operator.or_, missing.values()), columns[name])
            elif missing.keys() - converted.keys():
                # In a view of its own, since labels see the same column as it is written.
                nulled = {
                    inner: F.when(~is_missing, F.col(inner))
                    for inner, is_missing in missing.items()
                }
                view, inner = space.view([text], nulled | converted, frame), space.prefix + name
                frame = view.select(*frame.columns, columns[name].alias(inner))
                columns[name] = F.col(inner)
        view = space.view(texts, converted, frame)
        named = [column.alias(name) for name, column in columns.items()]
        frame = view.select(*named, *self.carried)
        for name, (role, _) in wanted.items():
            if role in (*_LABEL_ROLES, "cluster") and collations.is_collated(kinds[name]):
                frame = collations.in_one_spelling(frame, name)
        return frame, types
