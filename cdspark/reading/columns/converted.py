"""The columns of every role, in the plan's few types."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import IN_GROUP
from cdspark.options import Options
from cdspark.question.deriving import Found
from cdspark.question.roles import Roles
from cdspark.reading.auto.choice_labels import pooled, ranged
from cdspark.reading.columns import responses, tags
from cdspark.reading.columns.classes import CLASS
from cdspark.reading.columns.conversion import INTEGER_TYPES, to_condition, to_label
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.spark.failures import fail


class Converted(NamedTuple):
    frame: DataFrame
    found: Found
    # The columns' types before they were converted.
    types: dict[str, str]


def _in_group(group: str, against: str) -> Column:
    problem = f"A row is in both groups: it meets {group!r} and {against!r}. Make them disjoint."
    in_both = F.col("group") & F.col("against")
    return F.when(in_both, fail(InputError, problem)).otherwise(F.col("group").eqNullSafe(True))


def convert(evaluator: Evaluator, roles: Roles, options: Options) -> Converted:
    """Numbers become doubles, labels become strings or bigints, and conditions booleans."""
    frame, types = responses.evaluate(evaluator, options, roles.wanted)
    described = evaluator.describe(roles.wanted)
    chosen = {roles.label_of[text]: choice for text, choice in roles.choices.items()}
    ordered = [*roles.numbers, *(name for name, choice in chosen.items() if choice.is_ranged)]
    doubles, times = evaluator.converter.to_doubles(
        frame,
        types,
        {name: described[name] for name in ordered},
        responses.remedies(evaluator, options, roles.wanted),
    )
    columns, integers = {name: doubles[name] for name in roles.numbers}, set()
    tagged = {}
    for name in roles.labels:
        is_array = types[name] == "array" and name in roles.label_of.values()
        if is_array and (element := tags.element_type(frame, name)):
            columns[name] = texts = tags.as_texts(F.col(name), element, described[name])
            found = tags.tags_in(frame, texts, described[name])
            tagged[name] = {f"{name}_has_{index}": tag for index, tag in enumerate(found)}
            columns |= {own: tags.has_tag(texts, tag) for own, tag in tagged[name].items()}
            types[name] = f"array<{element}>"
            continue
        columns[name] = to_label(F.col(name), types[name], described[name])
        if name in doubles:
            columns[name] = ranged(doubles[name], chosen[name])
        elif name in chosen and (kept := chosen[name].kept) is not None:
            columns[name] = pooled(columns[name], kept)
        elif types[name] in INTEGER_TYPES:
            integers.add(name)
    for name in roles.members:
        is_met = to_condition(F.col(name), types[name], described[name])
        columns[name] = F.coalesce(is_met, F.lit(False))

    shown = {name: evaluator.display(text) for name, (_, text) in roles.wanted.items()}
    shown |= responses.renamed(shown, options)
    if roles.sides:
        columns[IN_GROUP] = _in_group(shown["group"], shown["against"])
    datasets = list(roles.datasets)
    if options.classes == "each":
        columns[CLASS], shown[CLASS] = F.col(CLASS), "class"
        datasets.append(CLASS)
    frame = frame.select(
        *(column.alias(name) for name, column in columns.items()), *evaluator.carried
    )
    return Converted(frame, Found(shown, integers, times, datasets, tagged), types)
