"""What is said of rows that were matched within strata, or on several scores."""

import math
import shlex
from collections.abc import Sequence

from cdspark.schema import Row
from cdspark.wording.formats import listed, number, pairs, printable, scores
from cdspark.wording.levels import levels
from cdspark.wording.names import Names
from cdspark.wording.undiluted import as_told, is_against_others, of_its_night

LEANS = "leans on the fit"
_MOST_PLACES = 4
_DAY = 86400
_MEANS = ("mean", "others_mean", "matched_mean", "matched_others_mean")


def use_within(score: str) -> str:
    name = shlex.quote(score)
    return f"hold it equal: give --within {name} in place of --score {name}."


def unmatched(row: Row) -> str:
    ours, theirs = row.get("unmatched") or 0, row.get("unmatched_against")
    sizes = f"{ours:,}" if theirs is None else f"{ours:,} and {theirs:,}"
    return f"{sizes} with nothing to compare" if ours or theirs else ""


def _stratum(values: Sequence[str | None], row: Row, names: Names) -> str:
    """A stratum's name, less what the subpopulation's own has said, unless that is all."""
    said = dict(
        zip(names.by.get(row.get("by", ""), ()), row.get("subpopulation_values", ()), strict=False)
    )
    every = list(zip(names.within, values, strict=True))
    return pairs(
        *zip(*([pair for pair in every if pair not in said.items()] or every), strict=True)
    )


def _range(entry: Row, names: Names) -> str:
    name, low, high = entry["covariate"], entry["low"], entry["high"]
    is_time = name in names.time_scores
    bounds = scores([bound for bound in (low, high) if bound is not None], is_time)
    below, above = ("before {}", "{} or later") if is_time else ("under {}", "{} or more")
    form = below if low is None else above if high is None else "{} to " + below
    return f"{printable(name, 40)} {form.format(*bounds)}"


def widest_places(row: Row, names: Names) -> list[str]:
    return [
        _range(entry, names) if entry["stratum"] is None else _stratum(entry["stratum"], row, names)
        for entry in (row.get("widest") or ())[:_MOST_PLACES]
    ]


def widest(row: Row, names: Names) -> str:
    """A clause of a finding's sentence."""
    if not row.get("widest"):
        was_sought = row.get("widest") is not None
        return f"; no range of {names.covariates} stands out" * was_sought
    # These levels include the members, unlike those that the sentence began with.
    whose = " for all rows there" * is_against_others(row, names)
    places = [
        f"{place} ({' against '.join(levels(entry['observed'], entry['expected'], names))}{whose})"
        if None not in (entry["observed"], entry["expected"])
        else place
        for place, entry in zip(widest_places(row, names), row["widest"], strict=False)
    ]
    return f"; the gap is widest for {listed(places)}"


def means(row: Row, names: Names) -> list[list[str]]:
    """A row of text for each covariate: its name and its `_MEANS`."""

    def texts(entry: Row) -> list[str]:
        values = [entry[key] for key in _MEANS]
        if entry["covariate"] in names.time_scores:
            step = _DAY if entry["sd"] > 30 * _DAY else 1
            return [
                "–" if mean is None else scores([mean // step * step], True)[0] for mean in values
            ]
        return ["–" if mean is None else _to_hundredths(mean, entry["sd"]) for mean in values]

    return [
        [printable(entry["covariate"], 40), *texts(entry)] for entry in row.get("balance") or ()
    ]


def _to_hundredths(value: float, deviation: float) -> str:
    """A value to hundredths of a standard deviation, which is as closely as balance is judged."""
    if not 1e-4 <= deviation < 1e9 or abs(value) >= 1e12:
        return number(value, 4)
    decimals = max(math.ceil(-math.log10(deviation / 100)), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def correction(row: Row, names: Names) -> str:
    if row.get("correction") is None:
        return ""
    row = as_told(of_its_night(row, names), names)
    scale, unit = (100, " points") if names.is_share else (1, "")
    before, after = (
        f"{'+' * (gap > 0)}{number(gap * scale)}"
        for gap in (row["mean_deviation"] - row["correction"], row["mean_deviation"])
    )
    change = "left the gap at" if before == after else f"moved the gap from {before} to"
    return f"Correcting for inexact matches {change} {after}{unit}."


def balance(row: Row, names: Names) -> list[str]:
    """Lines for the terminal."""
    lines = [
        "Mean {}: {} against {}; matched, {} against {}.".format(*texts)
        for texts in means(row, names)
    ]
    return [*lines, *filter(None, [correction(row, names)])]
