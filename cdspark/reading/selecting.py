"""From a source and a question to the plain columns: open it, and select and convert them."""

import shlex
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, NoReturn

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.options import Options, Source, secrets
from cdspark.question.deriving import names_of, shape_of
from cdspark.question.roles import Roles
from cdspark.reading import sql_text
from cdspark.reading.auto.chooser import choose_columns
from cdspark.reading.care import Care
from cdspark.reading.columns import responses
from cdspark.reading.columns.conversion import Converter
from cdspark.reading.columns.converted import Converted, convert
from cdspark.reading.columns.dated_groups import day_behind
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.columns.positive import refuse_absent
from cdspark.reading.columns.spelling import Speller
from cdspark.reading.folders.pruning import Pruner
from cdspark.reading.sources.opening import open_source
from cdspark.reading.text.headers import doubt_about
from cdspark.reading.value_labels import NumberOrigin, code_text
from cdspark.spark.caches import Caches
from cdspark.spark.rows import Rows
from cdspark.wording import Names
from cdspark.wording.source_sql import SourceSql


class Carried(NamedTuple):
    """Each of the source's rows once, with its own columns beside the plan's."""

    frame: DataFrame
    # The source's names, by those in the frame; and the plan's numbers there.
    columns: Mapping[str, str]
    numbers: Collection[str]
    sql: SourceSql


@dataclass(frozen=True)
class Selected:
    """A source's rows in question. `run.preparing` makes them ready for the plan."""

    rows: Rows
    names: Names
    # What the user calls each of the plain columns.
    shown: Mapping[str, str]
    # What was detected, for the user to check.
    notes: list[str]
    is_costly: bool
    seems_small: bool
    # With `positive`: raises the error for a value that never occurs.
    refuse_positive: Callable[[], NoReturn] | None
    # By the names of the numbers, where each comes from.
    origins: Mapping[str, NumberOrigin]
    carried: Carried | None
    # The names of all of the source's columns.
    columns: list[str]
    # It is text, a workbook or a table in memory, as reports are, and not one of Spark's.
    is_export: bool
    # For a small source that is no query: opens it again, with all of its rows and columns.
    reopen: Callable[[], Evaluator] | None


def select(
    spark: SparkSession,
    source: Source,
    options: Options,
    care: Care,
    first_rows: int | None = None,
    carry: bool = False,
    caches: Caches | None = None,
) -> Selected:
    """Open the source, and give the columns of the question their plain names and types.

    Conventions are taken from the first rows, so reading the rest may call for more `care`. Nothing
    beyond `first_rows` is looked at. `carry` keeps the source's own columns too.
    """
    evaluator = _open(spark, source, options, care, wants_all=options.auto or carry)
    converter, opened = evaluator.converter, evaluator.converter.opened
    _keep_rows(evaluator, options, first_rows)
    # Choosing the columns takes two more reads.
    is_cached = bool(caches and opened.is_query and options.chooses)
    if caches and is_cached:
        evaluator.space.frame = caches.keep(_needed_columns(evaluator, options))
    roles = Roles(options, evaluator, partial(choose_columns, evaluator))
    intact = evaluator.space.intact
    columns = {intact.get(inner, inner): name for inner, name in evaluator.table_columns().items()}
    evaluator.carried = list(columns) * carry
    converted = convert(evaluator, roles, options)
    found = converted.found
    speller = Speller(evaluator, roles, options, converted.types, found.shown)
    carried = None
    if carry:
        carried = Carried(converted.frame, columns, roles.numbers, speller.of_converted())

    notes = list(dict.fromkeys(opened.notes + converter.notes)) + roles.notes
    if opened.doubt and doubt_about([found.shown[name] for name in roles.numbers], source):
        notes.append(opened.doubt)
    notes += _notes_on_question(evaluator, roles, options)

    seems_small, refuse = opened.seems_small(), partial(_refuse_positive, evaluator, roles, options)
    reopen = partial(_open, spark, source, options, care, wants_all=True)
    shape = shape_of(roles, found)
    names = names_of(shape, roles, found)
    # With no score, each stratum is one tie.
    frame = converted.frame if roles.scores else converted.frame.withColumn("score", F.lit(0.0))
    return Selected(
        Rows.of(shape, frame),
        replace(names, sql=speller.of_source(), labels_of_codes=_codes(evaluator, roles)),
        found.shown,
        notes + care.notes,
        is_costly=(opened.is_costly and not is_cached) or converter.parses_text,
        seems_small=seems_small,
        refuse_positive=None if options.positive is None else refuse,
        origins=_origins(evaluator, roles, converted),
        carried=carried,
        columns=list(columns.values()),
        is_export=opened.size is not None,
        reopen=reopen if seems_small and not opened.is_query else None,
    )


def _open(
    spark: SparkSession, source: Source, options: Options, care: Care, wants_all: bool
) -> Evaluator:
    words, located = _wanted_words(options, wants_all), secrets.expanded(source)
    prune = Pruner(spark, source, options)
    opened = open_source(spark, located, words, options.as_of, in_order=care.in_order, prune=prune)
    return Evaluator(Converter(opened, source.decimal, care.thorough), options, source.missing)


def _refuse_positive(evaluator: Evaluator, roles: Roles, options: Options) -> NoReturn:
    assert options.positive is not None
    wanted = {"response": roles.numbers["response"]}
    description = evaluator.describe(wanted)["response"]
    labels = evaluator.space.labels_of(wanted["response"][1])
    refuse_absent(evaluator.evaluate(wanted)[0], options.positive, description, labels)


def _origins(evaluator: Evaluator, roles: Roles, converted: Converted) -> dict[str, NumberOrigin]:
    """A response that `positive` or `classes` has made, and renamed, has none."""
    return {
        converted.found.shown[name]: NumberOrigin(
            evaluator.column_name(text), evaluator.space.labels_of(text)
        )
        for name, (_, text) in roles.numbers.items()
        if converted.found.shown[name] == evaluator.display(text)
    }


def _codes(evaluator: Evaluator, roles: Roles) -> dict[str, dict[str, str]]:
    return {
        evaluator.display(text): {code_text(code): name for code, name in labels.distinct.items()}
        for _, text in roles.labels.values()
        if (labels := evaluator.group_names(text))
    }


def _keep_rows(evaluator: Evaluator, options: Options, first_rows: int | None) -> None:
    if options.filter is not None:
        evaluator.keep(filter=options.filter)
    if options.group is not None and options.against is not None:
        evaluator.keep(group=options.group, against=options.against)
    if first_rows is not None:
        evaluator.space.frame = evaluator.space.frame.limit(first_rows)


def _needed_columns(evaluator: Evaluator, options: Options) -> DataFrame:
    """The others are null, so that they are not fetched."""
    space, words = evaluator.space, _wanted_words(options, wants_all=False)
    excluded = {space.find(name) for name in options.exclude}

    def is_needed(inner: str) -> bool:
        is_named = bool({"*", space.name_of(inner).casefold()} & words)
        return is_named or (options.auto and inner not in excluded)

    return space.frame.select(
        *(
            F.col(inner) if is_needed(inner) else F.lit(None).cast(field.dataType).alias(inner)
            for inner, field in zip(space.inner, space.fields, strict=True)
        )
    )


def _notes_on_question(evaluator: Evaluator, roles: Roles, options: Options) -> Iterator[str]:
    if options.cluster is None and (unit := day_behind(evaluator, roles.sides)):
        yield (
            "The groups are dates. If the rows of a day share anything, such as its weather or a "
            f"campaign, ordinary days will be flagged. Add --cluster {shlex.quote(unit)}"
        )
    yield from responses.notes_on_no_answers(evaluator, options, roles.numbers["response"][1])
    if options.classes == "each":
        yield "Each class is a dataset, so a row is counted once for each class."


def _wanted_words(options: Options, wants_all: bool) -> set[str]:
    """The case-folded words that may name a needed column, and `*` if any may be needed."""
    words = {"*"} if wants_all else set()
    for expression in options.expressions():
        if not isinstance(expression, str):
            words.add("*")
            continue
        texts = [expression, *sql_text.split_at(expression, ",")]
        words |= {*texts, *(sql_text.split_name(text)[0] for text in texts)}
        words |= {*sql_text.names_in(expression), *map(".".join, sql_text.dotted_in(expression))}
    return {word.strip().casefold() for word in words}
