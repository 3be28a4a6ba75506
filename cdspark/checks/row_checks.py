"""The checks and the notes that rows get, whether they come from arrays or from a table."""

from cdspark import wording
from cdspark.checks.aggregated import note_on_weights
from cdspark.checks.codes import notes_on_codes
from cdspark.checks.missing_codes import (
    Origins,
    advice_on_codes,
    advice_on_labels,
    notes_on_missing_codes,
    origin_of,
)
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.census import ROUNDING, Census
from cdspark.maths.toolbox.special_values import looks_like_code
from cdspark.wording import Names


def _on_code(name: str, value: float, origins: Origins) -> str:
    advice = advice_on_codes([value], origin_of(name, origins))
    return f" {value:.15g} looks like a code. {advice}" * looks_like_code(value)


def _check_outcome(census: Census, names: Names, origins: Origins) -> None:
    outcome, score = names.baseline.outcome, "".join(names.scores[:1])
    given = {"score": score, "challenger": names.challenger, "response": names.response}
    roles = {role: name for role, name in given.items() if name}
    for role, name, value in outcome.out_of_bounds(census, roles):
        origin, (low, high) = (origins or {}).get(name), census.ranges[role]
        problem = outcome.bounds_problem(role, name, value)
        if origin and origin.labels and origin.column and not origin.labels.are_of_text:
            codes = [code for code in sorted(origin.labels.by_code) if low <= float(code) <= high]
            may_count_one = role == "response" and "positive" in outcome.options
            if advice := advice_on_labels(codes, origin, may_count_one):
                raise InputError(f"{problem} Its codes are {origin.labels.listed(codes)}. {advice}")
        is_one_end = outcome.bounds[0] <= low or high <= outcome.bounds[1]
        remedy = outcome.bounds_remedy(role, name, census)
        code = _on_code(name, value, origins) * (is_one_end and (low, high) != (-1, 1))
        raise InputError(" ".join(filter(None, [problem, remedy])) + code)
    outcome.check(census, roles)


def check_rows(census: Census, names: Names, max_dropped: float, origins: Origins = None) -> None:
    read, dropped, ranges = census.read, census.dropped, census.ranges
    if census.used or not read:  # otherwise the dropped rows are the cause
        names.baseline.check_sides(census, names.group, names.against)
    lost = sum(dropped.values())
    if not read:
        raise InputError("There are no rows. Check the input and any filter.")
    if read > wording.MOST_ROWS:
        raise InputError(f"The counts add up to {read:.3g} rows, more than can be counted exactly.")
    for role, name in (("weight", names.weight), ("exposure", names.exposure)):
        if name and role in ranges and (low := ranges[role][0]) < 0:
            advice = _on_code(name, low, origins)
            raise InputError(f"The {role} {name!r} has the negative value {low!r}.{advice}")
    if lost == read:
        raise InputError(f"No row can be used. {wording.dropped_rows(dropped)}")
    if lost > max_dropped * read:
        raise InputError(
            f"{wording.dropped_rows(dropped)} That is {lost / read:.1%} of {read:,}, more than "
            f"--max-dropped {max_dropped:g} allows."
        )
    _check_outcome(census, names, origins)


def notes_on_rows(keyed: Keyed, census: Census, names: Names, origins: Origins = None) -> list[str]:
    """`keyed` may be a sample."""
    labelled = {name: own.labels.by_code for name, own in (origins or {}).items() if own.labels}
    notes = (
        _note_on_rounding(census),
        _note_on_response(census, names),
        note_on_weights(keyed.columns(), census, names),
        *notes_on_codes(keyed.rows, names, labelled),
        *notes_on_missing_codes(keyed.rows, names, origins),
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
