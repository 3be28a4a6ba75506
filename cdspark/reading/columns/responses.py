"""Evaluating the wanted columns, such that each score and the response are single numbers."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.options import Options
from cdspark.reading.columns import classes
from cdspark.reading.columns.evaluation import Evaluator, Wanted
from cdspark.reading.columns.positive import is_positive


def evaluate(
    evaluator: Evaluator, options: Options, wanted: Wanted
) -> tuple[DataFrame, dict[str, str]]:
    """As `Evaluator.evaluate`. With `--classes each` there is also `classes.CLASS`."""
    (frame, types), described = evaluator.evaluate(wanted), evaluator.describe(wanted)
    if options.positive is not None:
        matches = is_positive(
            "response", types["response"], options.positive, described["response"]
        )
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
