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
        " Where one date has too few rows to tell, the bound is of the mean gap over the pooled "
        "dates, and gaps that cancel count only as far as single dates show them."
    )
    return _bounded_on_one_date(names) + over_dates * bool(names.first_pooled)


def _bounded_on_one_date(names: Names) -> str:
    if names.is_plain:
        return f"Within means that the gap is at most {tolerance(names)}."
    part = f"range of {names.axis}" if names.axis_has_ranges else "stretch of the curve"
    return (
        f"Within means that the excess or shortfall over any {part}, divided among all of the "
        f"subpopulation's rows, is at most {tolerance(names)}. So gaps that cancel do not pass."
    )


def few_undecided(most: float) -> str:
    return f"The undecided hold at most {100 * most:g}% of any grouping's rows."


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
