"""What is said of a comparison's effect, as a difference or a ratio, here and elsewhere."""

import shlex
from collections.abc import Sequence

from cdspark.schema import ELSEWHERE, Row
from cdspark.wording.formats import listed, number, printable
from cdspark.wording.levels import levels, to_precision
from cdspark.wording.names import Names

_DIFFERENCE = ("mean_deviation", "deviation_low", "deviation_high")
_RATIO = ("actual_over_expected", "actual_over_expected_low", "actual_over_expected_high")


def effect_columns(names: Names) -> tuple[str, str, str]:
    """Those of a row's own effect, and of its limits."""
    return _RATIO if names.interaction == "ratio" else _DIFFERENCE


def effect_scale(names: Names) -> int:
    """Differences of rates are shown in points."""
    return 100 if names.is_share and names.interaction != "ratio" else 1


def effect_heading(names: Names) -> str:
    return (names.interaction or "difference") + ", points" * (effect_scale(names) > 1)


def _with_limits(row: Row, columns: Sequence[str], names: Names, unit: str) -> str:
    value, low, high = (row[name] and row[name] * effect_scale(names) for name in columns)
    if value is None:
        return ""
    sign = "+" * (value > 0 and names.interaction != "ratio")
    if low is None:
        return f"{sign}{number(value)}{unit}"
    if high is None:  # the other group's level could be zero
        return f"{number(value)} (at least {number(low)})"
    shown, low, high = to_precision([value, low, high], high - low)
    return f"{sign}{shown}{unit} ({low} to {high})"


def effect_here(row: Row, names: Names, unit: str = "") -> str:
    return _with_limits(row, effect_columns(names), names, unit)


def effect_elsewhere(row: Row, names: Names, unit: str = "") -> str:
    return _with_limits(row, ELSEWHERE, names, unit)


def here_and_elsewhere(row: Row, names: Names) -> str:
    return (
        f"{names.interaction} {effect_here(row, names)}, elsewhere {effect_elsewhere(row, names)}"
    )


def effect_claim(row: Row, names: Names) -> str:
    """The two groups' levels and the effect; and that elsewhere, unless the row is a whole."""
    (ours, theirs), (group, other) = levels(row["observed"], row["expected"], names), names.sides
    kind, unit = names.interaction, " points" * (effect_scale(names) > 1)
    here = effect_here(row, names, unit)
    said = f"{ours} for {group} against {theirs} for {other}{names.at_likeness}"
    said += f", a {kind} of {here}" * bool(here)
    if row["status"] != "ok":
        return said
    there = effect_elsewhere(row, names, unit)
    return said + (
        f"; elsewhere the {kind} is {there}" if there else f"; elsewhere {other} has none"
    )


def uneven_shares(columns: Sequence[str], low: float, high: float, names: Names) -> str:
    """The note for columns by which the groups were not assigned alike."""
    flags = " ".join(f"--within {shlex.quote(column)}" for column in columns)
    named = listed([printable(column, 40) for column in columns])
    return (
        f"The share of {names.sides[0]} differs by {named}, from {low:.0%} to {high:.0%}. So the "
        "overall effect, and those by other columns, may partly be differences between those rows. "
        f"To compare like with like, add {flags}"
    )
