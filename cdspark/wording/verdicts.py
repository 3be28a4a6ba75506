"""What is said of verdicts against a tolerance."""

from cdspark.schema import Row
from cdspark.wording.formats import number, plural
from cdspark.wording.levels import amount
from cdspark.wording.names import Names
from cdspark.wording.undiluted import as_told

NOTHING_JUDGED = "No subpopulation could be judged."


def tolerance(names: Names) -> str:
    """As in "2 points", or "5% of what is expected"."""
    given = names.tolerance
    if isinstance(given, str):
        return f"{given} of what is expected"
    assert given is not None
    return amount(given, names, digits=6)


def run_verdict(verdict: str, counts: tuple[int, int, int], names: Names) -> str:
    """`counts` has the subpopulations that are within, beyond and undecided."""
    lead = {"within": "Within", "beyond": "Beyond", "undecided": "Undecided against"}[verdict]
    within, beyond, undecided = counts
    return (
        f"{lead} the tolerance of {tolerance(names)}. Of {plural(sum(counts), 'subpopulation')}: "
        f"{within:,} within, {beyond:,} beyond, {undecided:,} undecided."
    )


def what_is_bounded(names: Names) -> str:
    over_dates = (
        " A subpopulation with too few rows on one date is judged by its mean gap over the pooled "
        "dates. For that one, small gaps that cancel can pass."
    )
    return _bounded_on_one_date(names) + over_dates * bool(names.first_pooled)


def _bounded_on_one_date(names: Names) -> str:
    if names.is_plain:
        return f"Within means that the gap is at most {tolerance(names)}."
    part = f"range of {names.axis}" if names.axis_has_ranges else "stretch of the curve"
    return (
        f"Within means that no {part} has a gap of over {tolerance(names)}, once it is averaged "
        "over all of the subpopulation's rows. So gaps that cancel do not pass."
    )


def few_undecided(most: float) -> str:
    return f"In each grouping, at most {100 * most:g}% of the rows are in undecided ones."


def undecided_wholes(undecided: int, datasets: int) -> str:
    if datasets == 1:
        return "All rows together are undecided."
    return f"Of {datasets:,} datasets, {undecided:,} cannot be decided as a whole."


def too_much_undecided(subject: str, share: float, most: float) -> str:
    return (
        f"For {subject}, {number(100 * share)}% of the rows are undecided, untested or dropped, "
        f"and --max-undecided allows {100 * most:g}%."
    )


def bound(row: Row, names: Names) -> str:
    """In the tolerance's terms."""
    row = as_told(row, names)
    level = abs(row["observed"] - row["deviation_from_others"])
    if isinstance(names.tolerance, str) and level:
        return f"{number(100 * row['gap_bound'] / level)}% of what is expected"
    return amount(row["gap_bound"], names, digits=3)


def verdict_clause(row: Row, names: Names) -> str:
    """To end a row's sentence. It is empty with no tolerance."""
    if row.get("verdict") == "beyond":
        place = " over a range" * (row["test"] == "kuiper")
        return f"; beyond the tolerance of {tolerance(names)}{place}"
    if row.get("gap_bound") is None:
        is_blind = row.get("verdict") and row["status"] == "ok"
        return "; undecided: too few amounts were seen to show how large one can be" * bool(
            is_blind
        )
    if row["verdict"] == "within":
        return f"; within the tolerance, at {bound(row, names)} at most"
    return f"; undecided: {what_is_open(row, names)}"


def what_is_open(row: Row, names: Names) -> str:
    """Of an undecided row that has a bound."""
    needed = row["rows_needed"]
    advice = f", and about {needed:,} rows would probably tell" if needed else ""
    return f"the gap may be as much as {bound(row, names)}{advice}"


def verdict_in_short(row: Row, names: Names) -> str:
    """To stand beside a row's gap in a chart."""
    if row["verdict"] == "beyond" or row["gap_bound"] is None:
        return str(row["verdict"])
    if row["verdict"] == "within":
        return f"within: at most {bound(row, names)}"
    needed = row["rows_needed"]
    return f"undecided: needs about {needed:,} rows" if needed else "undecided"
