"""Applying `--auto` and `--ranges` to an opened table."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.options import Options
from cdspark.options.choices import Choice
from cdspark.question.roles import ChosenColumns, Roles, Wanted
from cdspark.reading.auto import choosing
from cdspark.reading.auto.choosing import ValueKind
from cdspark.reading.columns import responses
from cdspark.reading.columns.conversion import base_type, can_label, to_label
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.spark import column_sample

_NOT_PLAIN = {
    "array": "an array, which needs a --by of its own",
    **dict.fromkeys(("geometry", "geography"), "a shape on a map"),
}


@dataclass(frozen=True)
class Chooser:
    evaluator: Evaluator
    options: Options
    # The score, the response and the like; the user's own `by` columns; and others in use.
    numbers: Wanted
    grouped: Sequence[str]
    taken: Wanted
    # Those of the user's `by` that are arrays. They are not paired.
    arrays: Sequence[str]

    def _offered(self) -> tuple[list[str], dict[str, str]]:
        """The table's columns that `--auto` may look at, and why not the others."""
        space, left_out = self.evaluator.space, {}
        reasons: dict[str, str] = {}
        for role, text in (self.numbers | self.taken).values():
            if role == "along" and not self.options.baseline.matches:
                continue  # a model may well lack it
            for inner in self.evaluator.columns_behind(text):
                reasons.setdefault(inner, f"behind the {role}")
        for name in self.options.exclude:
            reasons[space.find(name) or space.refuse("exclude", name)] = "excluded"
        named = {space.find(text) for text in (*self.grouped, *self.arrays, *self.options.ranges)}
        offered = []
        for inner, name in self.evaluator.table_columns().items():
            if inner in reasons:
                left_out[name] = reasons[inner]
            elif inner in named:
                continue
            elif space.names.count(name) > 1:
                left_out[name] = "not a plain column"
            elif not can_label(kind := base_type(space.types[inner])):
                left_out[name] = _NOT_PLAIN.get(kind, "not a plain column")
            else:
                offered.append(name)
        return offered, left_out

    def _sample(self, texts: Sequence[str], ranged: int) -> tuple[pd.DataFrame, list[ValueKind]]:
        """The first `ranged` texts must be numbers or times."""
        evaluator, names = self.evaluator, [f"label_{index}" for index in range(len(texts))]
        wanted = self.numbers | {
            name: ("grouping", text) for name, text in zip(names, texts, strict=True)
        }
        frame, types = responses.evaluate(evaluator, self.options, wanted)
        described = evaluator.describe(wanted)
        free = names[ranged : len(texts) - len(self.grouped)]
        may_be_ordered = {
            name: wanted[name][1].strip()
            for name in free
            if not choosing.names_a_code(wanted[name][1].strip())
        }
        stored_labels = {own.column for own in self.options.earlier if not own.is_ranged}
        ordered = [
            *self.numbers,
            *names[:ranged],
            *evaluator.converter.ordered(frame, types, may_be_ordered, stored_labels),
        ]
        columns, times = evaluator.converter.to_doubles(
            frame,
            types,
            {name: described[name] for name in ordered},
            responses.remedies(evaluator, self.options, wanted),
        )
        for name in names:
            if name not in columns:
                columns[name] = to_label(F.col(name), types[name], described[name]).cast("string")
        rows = F.lit(1.0)
        for name in {"count", "trials"} & set(columns):
            rows *= F.when(F.col(name).between(0, 2**53), F.col(name))
        converted = frame.select(*(column.alias(name) for name, column in columns.items()))
        found = column_sample.draw(
            converted, {name: "double" if name in ordered else "string" for name in columns}, rows
        )
        kinds: list[ValueKind] = [
            "time" if name in times else "number" if name in ordered else "label" for name in names
        ]
        return found[found["rows"] > 0], kinds

    def choose(self) -> tuple[list[Choice], list[str]]:
        """The choices, and notes that say what was chosen and why."""
        options, evaluator = self.options, self.evaluator
        offered, left_out = self._offered() if options.auto else ([], {})
        ranged = {evaluator.text(text): limits for text, limits in options.ranges.items()}
        texts = [*ranged, *offered, *self.grouped]
        table, kinds = self._sample(texts, len(ranged))
        if table.empty:
            raise InputError("There are no rows. Check the input and any filter.")
        earlier: Mapping[str, Choice] = {choice.column: choice for choice in options.earlier}
        choices: list[Choice] = []
        for index, (text, kind) in enumerate(zip(texts, kinds, strict=True)):
            column, values = evaluator.display(text), table[f"label_{index}"]
            seen = column, kind, values, table["rows"], earlier.get(column)
            choice: Choice | str
            if text in ranged:
                choice = _given(column, kind, ranged[text]) or choosing.by_ranges(*seen)
            elif text in self.grouped:
                choice = Choice(column, values.nunique(dropna=False), is_given=True)
            else:
                choice = (
                    choosing.decide(*seen)
                    if len(choices) < choosing.MOST_COLUMNS
                    else "over the budget"
                )
            if isinstance(choice, str):
                left_out[text] = choice
                continue
            leaks = text in offered and options.trials is None and choosing.leaks(values, table)
            choices.append(replace(choice, leaks=leaks))
        paired = (
            len(choosing.pairs({choice.column: choice.labels for choice in choices}))
            if options.auto
            else None
        )
        notes = choosing.notes(choices, left_out, paired)
        if not (choices or self.arrays or options.subpopulation or options.command == "calibrate"):
            raise InputError(f"--auto found no column to screen. {notes[0] if left_out else ''}")
        return choices, notes + [_on_leak(choice) for choice in choices if choice.leaks]


def _on_leak(choice: Choice) -> str:
    name = shlex.quote(choice.column)
    return (
        f"The column {choice.column!r} nearly determines the response, and may come from the "
        "outcome. It is in the statistics, but the findings are chosen without it. To have it "
        f"among them, give {'--ranges' if choice.is_ranged else '--by'} {name}. To leave it out, "
        f"give --exclude {name}"
    )


def _given(column: str, kind: ValueKind, bounds: Sequence[float] | None) -> Choice | None:
    if bounds and kind == "time":
        raise InputError(
            f"The column {column!r} holds dates, which go by the calendar and take no bounds."
        )
    return Choice(column, len(bounds) + 1, bounds=list(bounds)) if bounds else None


def choose_columns(evaluator: Evaluator, roles: Roles, by: list[tuple[str, ...]]) -> ChosenColumns:
    """What `auto` and `ranges` make of the columns, beside the user's own groupings `by`."""
    options = roles.options
    ranged = [evaluator.text(text) for text in options.ranges]
    singles = [cross[0] for cross in dict.fromkeys(by) if len(cross) == 1 and options.auto]
    arrays = [text for text in singles if base_type(evaluator.space.kind_of(text) or "") == "array"]
    grouped = [text for text in singles if text not in (*ranged, *arrays)]
    if options.settled is None:
        taken = roles.datasets | roles.within | roles.sides
        # A column that is only a part of the unit, such as a day's month, is worth screening.
        if roles.cluster and evaluator.space.find(roles.cluster["cluster"][1]):
            taken |= roles.cluster
        choices, notes = Chooser(evaluator, options, roles.numbers, grouped, taken, arrays).choose()
    else:
        choices, notes = list(options.settled), []
    given = {evaluator.display(text): text for text in (*grouped, *ranged)}
    by_text = {
        given.get(choice.column) or evaluator.text(choice.column): choice for choice in choices
    }
    added: list[tuple[str, ...]] = [(text,) for text in by_text]
    if options.auto:
        added += choosing.pairs({text: choice.labels for text, choice in by_text.items()})
    return ChosenColumns(by_text, added, notes)
