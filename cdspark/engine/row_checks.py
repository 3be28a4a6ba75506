"""The checks and the notes that rows get, whether they come from arrays or from a table."""

from collections.abc import Collection, Mapping

from cdspark import wording
from cdspark.engine.aggregated import note_on_weights
from cdspark.engine.codes import notes_on_codes
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.census import ROUNDING, Census
from cdspark.wording import Names


def check_rows(census: Census, names: Names, max_dropped: float) -> None:
    read, dropped, ranges = census.read, census.dropped, census.ranges
    if census.used or not read:  # otherwise the dropped rows are the cause
        names.baseline.check_sides(census, names.group, names.against)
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
    roles = {
        "score": "".join(names.scores[:1]),
        "challenger": names.challenger,
        "response": names.response,
    }
    names.baseline.outcome.check(census, {role: name for role, name in roles.items() if name})


def notes_on_rows(
    keyed: Keyed, census: Census, names: Names, labelled: Mapping[str, Collection[float]]
) -> list[str]:
    """`keyed` may be a sample. `labelled` has, by a score's name, its values that have labels."""
    notes = (
        _note_on_rounding(census),
        _note_on_response(census, names),
        note_on_weights(keyed.columns(), census, names),
        *notes_on_codes(keyed.rows, names, labelled),
    )
    return list(filter(None, notes))


def _note_on_response(census: Census, names: Names) -> str | None:
    low, high = census.ranges["response"]
    if low < high:
        return None
    return (
        f"The response {names.response!r} is {wording.number(low, 7)} in every row. If it compares "
        "with a label, check that label's spelling."
    )


def _note_on_rounding(census: Census) -> str | None:
    rows = wording.plural(census.clipped, "row")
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
