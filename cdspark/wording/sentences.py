"""What is said of one row of the statistics."""

import math
from collections.abc import Sequence

from cdspark.columns import NAMED, Row
from cdspark.wording.formats import count, number, printable, probability, scores
from cdspark.wording.names import Names

# Its estimate is never below 1, so chance alone puts it a little above.
_NOTABLE_DISPERSION = 1.2
_UNTESTED = {
    "too_small": "too few rows to test",
    "whole_population": "the whole population, so there is nothing to compare it with",
    "no_overlap": "almost nobody else has its scores, so there is nothing to compare it with",
    "no_variance": "the response does not vary, so there is nothing to test",
}


def _label(value: str | None) -> str:
    if value is None:
        return "(null)"
    return printable(
        f'"{value}"' if value != value.strip() or value in ("", "(null)") else value, 60
    )


def _pairs(columns: Sequence[str], values: Sequence[str | None]) -> str:
    return ", ".join(
        f"{printable(column, 40)} = {_label(value)}"
        for column, value in zip(columns, values, strict=True)
    )


def who(row: Row, names: Names) -> str:
    if row["by"] is None:
        subject = "all rows"
    elif row["by"] == NAMED:
        subject = _label(row["subpopulation"])
    else:
        subject = _pairs(names.by[row["by"]], row["subpopulation_values"])
    return (
        f"{subject} in {_pairs(names.datasets, row['dataset_values'])}"
        if names.datasets
        else subject
    )


def evidence(row: Row) -> str:
    """The q-value, or for a single test the p-value."""
    letter = "q" if "q_value" in row else "p"
    value = row[f"{letter}_value"]
    if value is None or math.isnan(value):
        return "not tested"
    text = probability(value)
    return f"{letter} {text}" if text.startswith("<") else f"{letter} = {text}"


def _span(first: float | None, last: float | None, names: Names) -> str:
    if first is None or last is None or len(names.scores) > 1:
        return ""
    low, high = scores([first, last], names.score_is_time)
    return f"at {low}" if low == high else f"from {low} to {high}"


def where(row: Row, names: Names) -> str:
    """The Kuiper stretch. Positions on a curve through several scores would mean nothing."""
    return _span(row["score_from"], row["score_to"], names)


def levels(
    observed: float, expected: float, names: Names, resolution: float = 0.0
) -> tuple[str, str]:
    """With the digits that show their difference, or one as large as `resolution`."""
    scale = 100 if names.is_share else 1
    values, gap = (
        (observed * scale, expected * scale),
        max(abs(observed - expected), resolution) * scale,
    )
    size = max(map(abs, values))
    if not 1e-4 <= size < 1e12:
        first, second = (text + "%" * names.is_share for text in scores(values, digits=2))
        return first, second
    decimals = math.ceil(-math.log10(min(max(gap / 8, size * 1e-14), size / 10)))
    first, second = (
        f"{value:,.{max(decimals, 0)}f}".replace("-", "−") + "%" * names.is_share
        for value in values
    )
    return first, second


def excess(row: Row, names: Names) -> str:
    """What the difference adds up to."""
    amount, are_events = abs(row["excess"]), names.binary or names.predicts == "count"
    more = "more" if row["excess"] >= 0 else "fewer" if are_events else "less"
    return f"{number(amount, 2 if amount < 100 else 3)} {more}" + " by weight" * bool(names.weight)


def raw_levels(row: Row, names: Names) -> str:
    return "raw: " + " against ".join(levels(row["raw_observed"], row["raw_against"], names))


def _peak(row: Row, names: Names) -> str:
    span = _span(row["peak_from"], row["peak_to"], names)
    gaps = row["peak_observed"] - row["peak_expected"], row["observed"] - row["expected"]
    if not span:
        return ""
    if math.isclose(*gaps, rel_tol=0.05):
        return f"; mostly for {names.score} {where(row, names)}"
    observed, expected = levels(row["peak_observed"], row["peak_expected"], names)
    return f"; the gap is widest for {names.score} {span}: {observed} against {expected}"


def _ratio(value: float) -> str:
    """With the digits that tell it from 1."""
    decimals = min(max(2, math.ceil(-math.log10(abs(value - 1) or 1)) + 1), 6)
    return f"{value:.{decimals}f}" if 0.1 <= value < 100 else number(value)


def _against_expected(row: Row, names: Names) -> str:
    observed, expected = levels(row["observed"], row["expected"], names, row["kuiper"] / 2)
    if names.baseline.compares_groups:
        group, against = names.sides
        return (
            f"{observed} for {group} against {expected} for {against} at similar "
            f"{names.covariates} ({raw_levels(row, names)}){_peak(row, names)}"
        )
    baseline = (
        "predicted" if names.baseline.is_prediction else f"expected at similar {names.covariates}"
    )
    total = f"{excess(row, names)} in all"
    if names.baseline.measures_noise and (row["actual_over_expected"] or 0) > 0:
        total = f"actual over expected {_ratio(row['actual_over_expected'])}, {total}"
    return f"{observed} against {expected} {baseline}, {total}{_peak(row, names)}"


def _slope(row: Row, names: Names) -> str:
    """For a run in format version 1, which has no levels."""
    deviation, span = row["range_deviation"], where(row, names)
    place = f"for {names.score} {span}" if span else f"at similar {names.covariates}"
    direction = "higher" if deviation > 0 else "lower"
    return f"{number(abs(deviation), 2)} {direction} than {names.baseline.phrase} {place}"


def rows_and_units(row: Row) -> str:
    rows = count(row["n"], "row")
    rows += "" if row.get("units") is None else f" in {count(row['units'], 'unit')}"
    if row.get("n_against") is not None:
        rows += f" against {row['n_against']:,.0f}, overlap {number(100 * row['overlap'], 2)}%"
    if (row.get("dispersion") or 1) >= _NOTABLE_DISPERSION:
        rows += f", overdispersion {number(row['dispersion'], 2)}"
    return rows


def _why_untested(row: Row) -> str:
    if row["status"] == "too_small" and row.get("units") is not None:
        return "too few rows or independent units to test"
    return _UNTESTED[row["status"]]


def sentence(row: Row, names: Names) -> str:
    """Who, at what level against which, and where most. It claims no cause."""
    size = rows_and_units(row)
    if row["status"] != "ok":
        return f"{who(row, names)}: {_why_untested(row)} ({size})"
    subject = f"{who(row, names)}: {names.outcome} is"
    if not row["range_deviation"]:
        return f"{subject} the same as {names.baseline.phrase} ({size})"
    claim = _slope(row, names) if row.get("observed") is None else _against_expected(row, names)
    return f"{subject} {claim} ({size}, {evidence(row)})"


def standing(row: Row) -> str:
    if row.get("finding_rank"):
        return f"finding {row['finding_rank']}"
    if row.get("explained_by_rank"):
        return f"explained by {row['explained_by_rank']}"
    return "flagged" if row["flagged"] else str(row["status"]).replace("_", " ")
