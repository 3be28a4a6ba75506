"""Evaluating the wanted columns, such that each score and the response are single numbers."""

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Options
from cdspark.question.roles import Wanted
from cdspark.reading.columns import classes
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.columns.positive import codes_of, is_positive
from cdspark.reading.columns.remedies import Remedy
from cdspark.reading.value_labels import code_text


def evaluate(
    evaluator: Evaluator, options: Options, wanted: Wanted
) -> tuple[DataFrame, dict[str, str]]:
    """The wanted columns and their types, once `positive` and `classes` have been applied.

    With `--classes each` there is also the column `classes.CLASS`.
    """
    (frame, types), described = evaluator.evaluate(wanted), evaluator.describe(wanted)
    if options.positive is not None:
        matches = is_positive(
            "response", types["response"], options.positive, described["response"]
        )
        if codes := codes_of(options.positive, evaluator.space.labels_of(wanted["response"][1])):
            matches = F.col("response").isin(codes)
        frame, types["response"] = frame.withColumn("response", matches), "boolean"
    meaning = options.baseline.outcome.vectors
    for name in [name for name in wanted if name.startswith("score")]:
        if not (classes.is_vector(types[name]) or options.classes):
            continue
        if meaning == "nothing":
            raise InputError(f"{described[name]} is a vector, but must be one {options.outcome}.")
        entries = classes.as_doubles(F.col(name), types[name], described[name])
        frame, types[name] = frame.withColumn(name, entries), "double"
        if meaning == "second of two":
            frame = frame.withColumn(name, classes.second_of_two(F.col(name), described[name]))
            continue
        counts_events = options.trials is not None
        split = classes.Classes(evaluator, wanted, frame, types["response"]).split
        frame = split(options.classes, keeps_response=counts_events)
        types["response"] = types["response"] if counts_events else "double"
    if "challenger" in wanted and meaning != "nothing" and classes.is_vector(types["challenger"]):
        description = described["challenger"]
        entries = classes.as_doubles(F.col("challenger"), types["challenger"], description)
        frame = frame.withColumn("challenger", classes.second_of_two(entries, description))
        types["challenger"] = "double"
    return frame, types


def remedies(evaluator: Evaluator, options: Options, wanted: Wanted) -> dict[str, Remedy]:
    """The advice to give for each column, should it hold text where numbers are wanted."""
    found = {}
    scores = [name for name in wanted if name.startswith("score")]
    for name, (_, text) in wanted.items():
        for_words = ""
        if name in options.baseline.matched_on(scores):
            for_words = f"If it names categories, {wording.use_within(evaluator.display(text))}"
        elif name == "response" and options.takes_positive:
            for_words = "Name the value that counts as 1 with --positive. All others are 0."
        found[name] = Remedy(evaluator.column_name(text), for_words)
    return found


def notes_on_no_answers(evaluator: Evaluator, options: Options, text: str) -> Iterator[str]:
    """Warn where `positive` or an expression would count a refusal to answer as a no."""
    space, used = evaluator.space, evaluator.columns_behind(text)
    if options.positive is None and space.find(text):
        return
    if options.filter is not None:
        used -= evaluator.columns_behind(evaluator.text(options.filter))
    for column in map(space.name_of, sorted(used)):
        if not (labels := space.labels_of(column)):
            continue
        counted = map(code_text, codes_of(options.positive or "", labels))
        named = {*evaluator.missing.values_of(column), *counted}
        codes = filter(labels.is_no_answer, sorted(labels.values.intersection(labels.by_code)))
        if left := [code for code in codes if code_text(code) not in named]:
            flags = wording.missing_flags(column, [labels.distinct[code] for code in left])
            listed = labels.listed(left)
            yield f"In {column}, {listed} counts as an answer. To drop it, give {flags}"


def renamed(shown: dict[str, str], options: Options) -> dict[str, str]:
    """What to call the score and the response that `evaluate` made."""
    score, response = shown.get("score"), shown["response"]
    if options.positive is not None:
        value = options.positive
        return {
            "response": f"{response} = {str(value).lower() if isinstance(value, bool) else value}"
        }
    if options.classes == "top":
        return {"score": f"max({score})", "response": f"{response} = top class"}
    if options.classes == "each":
        return {"score": f"{score}[class]", "response": f"{response} = class"}
    return {}
