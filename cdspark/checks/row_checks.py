"""The refusals and the notes that follow from the census alone."""

from collections.abc import Iterator

from cdspark import wording
from cdspark.checks.evidence import Counted, Origins, Seen
from cdspark.checks.missing_codes import (
    advice_on_codes,
    advice_on_labels,
    origin_of,
)
from cdspark.errors import InputError
from cdspark.maths.census import ROUNDING
from cdspark.maths.toolbox.special_values import looks_like_code
from cdspark.schema import NAMED


def _on_code(name: str, value: float, origins: Origins) -> str:
    advice = advice_on_codes([value], origin_of(name, origins))
    return f" {value:.15g} looks like a code. {advice}" * looks_like_code(value)


def refuse_empty_side(counted: Counted) -> None:
    census, names = counted.census, counted.names
    if census.used or not census.read:  # otherwise the dropped rows are the cause
        names.baseline.check_sides(census, names.group, names.against)


def refuse_no_rows_or_too_many(counted: Counted) -> None:
    if not (read := counted.census.read):
        raise InputError("There are no rows. Check the input and any filter.")
    if read > wording.MOST_ROWS:
        raise InputError(f"The counts add up to {read:.3g} rows, more than can be counted exactly.")


def refuse_negative_factors(counted: Counted) -> None:
    names, ranges = counted.names, counted.census.ranges
    for role, name in (("weight", names.weight), ("exposure", names.exposure)):
        if name and role in ranges and (low := ranges[role][0]) < 0:
            advice = _on_code(name, low, counted.origins)
            raise InputError(f"The {role} {name!r} has the negative value {low!r}.{advice}")


def refuse_too_many_dropped(counted: Counted) -> None:
    read, dropped, most = counted.census.read, counted.census.dropped, counted.options.max_dropped
    if (lost := sum(dropped.values())) == read:
        raise InputError(f"No row can be used. {wording.dropped_rows(dropped)}")
    if lost > most * read:
        raise InputError(
            f"{wording.dropped_rows(dropped)} That is {lost / read:.1%} of {read:,}, more than "
            f"--max-dropped {most:g} allows."
        )


def refuse_what_the_outcome_cannot_be(counted: Counted) -> None:
    census, names, origins = counted.census, counted.names, counted.origins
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


def refuse_scales_that_mislead(counted: Counted) -> None:
    """A tolerance that every rate would pass, or a ratio of levels that may change sign."""
    names, low = counted.names, counted.census.ranges["response"][0]
    is_rate = counted.census.binary and names.baseline.levels_may_be_rates and not names.exposure
    if isinstance(names.tolerance, float) and names.tolerance >= 1 and (is_rate or names.is_share):
        size = names.tolerance
        raise InputError(
            f"{names.response!r} lies from 0 to 1, so no gap can pass a tolerance of {size:g}. For "
            f"{size:g} points give {size / 100:g}, and for a share of what is expected {size:g}%."
        )
    if names.interaction == "ratio" and low < 0:
        raise InputError(
            f"A ratio needs a response that is never negative, but {names.response!r} has {low:g}. "
            "Give --interaction difference."
        )


def refuse_absent_positive(counted: Counted) -> None:
    if counted.refuse_positive and not counted.census.ranges["response"][1]:
        counted.refuse_positive()


def refuse_nothing_to_test(counted: Counted) -> None:
    if len(empty := notes_on_empty_conditions(counted)) == len(counted.shape.groupings):
        raise InputError(empty[0])


def notes_on_empty_conditions(counted: Counted) -> list[str]:
    return [
        f"No usable row meets the condition of the subpopulation {grouping.name!r}."
        for grouping in counted.shape.groupings
        if grouping.by == NAMED and (grouping.member, True) not in counted.census.conditions_met
    ]


def notes_on_rounding(seen: Seen) -> Iterator[str]:
    if clipped := seen.census.clipped:
        rows = wording.plural(clipped, "row")
        yield f"Clipped {rows} whose probability was outside [0, 1] by at most {ROUNDING:g}."


def notes_on_constant_response(seen: Seen) -> Iterator[str]:
    low, high = seen.census.ranges["response"]
    if low == high:
        yield (
            f"The response {seen.names.response!r} is {wording.number(low, 7)} in every row. If it "
            "compares with a label, check that label's spelling."
        )


def notes_on_borrowing(seen: Seen) -> Iterator[str]:
    if seen.borrower:
        yield wording.borrowed_spread(seen.borrower == "group", seen.names)
