"""A response of which one value counts as 1, and all others as 0."""

import math
from typing import NoReturn

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.reading.columns import numbers
from cdspark.reading.columns.conversion import NUMBER_TYPES, to_label
from cdspark.reading.value_labels import Code, ValueLabels
from cdspark.spark.failures import fail

_MOST_LISTED = 20


def _as_number(value: str | float) -> float | None:
    try:
        number = float({"true": 1, "false": 0}.get(str(value).lower(), value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def codes_of(value: str | float, labels: ValueLabels | None) -> list[Code]:
    """The codes that a `positive` value names, if the response has labels."""
    # YAML reads a bare yes as true.
    names = [str(value), *(["yes" if value else "no"] if isinstance(value, bool) else [])]
    return [code for name in names for code in labels.codes_named(name)] if labels else []


def is_positive(name: str, kind: str, value: str | float, description: str) -> Column:
    """Null where the response is missing."""
    response, number = F.col(name), _as_number(value)
    if kind in NUMBER_TYPES:
        # A 32-bit 0.1 is not the double 0.1.
        wanted = F.lit(number).cast("float" if kind == "float" else "double")
        as_double = response.cast("double")
        return F.when(as_double.isNotNull() & ~F.isnan(as_double), as_double.eqNullSafe(wanted))
    text = numbers.stripped(to_label(response, kind, description).cast("string"))
    if isinstance(value, bool) or str(value).lower() in ("true", "false"):
        # YAML reads a bare yes as true.
        words = numbers.TRUE if number else numbers.FALSE
        return F.when(~numbers.is_missing(text), F.lower(text).isin(*words))
    written = str(value).strip()
    matches = text == written
    if number is not None:
        matches |= F.expr(f"try_cast({name} as double)").eqNullSafe(number)
    advice = f"', which differs from --positive {written!r} only in case. Use lower(…) on it."
    return (
        F.when(matches, True)
        .when(
            F.lower(text) == written.lower(), fail(InputError, f"{description} has '", text, advice)
        )
        .when(~numbers.is_missing(text), False)
    )


def refuse_absent(
    responses: DataFrame, value: str | float, description: str, labels: ValueLabels | None
) -> NoReturn:
    counted = responses.groupBy(F.col("response").cast("string").alias("value")).count()
    common = counted.dropna().orderBy(F.desc("count"), "value").limit(_MOST_LISTED + 1).collect()
    listed = ", ".join(f"{row['value']!r:.60} ({row['count']:,})" for row in common[:_MOST_LISTED])
    raise InputError(
        f"{description} is never {value!r} in a usable row. Its values are {listed}"
        + (", …" if len(common) > _MOST_LISTED else ".")
        + (f" Its labels are {labels.listed()}." if labels and labels.by_code else "")
    )
