"""What is said of one row of the statistics."""

import math

from cdspark.schema import NAMED, Row
from cdspark.wording.formats import label, listed, number, pairs, plural, probability, scores
from cdspark.wording.levels import gap, has_interval, levels
from cdspark.wording.matched_rows import LEANS, unmatched, widest, widest_places
from cdspark.wording.names import Names
from cdspark.wording.ranges import apart_within, number_name

# Its estimate is never below 1, so chance alone puts it a little above.
_NOTABLE_DISPERSION = 1.2
# What a finding must have lost, in rows, and beyond the others in share and in odds.
_NOTABLE_ROWS, _NOTABLE_LOSS, _NOTABLE_ODDS = 10, 0.05, 3
_UNTESTED = {
    "too_small": "too few rows to test",
    "whole_population": "the whole population, so there is nothing to compare it with",
    "no_overlap": "almost nobody else has its scores, so there is nothing to compare it with",
    "no_variance": "the response does not vary, so there is nothing to test",
}


def _with_exceptions(column: str, value: str | None, names: Names) -> str:
    for choice in names.choices:
        if choice.column == column and choice.apart:
            apart = apart_within(value, choice.bounds or (), choice.apart)
            return pairs(
                [column], [value]
            ) + f" except {listed([*map(number_name, apart)])}" * bool(apart)
    return pairs([column], [value])


def who(row: Row, names: Names) -> str:
    if row["by"] is None:
        subject = "all rows"
    elif row["by"] == NAMED:
        subject = label(row["subpopulation"])
    else:
        labels = zip(names.by[row["by"]], row["subpopulation_values"], strict=True)
        subject = ", ".join(_with_exceptions(column, value, names) for column, value in labels)
    return (
        f"{subject} in {pairs(names.datasets, row['dataset_values'])}"
        if names.datasets
        else subject
    )


def evidence(row: Row) -> str:
    """The q-value, or for a single test the p-value."""
    letter = "q" if "q_value" in row else "p"
    value = row[f"{letter}_value"]
    if value is None or math.isnan(value):
        return "not tested"
    text = probability(value)
    return f"{letter} {text}" if text.startswith("<") else f"{letter} = {text}"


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


def _peak(row: Row, names: Names) -> str:
    if not names.axis_has_ranges:
        return widest(row, names)
    span = _span(row["peak_from"], row["peak_to"], names)
    gaps = row["peak_observed"] - row["peak_expected"], row["observed"] - row["expected"]
    if not span:
        return ""
    if math.isclose(*gaps, rel_tol=0.05):
        return f"; mostly for {names.axis} {where(row, names)}"
    observed, expected = levels(row["peak_observed"], row["peak_expected"], names)
    return f"; the gap is widest for {names.axis} {span}: {observed} against {expected}"


def _ratio(row: Row) -> str:
    """Actual over expected, with the digits that tell it from 1, and any limits."""
    value, *limits = (row.get(f"actual_over_expected{end}") for end in ("", "_low", "_high"))
    if not value or value < 0:
        return ""
    known = [limit for limit in limits if limit is not None]
    distance = max(abs(value - 1), (max(known) - min(known)) / 2 if known else 0)
    decimals = min(max(2, math.ceil(-math.log10(distance or 1)) + 1), 6)
    shown, *ends = (
        f"{one:.{decimals}f}" if 0.1 <= one < 100 else number(one) for one in (value, *known)
    )
    return f"{shown} ({' to '.join(ends)})" if len(ends) == 2 else shown


class Phrases:
    """The phrases about one tested row that fill the templates of its baseline and its outcome."""

    def __init__(self, row: Row, names: Names) -> None:
        self._row, self._names = row, names
        self.observed, self.expected = levels(
            row["observed"], row["expected"], names, row["kuiper"] / 2
        )

    @property
    def excess(self) -> str:
        """What the difference adds up to."""
        excess, names = self._row["excess"], self._names
        more = "more" if excess >= 0 else "fewer" if names.binary else names.baseline.outcome.less
        amount = number(abs(excess), 2 if abs(excess) < 100 else 3)
        return f"{amount} {more}" + " by weight" * bool(names.weight)

    @property
    def ratio(self) -> str:
        text = _ratio(self._row)
        return text and f"actual over expected {text}, "

    @property
    def rate_ratio(self) -> str:
        return self.ratio if self._names.exposure else ""

    @property
    def gap(self) -> str:
        """Runs from before format version 4 have no interval, and keep their sentences."""
        return f", {gap(self._row, self._names)}" if has_interval(self._row) else ""

    @property
    def gap_or_raw(self) -> str:
        return f"{self.gap}; {self.raw}" if self.gap else f" ({self.raw})"

    @property
    def verdict(self) -> str:
        """On a challenger, whose curve may cross."""
        row = self._row
        if not has_interval(row) or row["deviation_low"] <= 0 <= row["deviation_high"]:
            return "not clearly better or worse"
        return "worse" if row["mean_deviation"] > 0 else "better"

    @property
    def better(self) -> str:
        return f", so {self._names.predictions[1]} is {self.verdict}"

    @property
    def total(self) -> str:
        return self._names.say(self._names.baseline.outcome.total, self)

    @property
    def raw(self) -> str:
        means = self._row["raw_observed"], self._row["raw_against"]
        return "raw: " + " against ".join(levels(*means, self._names))


def aside(row: Row, names: Names) -> str:
    """What stands beside a finding's gap."""
    phrases = Phrases(row, names)
    said = names.say(names.words.aside, phrases)
    return f"{phrases.observed} against {phrases.expected}, {said}"


def _against_expected(row: Row, names: Names) -> str:
    return names.say(names.words.claim, Phrases(row, names)) + _peak(row, names)


def _slope(row: Row, names: Names) -> str:
    """A finding's size as a slope, for a run in format version 1, which has no levels."""
    deviation, span = row["range_deviation"], where(row, names)
    place = f"for {names.axis} {span}" if span else f"at {names.likeness}"
    direction = "higher" if deviation > 0 else "lower"
    phrase = names.say(names.words.phrase)
    return f"{number(abs(deviation), 2)} {direction} than {phrase} {place}"


def rows_and_units(row: Row) -> str:
    rows = plural(row["n"], "row")
    rows += "" if row.get("units") is None else f" in {plural(row['units'], 'unit')}"
    if row.get("n_against") is not None:
        rows += f" against {row['n_against']:,.0f}, overlap {number(100 * row['overlap'], 2)}%"
    if alone := unmatched(row):
        rows += f", {alone}"
    if (row.get("dispersion") or 1) >= _NOTABLE_DISPERSION:
        rows += f", overdispersion {number(row['dispersion'], 2)}"
    return rows


def _why_untested(row: Row, names: Names) -> str:
    if row["status"] == "no_overlap" and (names.within or names.has_tranches):
        return f"almost nobody else has {names.likeness}, so there is nothing to compare it with"
    if row["status"] == "too_small" and row.get("units") is not None:
        return "too few rows or independent units to test"
    return _UNTESTED[row["status"]]


def _is_far_more(share: float, than: float) -> bool:
    odds_are_higher = share * (1 - than) >= _NOTABLE_ODDS * than * (1 - share)
    return share >= than + _NOTABLE_LOSS and odds_are_higher


def _losses(row: Row, names: Names) -> str:
    """If the dropped rows fall far more on one side of the finding than on the other."""
    if row.get("others_dropped_share") is None:
        return ""
    lost, share, others = row["dropped"], row["dropped_share"], row["others_dropped_share"]
    own, elsewhere = (f"{number(100 * value, 2 + (value >= 0.995))}%" for value in (share, others))
    ending = ", so missing or late values may be the cause"
    if row["by"] is None:
        most = max(lost, row["n_against"] * others / (1 - others))
        is_notable = most >= _NOTABLE_ROWS and _is_far_more(max(share, others), min(share, others))
        group, against = names.sides
        return f"; {group} lost {own} of its rows and {against} {elsewhere}{ending}" * is_notable
    if lost < _NOTABLE_ROWS or not _is_far_more(share, others):
        return ""
    if others:
        return f"; it lost {plural(lost, 'row')}, {own} against {elsewhere} elsewhere{ending}"
    whose = " of its dataset" * bool(names.datasets)
    return f"; all {lost:,} dropped rows{whose} are its own, {own} of its rows{ending}"


def sentence(row: Row, names: Names) -> str:
    """Who, at what level against which, and where most. It claims no cause."""
    size = rows_and_units(row)
    if row["status"] != "ok":
        return f"{who(row, names)}: {_why_untested(row, names)} ({size})"
    subject = f"{who(row, names)}: {names.quantity} is"
    if not row["range_deviation"]:
        return f"{subject} the same as {names.say(names.words.phrase)} ({size})"
    claim = _slope(row, names) if row.get("observed") is None else _against_expected(row, names)
    caveat = f"; this {LEANS}" if row.get("leans_on_fit") else ""
    return f"{subject} {claim} ({size}, {evidence(row)}){caveat}{_losses(row, names)}"


def standing(row: Row) -> str:
    if row.get("finding_rank"):
        return f"finding {row['finding_rank']}"
    if row.get("explained_by_rank"):
        return f"explained by {row['explained_by_rank']}"
    return "flagged" if row["flagged"] else str(row["status"]).replace("_", " ")
