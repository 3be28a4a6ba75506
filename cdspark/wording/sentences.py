"""What is said of one row of the statistics."""

import math
from collections.abc import Sequence

from cdspark.maths.significance.losses import NOTABLE_ROWS, is_far_more
from cdspark.schema import ALL_DROPPED, NAMED, Row
from cdspark.wording.effects import effect_claim
from cdspark.wording.formats import label, listed, number, pairs, plural, probability
from cdspark.wording.levels import gap, has_interval, levels
from cdspark.wording.matched_rows import LEANS, unmatched
from cdspark.wording.names import Names
from cdspark.wording.nights import pooled_rows, since
from cdspark.wording.places import place_clause, where
from cdspark.wording.ranges import apart_within, number_name
from cdspark.wording.undiluted import as_told, is_against_others, is_departure, is_pooled
from cdspark.wording.verdicts import verdict_clause, what_is_open

# Its estimate is never below 1, so chance alone puts it a little above.
_NOTABLE_DISPERSION = 1.2
# So many uneven losses of rows are spelled out.
_MOST_LOSSES = 5
_TESTS = {
    "mean": "the test of the mean gap, which is where the curve ends",
    "kuiper": "Kuiper's test, which looks for a gap on any range of scores",
    "multiscale": "the multiscale test of narrow ranges",
    "pooled": "the test of the mean gap over several dates",
}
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
    letter = "p" if row.get("q_value") is None else "q"
    value = row[f"{letter}_value"]
    if value is None or math.isnan(value):
        return "not tested"
    text = probability(value)
    return f"{letter} {text}" if text.startswith("<") else f"{letter} = {text}"


def which_test(row: Row) -> str:
    """The test that gave a row its p-value. Runs from before format version 5 do not say."""
    return _TESTS.get(row.get("test") or "", "")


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


def _is_clear_of_zero(row: Row) -> bool:
    return has_interval(row) and not row["deviation_low"] <= 0 <= row["deviation_high"]


class Phrases:
    """The phrases about one tested row that fill the templates of its baseline and its outcome."""

    def __init__(self, row: Row, names: Names) -> None:
        self._stored, self._row, self._names = row, as_told(row, names), names
        self.observed, self.expected = levels(
            self._row["observed"], self._row["expected"], names, row["kuiper"] / 2
        )
        self.whose = "for the others" if is_against_others(row, names) else "expected"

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
        return f", {gap(self._stored, self._names)}" if has_interval(self._row) else ""

    @property
    def gap_or_raw(self) -> str:
        if self._names.is_plain:
            return self.gap
        return f"{self.gap}; {self.raw}" if self.gap else f" ({self.raw})"

    @property
    def verdict(self) -> str:
        """On a challenger, whose curve may cross."""
        if not _is_clear_of_zero(self._row):
            return "not clearly better or worse"
        return "worse" if self._row["mean_deviation"] > 0 else "better"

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


def _against_expected(row: Row, names: Names, *, is_brief: bool) -> str:
    phrases = Phrases(row, names)
    detail = names.words.brief_detail if is_brief else names.words.detail
    # Where the mean gap could be zero, the levels at the widest place are the size that matters.
    has_one_size = is_brief and _is_clear_of_zero(as_told(row, names))
    claim = names.say(names.words.levels + detail, phrases)
    claim += place_clause(row, names, with_levels=not has_one_size)
    return claim + (f"; it has lasted {since(row, names)}" if row.get("pooled_since") else "")


def _over_dates(row: Row, names: Names) -> str:
    phrases = Phrases(row, names)
    claim = names.say(names.words.levels, phrases) + phrases.gap
    return claim + (f", {since(row, names)}" if row["pooled_since"] else "")


def _slope(row: Row, names: Names) -> str:
    """A finding's size as a slope, for a run in format version 1, which has no levels."""
    deviation, span = row["range_deviation"], where(row, names)
    place = f"for {names.axis} {span}" if span else f"at {names.likeness}"
    direction = "higher" if deviation > 0 else "lower"
    phrase = names.say(names.words.phrase)
    return f"{number(abs(deviation), 2)} {direction} than {phrase} {place}"


def rows_and_units(row: Row, names: Names) -> str:
    rows = plural(row["n"], "row")
    rows += "" if row.get("units") is None else f" in {plural(row['units'], 'unit')}"
    if row.get("n_against") is not None:
        rows += f" against {row['n_against']:,.0f}"
        rows += f", overlap {number(100 * row['overlap'], 2)}%" * (not names.is_plain)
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


def _percent(share: float) -> str:
    return f"{number(100 * share, 2 + (share >= 0.995))}%"


def _lost_by_sides(row: Row, names: Names) -> str:
    (group, against), own = names.sides, _percent(row["dropped_share"])
    return f"{group} lost {own} of its rows and {against} {_percent(row['others_dropped_share'])}"


def loss(row: Row, names: Names) -> str:
    """What a subpopulation has lost of its rows, beside what the others have."""
    subject, rows = who(row, names), plural(row["dropped"], "row")
    if row["status"] == ALL_DROPPED:
        whose = f" of {names.sides[0]}" if names.group else ""
        return f"{subject}: every row{whose} was dropped ({rows}), so it could not be judged"
    if row["by"] is None:
        return f"{subject}: {_lost_by_sides(row, names)}, so the result may mislead"
    shares = f"{_percent(row['dropped_share'])} against {_percent(row['others_dropped_share'])}"
    return f"{subject}: {rows} were dropped, {shares} elsewhere, so its result may mislead"


def losses(rows: Sequence[Row], names: Names, most: int = _MOST_LOSSES) -> list[str]:
    """A sentence for each of the first uneven losses, and one that counts the rest."""
    lines, more = [f"{loss(row, names)}." for row in rows[:most]], len(rows) - most
    rest = f"{more:,} more lost far more rows than others. See lost_unevenly in the statistics."
    return lines + [rest] * (more > 0)


def _caveat_on_losses(row: Row, names: Names) -> str:
    """If the dropped rows fall far more on one side of the finding than on the other."""
    if row.get("others_dropped_share") is None:
        return ""
    lost, share, others = row["dropped"], row["dropped_share"], row["others_dropped_share"]
    own, elsewhere = _percent(share), _percent(others)
    ending = ", so missing or late values may be the cause"
    if row["by"] is None:
        most = max(lost, row["n_against"] * others / (1 - others))
        is_notable = most >= NOTABLE_ROWS and is_far_more(max(share, others), min(share, others))
        return f"; {_lost_by_sides(row, names)}{ending}" * is_notable
    if lost < NOTABLE_ROWS or not is_far_more(share, others):
        return ""
    if others:
        return f"; it lost {plural(lost, 'row')}, {own} against {elsewhere} elsewhere{ending}"
    whose = " of its dataset" * bool(names.datasets)
    return f"; all {lost:,} dropped rows{whose} are its own, {own} of its rows{ending}"


def _claim(row: Row, names: Names, *, is_brief: bool) -> str:
    """What follows "late is", for a tested row or a whole experiment."""
    if is_pooled(row):
        return _over_dates(row, names)
    if is_departure(row, names) or row["status"] == "whole_population":
        return effect_claim(row, names)
    if row.get("observed") is None:
        return _slope(row, names)
    return _against_expected(row, names, is_brief=is_brief)


def _caveats(row: Row, names: Names) -> str:
    leans = f"; this {LEANS}" if row.get("leans_on_fit") else ""
    return verdict_clause(row, names) + leans + _caveat_on_losses(row, names)


def sentence(row: Row, names: Names) -> str:
    """Who, at what level against which, and where most. It claims no cause."""
    if row["status"] == ALL_DROPPED:
        return loss(row, names)
    subject, size = who(row, names), rows_and_units(row, names)
    is_whole_experiment = names.interaction and row["status"] == "whole_population"
    if row["status"] != "ok" and not is_whole_experiment:
        return f"{subject}: {_why_untested(row, names)} ({size}){verdict_clause(row, names)}"
    subject += f": {names.quantity} is"
    if is_pooled(row):
        size = pooled_rows(row)
    elif not (row["range_deviation"] or is_whole_experiment or is_departure(row, names)):
        claim = f"the same as {names.say(names.words.phrase)}"
        return f"{subject} {claim} ({size}){verdict_clause(row, names)}"
    claim = _claim(row, names, is_brief=False)
    return f"{subject} {claim} ({size}, {evidence(row)}){_caveats(row, names)}"


def brief(row: Row, names: Names) -> str:
    """A finding's sentence with one size and no test's terms, to stand below its name."""
    return f"{names.quantity} is {_claim(row, names, is_brief=True)}{_caveats(row, names)}."


def why_undecided(row: Row, names: Names) -> str:
    if row["gap_bound"] is None:
        return sentence(row, names)
    size = pooled_rows(row) if is_pooled(row) else rows_and_units(row, names)
    return f"{who(row, names)} ({size}): {what_is_open(row, names)}"


def standing(row: Row) -> str:
    if row.get("finding_rank"):
        return f"finding {row['finding_rank']}"
    if row.get("explained_by_rank"):
        return f"explained by finding {row['explained_by_rank']}"
    if row.get("stands_alone"):
        return "stands alone"
    if row.get("verdict") and (row["status"] == "ok" or row["verdict"] == "within"):
        return str(row["verdict"])
    return "flagged" if row["flagged"] else str(row["status"]).replace("_", " ")
