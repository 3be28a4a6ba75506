"""Where on its axis a subpopulation's gap lies."""

import math

from cdspark.schema import Row
from cdspark.wording.formats import listed, scores
from cdspark.wording.levels import levels
from cdspark.wording.matched_rows import widest, widest_places
from cdspark.wording.names import Names
from cdspark.wording.undiluted import as_told

# A stretch that holds more than this share of the members tells the reader nothing.
_WIDEST_TELLING_SHARE = 2 / 3


def _span(first: float | None, last: float | None, names: Names) -> str:
    if first is None or last is None:
        return ""
    low, high = scores([first, last], names.axis_is_time)
    return f"at {low}" if low == high else f"from {low} to {high}"


def where(row: Row, names: Names) -> str:
    """The Kuiper stretch or, with strata or several scores, where the gap is widest."""
    if not names.axis_has_ranges:
        return "".join(widest_places(row, names)[:1])
    return _span(row["score_from"], row["score_to"], names)


def _has_peak(row: Row) -> bool:
    return all(row.get(f"peak_{name}") is not None for name in ("from", "to", "expected"))


def _peak_stands_out(told: Row) -> bool:
    gaps = told["peak_observed"] - told["peak_expected"], told["observed"] - told["expected"]
    return not math.isclose(*gaps, rel_tol=0.05)


def telling_range(row: Row, names: Names) -> tuple[float, float] | None:
    """The range that a sentence names: the peak if it stands out, or else a narrow stretch."""
    if not (names.axis_has_ranges and _has_peak(told := as_told(row, names))):
        return None
    if _peak_stands_out(told):
        return row["peak_from"], row["peak_to"]
    # The curve's range is the stretch's slope times its share of the members.
    is_narrow = 0 < row["kuiper"] <= _WIDEST_TELLING_SHARE * abs(row["range_deviation"])
    return (row["score_from"], row["score_to"]) if is_narrow else None


def telling_place(row: Row, names: Names) -> str:
    """For a table's cell. It is empty if no place stands out."""
    if not names.axis_has_ranges:
        return where(row, names)
    ends = telling_range(row, names)
    return _span(*ends, names) if ends else ""


def place_clause(row: Row, names: Names, *, with_levels: bool) -> str:
    """The clause of a sentence that says where the gap lies, if any place stands out."""
    if not names.axis_has_ranges:
        if with_levels and not names.is_plain:
            return widest(row, names)
        places = listed(widest_places(row, names))
        return places and f"; the gap is widest for {places}"
    if not (span := telling_place(row, names)):
        return ""
    if not _peak_stands_out(told := as_told(row, names)):
        return f"; mostly for {names.axis} {span}"
    there = " against ".join(levels(told["peak_observed"], told["peak_expected"], names))
    return f"; the gap is widest for {names.axis} {span}" + f": {there}" * with_levels
