"""What is said of pooled dates, and of a night whose labels are incomplete."""

from collections.abc import Sequence

from cdspark.schema import Row
from cdspark.wording.formats import number, plural, printable
from cdspark.wording.names import Names


def pooled_dates(dates: Sequence[str]) -> str:
    if len(dates) < 2:
        return "There is no earlier date to pool with."
    return f"Pooled over {len(dates):,} dates, from {dates[0]}."


def since(row: Row, names: Names) -> str:
    """When a lasting gap began, as far as the pooled dates can tell."""
    date = str(row["pooled_since"])
    if date == names.first_pooled:
        return f"since {date}, the first date pooled"
    return f"since about {date}"


def pooled_rows(row: Row) -> str:
    return f"{plural(row['pooled_n'], 'row')} on {plural(row['pooled_dates'], 'date')}"


def _percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def missing_labels(
    rows: int, share: float, usual: float | None, is_unusual: bool, names: Names
) -> str:
    beside = "" if usual is None else f", against {_percent(usual)} on a usual date"
    return (
        f"Labels are {'unusually ' * is_unusual}incomplete: {_percent(share)} of the rows "
        f"({rows:,}) lack a value of {printable(names.response, 40)}{beside}. "
        "If labels come late, these results may change, so judge this date again then."
    )
