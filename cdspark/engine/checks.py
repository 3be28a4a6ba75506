"""The checks on values that arrays and tables share."""

from collections.abc import Mapping

from cdspark import wording
from cdspark.errors import InputError
from cdspark.maths.census import Census
from cdspark.wording import Names


def check_rows(census: Census, names: Names, max_dropped: float) -> None:
    read, dropped, ranges = census.read, census.dropped, census.ranges
    lost = sum(dropped.values())
    if not read:
        raise InputError("There are no rows. Check the input and any filter.")
    if read > wording.MOST_ROWS:
        raise InputError(f"The counts add up to {read:.3g} rows, more than can be counted exactly.")
    lowest_weight = ranges["weight"][0] if "weight" in ranges else None
    if lowest_weight is not None and lowest_weight < 0:
        raise InputError(f"The weight {names.weight!r} has the negative value {lowest_weight!r}.")
    if lost == read:
        raise InputError(f"No row can be used. {wording.dropped_rows(dropped)}")
    if lost > max_dropped * read:
        raise InputError(
            f"{wording.dropped_rows(dropped)} That is {lost / read:.1%} of {read:,}, more than "
            f"--max-dropped {max_dropped:g} allows."
        )
    if names.baseline.bounds:
        low, high = names.baseline.bounds
        for role, name in (("score", names.scores[0]), ("response", names.response)):
            for value in ranges[role]:
                if not low <= value <= high:
                    raise InputError(
                        f"Calibration needs the {role} {name!r} to lie in [{low}, {high}], but it "
                        f"has the value {value!r}."
                    )


def note_on_response(census: Census, names: Names) -> str | None:
    low, high = census.ranges["response"]
    if low < high:
        return None
    return (
        f"The response {names.response!r} is {wording.number(low, 7)} in every row. If it compares "
        "with a label, check that label's spelling."
    )


def notes_on_groupings(too_small_shares: Mapping[str | None, float], names: Names) -> list[str]:
    """On the columns that the user named and that leave nearly every row untested."""
    chosen = {choice.column for choice in names.choices if not choice.is_given}
    return [
        f"Grouping by {by} leaves {share:.0%} of the rows in subpopulations too small to test. If "
        f"it holds numbers or dates, screen it by ranges: --ranges {by}"
        for by, columns in names.by.items()
        if len(columns) == 1 and by not in chosen and (share := too_small_shares.get(by, 0)) >= 0.9
    ]
