"""The columns that are worked out from the others, in SQL: counts and tranches."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark import wording
from cdspark.errors import InputError
from cdspark.maths.matching.tranches import tranche_bounds, tranche_labels
from cdspark.question.shape import TRANCHE
from cdspark.spark import column_sample
from cdspark.spark.failures import fail


def with_counts(frame: DataFrame, shown: Mapping[str, str]) -> DataFrame:
    """`Table.with_counts` in SQL. A wrong value fails the job that meets it."""

    def on_code(name: str) -> Column:
        text = F.regexp_replace(F.col(name).cast("string"), r"\.0$", "")
        advice = F.concat(F.lit(" If it is a code for missing, give --missing "), text)
        return F.when(text.rlike(r"^(-[1-9]|-?99+)$"), advice)

    def refuse(problem: str, wrong: str) -> Column:
        parts: list[str | Column] = []
        for name, text in shown.items():
            if name not in frame.columns:  # a comparison's two conditions have become one
                continue
            value = F.regexp_replace(F.col(name).cast("string"), r"^(-?\d+)\.0$", "$1")
            parts += [", " * bool(parts) + f"{text} = ", F.coalesce(value, F.lit("null"))]
        return fail(InputError, f"{problem}, in the row with ", *parts, ".", on_code(wrong))

    def whole(name: str) -> Column:
        value = F.col(name)
        is_wrong = (value < 0) | (value % 1 != 0) | (value > wording.MOST_ROWS)
        checked = F.when(is_wrong, refuse(wording.not_a_count(name, shown[name]), name)).otherwise(
            value
        )
        return F.when(~F.isnan(value), checked)

    count = whole("count") if "count" in shown else F.lit(1.0)
    if "trials" not in shown:
        counted = frame.withColumn("count", count)
    else:
        events, trials = whole("response"), whole("trials")
        too_many = refuse(wording.too_many_events(shown["response"], shown["trials"]), "response")
        misses = F.when(events > trials, too_many).otherwise(trials - events)
        is_known = (misses * count).isNotNull()
        both = F.array(
            F.struct(
                F.lit(1.0).alias("response"),
                F.when(is_known, events * count).otherwise(0.0).alias("count"),
            ),
            F.struct(
                F.when(events.isNotNull() | trials.isNull(), 0.0).alias("response"),
                (F.coalesce(misses, trials) * count).alias("count"),
            ),
        )
        others = [name for name in frame.columns if name not in ("response", "count", "trials")]
        counted = frame.select(*others, F.inline(both))
    return counted.where(~F.col("count").eqNullSafe(0))


def _searched(bounds: Sequence[float], labels: Sequence[str]) -> str:
    """A binary search, in SQL."""
    if not bounds:
        return f"'{labels[0]}'"
    middle = len(bounds) // 2
    below = _searched(bounds[:middle], labels[: middle + 1])
    above = _searched(bounds[middle + 1 :], labels[middle + 1 :])
    return f"if(along < {bounds[middle]!r}D, {below}, {above})"


def with_tranches(frame: DataFrame, is_counted: bool) -> DataFrame:
    """Add each row's tranche of `along`, cut from a sample. See `maths.matching.tranches`."""
    known = frame.where(F.abs("along") < float("inf"))
    rows = F.coalesce("count", F.lit(0.0)) if is_counted else F.lit(1.0)
    seen = column_sample.draw(known, {"along": "double"}, rows)
    bounds = tranche_bounds(seen["along"].to_numpy(), seen["rows"].to_numpy())
    labels = tranche_labels(len(bounds) + 1)
    return frame.withColumn(TRANCHE, F.expr(_searched(bounds.tolist(), labels)))
