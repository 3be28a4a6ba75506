"""One attempt at selecting and converting the columns that the options name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from cdspark import secrets
from cdspark.choices import Choice
from cdspark.errors import InputError
from cdspark.options import Options, Source
from cdspark.reading import sql_text
from cdspark.reading.auto import choosing
from cdspark.reading.auto.chooser import Chooser
from cdspark.reading.auto.labels import pooled, ranged
from cdspark.reading.columns import outcomes
from cdspark.reading.columns.classes import CLASS
from cdspark.reading.columns.conversion import (
    INTEGER_TYPES,
    Converter,
    to_condition,
    to_label,
)
from cdspark.reading.columns.counts import with_counts
from cdspark.reading.columns.evaluation import Evaluator, Wanted
from cdspark.reading.columns.groupings import crosses, groupings
from cdspark.reading.columns.positive import refuse_absent
from cdspark.reading.sources.opening import open_source
from cdspark.reading.text.headers import doubt_about
from cdspark.spark.failures import fail
from cdspark.spark.rows import IN_GROUP, Grouping, Rows
from cdspark.wording import Names


@dataclass(frozen=True)
class Prepared:
    rows: Rows
    names: Names
    # What was detected, for the user to check.
    notes: list[str]
    is_costly: bool
    seems_small: bool
    # With `positive`: raises the error for a value that never occurs.
    refuse_positive: Callable[[], NoReturn] | None


def _wanted_words(options: Options) -> set[str]:
    words = {"*"} if options.auto else set()
    for expression in options.expressions():
        if isinstance(expression, str):
            words |= {
                expression,
                sql_text.split_name(expression)[0],
                *(sql_text.split_name(own)[0] for own in sql_text.split_at_commas(expression)),
                *sql_text.split_at_commas(expression),
                *sql_text.names_in(expression),
                *map(".".join, sql_text.dotted_in(expression)),
            }
        else:
            words.add("*")
    return {word.strip().casefold() for word in words}


def _numbers(evaluator: Evaluator, options: Options) -> Wanted:
    count = len(options.score)
    scores = ["score"] if count == 1 else [f"score_{index}" for index in range(count)]
    numbers = {
        name: ("score", evaluator.text(own))
        for name, own in zip(scores, options.score, strict=True)
    }
    for role in ("response", "weight", "count", "trials", "exposure"):
        if getattr(options, role) is not None:
            numbers[role] = (role, evaluator.text(getattr(options, role)))
    return numbers


def _choose(
    evaluator: Evaluator,
    options: Options,
    numbers: Wanted,
    taken: Wanted,
    by: list[tuple[str, ...]],
) -> tuple[dict[str, Choice], list[str]]:
    """The choices by their texts, and the notes on them."""
    if not options.chooses:
        return {}, []
    ranged = [evaluator.text(text) for text in options.ranges]
    grouped = [
        cross[0]
        for cross in dict.fromkeys(by)
        if len(cross) == 1 and cross[0] not in ranged and options.auto
    ]
    if options.settled is None:
        choices, notes = Chooser(evaluator, options, numbers, grouped, taken).choose()
    else:
        choices, notes = list(options.settled), []
    given = {evaluator.display(text): text for text in (*grouped, *ranged)}
    return {given.get(own.column) or evaluator.text(own.column): own for own in choices}, notes


def _in_group(group: str, against: str) -> Column:
    problem = f"A row is in both groups: it meets {group!r} and {against!r}. Make them disjoint."
    in_both = F.col("group") & F.col("against")
    return F.when(in_both, fail(InputError, problem)).otherwise(F.col("group").eqNullSafe(True))


def select(
    spark: SparkSession,
    source: Source,
    options: Options,
    thorough: bool,
    in_order: bool,
    first_rows: int | None = None,
) -> Prepared:
    """With `first_rows`, nothing beyond so many rows is looked at."""
    opened = open_source(
        spark, secrets.expanded(source), _wanted_words(options), options.as_of, in_order=in_order
    )
    converter = Converter(opened, source.decimal, thorough)
    evaluator = Evaluator(converter, options)
    if options.filter is not None:
        evaluator.keep(filter=options.filter)
    sides: Wanted = {}
    if options.group is not None and options.against is not None:
        evaluator.keep(group=options.group, against=options.against)
        sides = {role: (role, evaluator.text(vars(options)[role])) for role in ("group", "against")}
    if first_rows is not None:
        evaluator.space.frame = evaluator.space.frame.limit(first_rows)

    numbers = _numbers(evaluator, options)
    datasets = {
        f"dataset_{index}": ("dataset", text)
        for index, text in enumerate(evaluator.split(options.dataset))
    }
    cluster = (
        {} if options.cluster is None else {"cluster": ("cluster", evaluator.unit(options.cluster))}
    )
    by = [evaluator.split(cross) for cross in options.by]
    # A column that is only a part of the unit, such as a day's month, is still worth screening.
    taken = (
        datasets
        | sides
        | {name: own for name, own in cluster.items() if evaluator.space.find(own[1])}
    )
    choices, notes = _choose(evaluator, options, numbers, taken, by)
    by += [(text,) for text in choices]
    by += (
        choosing.pairs({text: own.labels for text, own in choices.items()}) if options.auto else []
    )
    by = crosses(by, options)
    label_of = {
        text: f"label_{index}"
        for index, text in enumerate(dict.fromkeys(text for cross in by for text in cross))
    }
    labels = datasets | {name: ("grouping", text) for text, name in label_of.items()} | cluster
    members = {
        f"member_{index}": ("subpopulation", evaluator.text(condition))
        for index, condition in enumerate(options.subpopulation.values())
    }

    wanted = numbers | labels | members | sides
    frame, types = outcomes.evaluate(evaluator, options, wanted)
    described, chosen = (
        evaluator.describe(wanted),
        {label_of[text]: own for text, own in choices.items()},
    )
    ordered = [*numbers, *(name for name, choice in chosen.items() if choice.is_ranged)]
    doubles, times = converter.to_doubles(frame, types, {name: described[name] for name in ordered})
    columns, integers = {name: doubles[name] for name in numbers}, set()
    for name in labels:
        columns[name] = to_label(F.col(name), types[name], described[name])
        if name in doubles:
            columns[name] = ranged(doubles[name], chosen[name])
        elif name in chosen and (kept := chosen[name].kept) is not None:
            columns[name] = pooled(columns[name], kept)
        elif types[name] in INTEGER_TYPES:
            integers.add(name)
    for name in members:
        columns[name] = F.coalesce(
            to_condition(F.col(name), types[name], described[name]), F.lit(False)
        )

    shown_by = [tuple(map(evaluator.display, cross)) for cross in by]
    by_labels = [
        Grouping(",".join(own), tuple(label_of[text] for text in cross))
        for own, cross in zip(shown_by, by, strict=True)
    ]
    shown = {name: evaluator.display(text) for name, (_, text) in wanted.items()}
    shown |= outcomes.renamed(shown, options)
    if sides:
        columns[IN_GROUP] = _in_group(shown["group"], shown["against"])
    notes = list(dict.fromkeys(opened.notes + converter.notes)) + notes
    if opened.doubt and doubt_about([shown[name] for name in numbers], source):
        notes.append(opened.doubt)
    dataset_names = list(datasets)
    if options.classes == "each":
        columns[CLASS], shown[CLASS] = F.col(CLASS), "class"
        dataset_names.append(CLASS)
        notes.append("Each class is a dataset, so a row is counted once for each class.")
    frame = frame.select(*(column.alias(name) for name, column in columns.items()))
    counted = "count" in numbers or "trials" in numbers
    rows = Rows(
        groupings(by_labels, options),
        frame=with_counts(frame, shown) if counted else frame,
        scores=tuple(name for name in numbers if name.startswith("score")),
        weighted="weight" in numbers,
        datasets=tuple(dataset_names),
        integers=frozenset(integers),
        counted=counted,
        clustered=bool(cluster),
        exposed="exposure" in numbers,
        compares=bool(sides),
        has_probabilities=options.baseline.is_bounded,
    )
    names = Names(
        scores=[shown[name] for name in rows.scores],
        response=shown["response"],
        weight=shown.get("weight"),
        datasets=[shown[name] for name in dataset_names],
        by={",".join(cross): list(cross) for cross in shown_by},
        score_is_time="score" in times,
        calibration=options.baseline.is_prediction,
        cluster=shown.get("cluster"),
        count=shown.get("count"),
        trials=shown.get("trials"),
        choices=list(choices.values()),
        predicts=options.outcome,
        exposure=shown.get("exposure"),
        group=shown.get("group"),
        against=shown.get("against"),
    )

    def refuse_positive() -> NoReturn:
        assert options.positive is not None
        responses = evaluator.evaluate({"response": wanted["response"]})[0]
        refuse_absent(responses, options.positive, described["response"])

    is_costly = opened.is_costly or converter.parses_text
    refusal = None if options.positive is None else refuse_positive
    return Prepared(rows, names, notes, is_costly, opened.seems_small(), refusal)
