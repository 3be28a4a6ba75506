"""Choosing rows of the statistics: by rank, or by name."""

from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.checks import check_choice, check_whole, suggestion
from cdspark.columns import KEYS, NAMED, Row
from cdspark.errors import InputError
from cdspark.options.delivery import SORTS
from cdspark.wording import Names, printable

# Stands for an argument that was left out, since None names the null value.
ANY: Any = type("Any", (), {"__repr__": lambda _: "ANY"})()


def ranked(statistics: DataFrame, limit: int, sort: str) -> list[Row]:
    """Flagged rows first, then the other tested ones. Those too small to test are left out."""
    check_choice("sort", sort, SORTS)
    by_evidence, by_effect = F.col("log10_p_value").asc_nulls_last(), F.col("kuiper").desc()
    order = (by_evidence, by_effect) if sort == "evidence" else (by_effect, by_evidence)
    shown = statistics.where(F.col("status") != "too_small")
    ordered = shown.orderBy(F.col("flagged").desc(), F.col("status") != "ok", *order, *KEYS)
    return [row.asDict() for row in ordered.limit(check_whole("top", limit, 0)).collect()]


def _text(value: Any) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _is(name: str, value: Any) -> Column:
    """A tuple names the values of a cross one by one."""
    if isinstance(value, tuple | list):
        return F.col(f"{name}_values").eqNullSafe(
            F.array(*(F.lit(_text(item)).cast("string") for item in value))
        )
    return F.col(name).eqNullSafe(F.lit(_text(value)).cast("string"))


def find(statistics: DataFrame, names: Names, by: Any, subpopulation: Any, dataset: Any) -> Row:
    if by is not None:
        asked = ",".join(by) if isinstance(by, tuple | list) else by
        matches = [name for name in names.by if name == asked] or [
            name for name in names.by if name.casefold() == asked.casefold()
        ]
        if subpopulation is ANY and matches:
            raise InputError(f"Say which value of {asked!r} is wanted.")
        if subpopulation is ANY:
            by, subpopulation = NAMED, asked
        elif matches or asked == NAMED:
            by = matches[0] if matches else NAMED
        else:
            raise InputError(f"The run did not group by {asked!r}.{suggestion(asked, names.by)}")
    elif not names.calibration:
        raise InputError("Say which subpopulation is wanted: its column and value, or its name.")

    grouped = statistics.where(_is("by", by))
    chosen = grouped if by is None else grouped.where(_is("subpopulation", subpopulation))
    if dataset is not ANY:
        chosen = chosen.where(_is("dataset", dataset))
    found = chosen.limit(2).collect()
    if len(found) > 1:
        example = printable(found[0]["dataset"] or "(null)")
        raise InputError(
            f"It occurs in several datasets. Choose one, such as {example!r}, with the "
            "dataset option."
        )
    if not found:
        known = [
            row[0] for row in grouped.select("subpopulation").limit(10_000).collect() if row[0]
        ]
        wanted = "whole dataset" if by is None else f"subpopulation {subpopulation!r} of {by}"
        if dataset is not ANY:
            raise InputError(f"There is no {wanted} for the dataset {dataset!r}.")
        raise InputError(f"There is no {wanted}.{suggestion(subpopulation, known)}")
    return found[0].asDict()
