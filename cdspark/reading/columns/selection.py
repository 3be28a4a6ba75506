"""One attempt at selecting and converting the columns that the options name."""

import re
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark import secrets
from cdspark.options import Options, Source
from cdspark.options.question import Expression
from cdspark.reading import sql_text
from cdspark.reading.columns.conversion import (
    INTEGER_TYPES,
    Converter,
    base_type,
    to_condition,
    to_label,
)
from cdspark.reading.columns.counts import with_counts
from cdspark.reading.columns.groupings import crosses, groupings
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.sources.opening import open_source
from cdspark.spark.rows import Rows
from cdspark.wording import Names


@dataclass(frozen=True)
class Prepared:
    rows: Rows
    names: Names
    # What was detected, for the user to check.
    notes: list[str]
    is_costly: bool
    seems_small: bool


def text_of(expression: Expression) -> str:
    return (
        expression
        if isinstance(expression, str)
        else re.sub(r"^Column<'(.*)'>$", r"\1", str(expression), flags=re.S)
    )


def _wanted_words(options: Options) -> set[str]:
    words = set()
    for expression in options.expressions():
        if isinstance(expression, str):
            words |= {
                expression,
                *sql_text.split_at_commas(expression),
                *sql_text.names_in(expression),
            }
        else:
            words.add("*")
    return {word.strip().casefold() for word in words}


class Selector:
    def __init__(
        self, spark: SparkSession, source: Source, options: Options, thorough: bool, in_order: bool
    ) -> None:
        self.options = options
        self.opened = open_source(
            spark,
            secrets.expanded(source),
            _wanted_words(options),
            options.as_of,
            in_order=in_order,
        )
        self.converter = Converter(self.opened, source.decimal, thorough)
        # Column objects belong to the table as it was given, so they are evaluated before renaming.
        given = [
            expression for expression in options.expressions() if not isinstance(expression, str)
        ]
        self.stand_ins = {
            id(column): f"cdspark_argument_{index}" for index, column in enumerate(given)
        }
        self.shown = {self.stand_ins[id(column)]: text_of(column) for column in given}
        extra = {self.stand_ins[id(column)]: column for column in given}
        frame = (
            self.opened.frame.select("*", *(column.alias(name) for name, column in extra.items()))
            if extra
            else self.opened.frame
        )
        self.space = Namespace(frame, options.as_of)

    def _text(self, expression: Expression) -> str:
        if not isinstance(expression, str):
            return self.stand_ins[id(expression)]
        inner = self.space.find(expression)
        return self.space.names[self.space.inner.index(inner)] if inner else expression.strip()

    def _display(self, text: str) -> str:
        return self.shown.get(text) or self.space.display(text)

    def _split(self, expressions: tuple[Expression, ...]) -> tuple[str, ...]:
        """Commas separate columns, unless they are part of a name or a call."""
        texts = [self._text(expression) for expression in expressions]
        parts = [
            [text] if self.space.find(text) else sql_text.split_at_commas(text) for text in texts
        ]
        return tuple(self._text(part) for split in parts for part in split)

    def _cluster(self, cluster: Expression) -> str:
        """Several columns name a unit together. It is null if any of them is."""
        parts = self._split((cluster,))
        if len(parts) == 1:
            return parts[0]
        quoted = [
            "`" + part.replace("`", "``") + "`" if self.space.find(part) else f"({part})"
            for part in parts
        ]
        known = " AND ".join(f"{part} IS NOT NULL" for part in quoted)
        text = f"if({known}, xxhash64({', '.join(quoted)}), NULL)"
        self.shown[text] = ",".join(map(self._display, parts))
        return text

    def _apply_filter(self, condition: Expression) -> None:
        text, space = self._text(condition), self.space
        converted = self.converter.for_expressions(space, [text])
        kind = space.type_of("filter", text, converted)
        is_kept = to_condition(space.column(text), kind, f"The filter {self._display(text)!r}")
        space.frame = space.view([text], converted).where(is_kept).select(*space.inner)

    def _evaluate(self, wanted: dict[str, tuple[str, str]]) -> tuple[DataFrame, dict[str, str]]:
        """The columns, from a role and a text each, and their types."""
        texts = [text for _, text in wanted.values()]
        for role, text in wanted.values():
            if not self.space.references(text):
                self.space.type_of(role, text, {})  # report a wrong name before reading any row
        converted = self.converter.for_expressions(self.space, texts)
        types = {name: base_type(self.space.type_of(*wanted[name], converted)) for name in wanted}
        columns = [self.space.column(text).alias(name) for name, (_, text) in wanted.items()]
        return self.space.view(texts, converted).select(*columns), types

    def build(self) -> Prepared:
        options = self.options
        if options.filter is not None:
            self._apply_filter(options.filter)
        count = len(options.score)
        scores = ["score"] if count == 1 else [f"score_{index}" for index in range(count)]
        numbers = {
            name: ("score", self._text(score))
            for name, score in zip(scores, options.score, strict=True)
        }
        for role in ("response", "weight", "count", "trials"):
            if getattr(options, role) is not None:
                numbers[role] = (role, self._text(getattr(options, role)))
        datasets = {
            f"dataset_{index}": ("dataset", text)
            for index, text in enumerate(self._split(options.dataset))
        }
        by = crosses([self._split(cross) for cross in options.by], options)
        label_of = {
            text: f"label_{index}"
            for index, text in enumerate(dict.fromkeys(text for cross in by for text in cross))
        }
        labels = datasets | {name: ("grouping", text) for text, name in label_of.items()}
        if options.cluster is not None:
            labels["cluster"] = ("cluster", self._cluster(options.cluster))
        members = {
            f"member_{index}": ("subpopulation", self._text(condition))
            for index, condition in enumerate(options.subpopulation.values())
        }

        wanted = numbers | labels | members
        frame, types = self._evaluate(wanted)
        described = {
            name: f"The {role} {self._display(text)!r}" for name, (role, text) in wanted.items()
        }
        columns, times = self.converter.to_doubles(
            frame, types, {name: described[name] for name in numbers}
        )
        for name in labels:
            columns[name] = to_label(F.col(name), types[name], described[name])
        for name in members:
            columns[name] = F.coalesce(
                to_condition(F.col(name), types[name], described[name]), F.lit(False)
            )

        shown_by = [tuple(map(self._display, cross)) for cross in by]
        shown = {name: self._display(text) for name, (_, text) in wanted.items()}
        frame = frame.select(*(column.alias(name) for name, column in columns.items()))
        counted = "count" in numbers or "trials" in numbers
        rows = Rows(
            groupings(
                shown_by, {self._display(text): name for text, name in label_of.items()}, options
            ),
            frame=with_counts(frame, shown) if counted else frame,
            scores=tuple(scores),
            weighted="weight" in numbers,
            datasets=tuple(datasets),
            integers=frozenset(name for name in labels if types[name] in INTEGER_TYPES),
            counted=counted,
            clustered="cluster" in labels,
        )
        names = Names(
            scores=[shown[name] for name in scores],
            response=shown["response"],
            weight=shown.get("weight"),
            datasets=[shown[name] for name in datasets],
            by={",".join(cross): list(cross) for cross in shown_by},
            score_is_time="score" in times,
            calibration=options.baseline.is_prediction,
            cluster=shown.get("cluster"),
            count=shown.get("count"),
            trials=shown.get("trials"),
        )
        notes = self.opened.notes + self.converter.notes
        return Prepared(
            rows,
            names,
            list(dict.fromkeys(notes)),
            self.opened.is_costly or self.converter.parses_text,
            self.opened.seems_small(),
        )
