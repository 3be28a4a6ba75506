"""What is said of a whole run and its input."""

import shlex
from collections.abc import Iterable, Mapping

from cdspark.schema import Row
from cdspark.wording.effects import effect_columns, effect_elsewhere, effect_heading, effect_here
from cdspark.wording.formats import figure, plural, printable
from cdspark.wording.levels import amount
from cdspark.wording.names import Names

# Counts are float64, which holds whole numbers exactly up to here.
MOST_ROWS = 2**53
_DROP_REASONS = {
    "missing_score": "a missing or infinite score",
    "missing_response": "a missing or infinite response",
    "missing_challenger": "a missing or infinite challenger",
    "missing_along": "a missing or infinite value to accumulate along",
    "missing_weight": "a missing or infinite weight",
    "missing_count": "a missing count",
    "zero_weight": "a weight of zero",
    "missing_exposure": "a missing or infinite exposure",
    "zero_exposure": "an exposure of zero",
}


def too_small(min_size: int, names: Names) -> str:
    few = f"fewer than {plural(min_size, 'row')}" + " or too few units" * bool(names.cluster)
    return few + names.words.counted_where


def dropped_rows(dropped: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{rows:,} for {_DROP_REASONS[reason]}" for reason, rows in dropped.items())
    return f"Dropped {plural(sum(dropped.values()), 'row')}: {reasons}."


def borrowed_spread(group_borrows: bool, names: Names) -> str:
    borrower, lender = names.sides if group_borrows else names.sides[::-1]
    return (
        f"There are few values of {names.cluster} in {borrower}. Where they are too few to show "
        f"their own spread, the gap is tested against the spread between those in {lender}."
    )


def column_in_some_files(column: str, lacking: str) -> str:
    return (
        f"Only some files have the column {column!r}. It is null in the others, such as "
        f"{printable(lacking, 200)}."
    )


def missing_flags(column: str, values: Iterable[str]) -> str:
    entries = (printable(f"{column}={value}", 200) for value in values)
    return " ".join(f"--missing {shlex.quote(entry)}" for entry in entries)


def not_a_count(role: str, name: str) -> str:
    role = {"response": "number of events", "trials": "number of trials"}.get(role, role)
    return f"The {role} {name!r} is not a whole number from 0 to 2^53"


def too_many_events(response: str, trials: str) -> str:
    return f"There are more events in {response!r} than trials in {trials!r}"


def verdict(
    flagged: int,
    tested: int,
    alpha: float,
    findings: int | None = None,
    unexamined: int | None = None,
) -> str:
    if not tested:
        return "Nothing was flagged, because no subpopulation could be tested."
    among = (
        f"{plural(tested, 'tested subpopulation')}, at a false discovery rate of {100 * alpha:g}%."
    )
    if not flagged:
        return f"Nothing was flagged among {among}"
    lead = f"{plural(findings, 'distinct finding')}. " if findings else ""
    if findings == 0 and not unexamined:
        return f"No findings. Flagged {flagged:,} of {among} All are due to a column that leaks."
    rest = (
        f" Not examined for findings: {unexamined:,} weaker flags."
        if findings and unexamined
        else ""
    )
    return f"{lead}Flagged {flagged:,} of {among}{rest}"


def standing_alone(flags: int) -> str:
    return (
        f"{plural(flags, 'weaker flag')} stand{'s' * (flags == 1)} alone, explained by no finding."
    )


def what_could_be_missed(median: float, tested: int, names: Names, *, is_lasting: bool) -> str:
    """What an all-clear is worth."""
    if names.is_share and median >= 1:
        return "Any gap could have been missed: the rows are too few."
    whose = ", and in half of the subpopulations a larger one" * (tested > 1)
    beside = " from the effect elsewhere" * bool(names.interaction)
    gap = "lasting gap" if is_lasting else "gap"
    return f"A {gap}{beside} of under {amount(median, names)} could have been missed{whose}."


def extra_columns(names: Names) -> dict[str, str]:
    """The statistics that tables show for this kind of question alone, by their headings."""
    words = names.words
    own = dict(names.baseline.outcome.headings if words.headings is None else words.headings)
    # Numbers of rows stand together, in front.
    against = {heading: name for heading, name in own.items() if name == "n_against"}
    own = {} if names.is_plain or names.interaction else own
    if names.interaction:
        own = {effect_heading(names): effect_columns(names)[0], "elsewhere": "effect_elsewhere"}
    if names.tolerance:
        own |= {"bound" + ", points" * names.is_share: "gap_bound", "rows needed": "rows_needed"}
    return {**against, **(words.unmatched_headings if names.within else {}), **own}


def extra_figure(row: Row, column: str, names: Names) -> str:
    """A row's entry in one of the `extra_columns`."""
    if column == "effect_elsewhere":
        return effect_elsewhere(row, names)
    if names.interaction and column == effect_columns(names)[0]:
        return effect_here(row, names)
    is_in_points = column == "gap_bound" and names.is_share and row[column] is not None
    return figure(100 * row[column] if is_in_points else row[column])
