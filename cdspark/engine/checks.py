"""The checks on values that arrays and tables share."""

import math
from collections.abc import Mapping

from cdspark import wording
from cdspark.baselines import COUNT
from cdspark.errors import InputError
from cdspark.maths.census import ROUNDING, Census
from cdspark.wording import Names

_LARGEST_MEASURED = 1e30


def check_rows(census: Census, names: Names, max_dropped: float) -> None:
    read, dropped, ranges = census.read, census.dropped, census.ranges
    lost = sum(dropped.values())
    if not read:
        raise InputError("There are no rows. Check the input and any filter.")
    if read > wording.MOST_ROWS:
        raise InputError(f"The counts add up to {read:.3g} rows, more than can be counted exactly.")
    for role, name in (("weight", names.weight), ("exposure", names.exposure)):
        if role in ranges and ranges[role][0] < 0:
            raise InputError(f"The {role} {name!r} has the negative value {ranges[role][0]!r}.")
    if lost == read:
        raise InputError(f"No row can be used. {wording.dropped_rows(dropped)}")
    if lost > max_dropped * read:
        raise InputError(
            f"{wording.dropped_rows(dropped)} That is {lost / read:.1%} of {read:,}, more than "
            f"--max-dropped {max_dropped:g} allows."
        )
    _check_bounds(census, names)
    if names.baseline.measures_noise:
        _check_sizes(census, names)


def _remedy(role: str, name: str, low: float, high: float) -> str:
    """For a score or a response that is no probability."""
    outcomes = "For counts or amounts, give --outcome count or --outcome amount."
    if role == "response":
        return f"If it has two values, name the one that counts as 1 with --positive. {outcomes}"
    column = name if name.isidentifier() else f"({name})"
    percentages = f'For percentages, use --score "{column} / 100". ' * (low >= 0 and high <= 100)
    return f'{percentages}For logits, use --score "1 / (1 + exp(-{column}))". {outcomes}'


def _check_bounds(census: Census, names: Names) -> None:
    low, high = names.baseline.bounds
    for role, name in (("score", names.scores[0]), ("response", names.response)):
        for value in census.ranges[role]:
            if low <= value <= high:
                continue
            if not names.baseline.is_bounded:
                raise InputError(
                    f"With --outcome count, the {role} {name!r} cannot be negative, but it has the "
                    f"value {value!r}." + " If it is a logarithm, use exp(…)." * (role == "score")
                )
            raise InputError(
                f"Calibration needs the {role} {name!r} to lie in [{low}, {high}], but it has the "
                f"value {value!r}. {_remedy(role, name, *census.ranges[role])}"
            )
    if names.baseline == COUNT and census.fraction < math.inf:
        raise InputError(
            f"With --outcome count, the response {names.response!r} must be a whole number of "
            f"events, but it has the value {census.fraction!r}. If it is a rate, give the count "
            "itself and --exposure. Otherwise use --outcome amount."
        )


def _check_sizes(census: Census, names: Names) -> None:
    """Noise is measured before any scale is known, so fourth powers must fit as they are."""
    for role, ends in census.ranges.items():
        largest = max(map(abs, ends))
        if largest and not 1 / _LARGEST_MEASURED <= largest <= _LARGEST_MEASURED:
            raise InputError(
                f"With --outcome {names.predicts}, the {role} must reach a size between "
                f"{1 / _LARGEST_MEASURED:g} and {_LARGEST_MEASURED:g}, not {largest:g}. Rescale it."
            )


def check_groups(has_group: bool, has_other: bool, names: Names) -> None:
    sides = (("group", names.group, has_group), ("against", names.against, has_other))
    if empty := [f"{role} {name!r}" for role, name, has_rows in sides if not has_rows]:
        raise InputError(f"A group is empty: no usable row meets {' or '.join(empty)}.")


def note_on_response(census: Census, names: Names) -> str | None:
    low, high = census.ranges["response"]
    if low < high:
        return None
    return (
        f"The response {names.response!r} is {wording.number(low, 7)} in every row. If it compares "
        "with a label, check that label's spelling."
    )


def note_on_rounding(census: Census) -> str | None:
    rows = wording.count(census.clipped, "row")
    note = f"Clipped {rows} whose probability was outside [0, 1] by at most {ROUNDING:g}."
    return note if census.clipped else None


def notes_on_groupings(too_small_shares: Mapping[str | None, float], names: Names) -> list[str]:
    """On the columns that the user named and that leave nearly every row untested."""
    chosen = {choice.column for choice in names.choices if not choice.is_given}
    return [
        f"Grouping by {by} leaves {share:.0%} of the rows in subpopulations too small to test. If "
        f"it holds numbers or dates, screen it by ranges: --ranges {by}"
        for by, columns in names.by.items()
        if len(columns) == 1 and by not in chosen and (share := too_small_shares.get(by, 0)) >= 0.9
    ]
