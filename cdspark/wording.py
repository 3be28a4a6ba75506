"""Numbers, labels and findings as text, for the terminal, the plots and the report."""

import datetime
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cdspark.baselines import BY_OUTCOME, FULL_POPULATION, OTHER_GROUP, Baseline
from cdspark.choices import Choice
from cdspark.columns import NAMED, Row

# Counts are float64, which holds whole numbers exactly up to here.
MOST_ROWS = 2**53
_EPOCH = datetime.datetime(1970, 1, 1)
# Its estimate is never below 1, so chance alone puts it a little above.
_NOTABLE_DISPERSION = 1.2
_DROP_REASONS = {
    "missing_score": "a missing or infinite score",
    "missing_response": "a missing or infinite response",
    "missing_weight": "a missing or infinite weight",
    "missing_count": "a missing count",
    "zero_weight": "a weight of zero",
    "missing_exposure": "a missing or infinite exposure",
    "zero_exposure": "an exposure of zero",
}
_UNTESTED = {
    "too_small": "too few rows to test",
    "whole_population": "the whole population, so there is nothing to compare it with",
    "no_overlap": "almost nobody else has its scores, so there is nothing to compare it with",
    "no_variance": "the response does not vary, so there is nothing to test",
}


@dataclass(frozen=True)
class Names:
    """What the user calls things."""

    scores: list[str] = field(default_factory=lambda: ["score"])
    response: str = "response"
    weight: str | None = None
    datasets: list[str] = field(default_factory=list)
    # The columns behind each `by`.
    by: dict[str, list[str]] = field(default_factory=dict)
    score_is_time: bool = False
    calibration: bool = False
    cluster: str | None = None
    count: str | None = None
    trials: str | None = None
    # Every response is 0 or 1.
    binary: bool = False
    choices: list[Choice] = field(default_factory=list)
    # The `outcome` of a calibration.
    predicts: str = "probability"
    exposure: str | None = None
    group: str | None = None
    against: str | None = None

    @property
    def score(self) -> str:
        joined = ", ".join(printable(name, 40) for name in self.scores)
        return (
            joined if len(self.scores) == 1 else f"position on the Hilbert curve through {joined}"
        )

    @property
    def covariates(self) -> str:
        *others, last = (printable(name, 40) for name in self.scores)
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def is_share(self) -> bool:
        return self.binary or self.baseline.is_bounded

    @property
    def outcome(self) -> str:
        per = f" per {printable(self.exposure, 40)}" if self.exposure else ""
        return printable(self.response, 40) + per

    @property
    def sides(self) -> tuple[str, str]:
        return printable(self.group or "", 50), printable(self.against or "", 50)

    @property
    def direction(self) -> str:
        """What a rising curve means."""
        if self.baseline.compares_groups:
            return f"{self.outcome} is higher for {' than for '.join(self.sides)}"
        return f"{self.outcome} is higher than {self.baseline.phrase}"

    @property
    def question(self) -> str:
        if self.baseline.is_prediction:
            return f"Calibration of {self.score} against {self.outcome}"
        groups = f" for {' against '.join(self.sides)}," * self.baseline.compares_groups
        return f"{self.outcome}{groups} among rows with similar {self.covariates}"

    @property
    def baseline(self) -> Baseline:
        if self.calibration:
            return BY_OUTCOME[self.predicts]
        return FULL_POPULATION if self.group is None else OTHER_GROUP


def printable(text: str, longest: int = 80) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal or a layout."""
    shown = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in text[: longest + 1]
    )
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def number(value: float, digits: int = 3) -> str:
    if 10**digits <= abs(value) < 1e7:
        text = f"{float(f'{value:.{digits}g}'):,.0f}"
    else:
        mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
        text = f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return text.replace("-", "−", 1) if value < 0 else text


def _times(seconds: Sequence[float]) -> list[str]:
    moments = [_EPOCH + datetime.timedelta(seconds=float(value)) for value in seconds]
    span = max(seconds) - min(seconds)
    for length, enough in (
        (10, span > 30 * 86400 or not any(value % 86400 for value in seconds)),
        (16, span > 1800),
        (19, True),
    ):
        texts = [moment.isoformat(" ", "microseconds")[:length] for moment in moments]
        if enough and len(set(texts)) == len(set(seconds)):
            return texts
    return [moment.isoformat(" ", "microseconds") for moment in moments]


def scores(values: Sequence[float], is_time: bool = False, digits: int = 4) -> list[str]:
    """Scores with the fewest digits that tell them apart."""
    if is_time:
        return _times(values)
    # `ties="random"` moves a score of zero by less than this.
    values = [0.0 if abs(value) < 1e-297 else float(value) for value in values]
    if all(value.is_integer() and abs(value) < 1e7 for value in values):
        digits = 7
    distinct = set(values)
    while digits < 17 and len({number(value, digits) for value in distinct}) < len(distinct):
        digits += 1
    return [number(value, digits) for value in values]


def _label(value: str | None) -> str:
    if value is None:
        return "(null)"
    return printable(
        f'"{value}"' if value != value.strip() or value in ("", "(null)") else value, 60
    )


def _pairs(columns: Sequence[str], values: Sequence[str | None]) -> str:
    return ", ".join(
        f"{printable(column, 40)} = {_label(value)}"
        for column, value in zip(columns, values, strict=True)
    )


def who(row: Row, names: Names) -> str:
    if row["by"] is None:
        subject = "all rows"
    elif row["by"] == NAMED:
        subject = _label(row["subpopulation"])
    else:
        subject = _pairs(names.by[row["by"]], row["subpopulation_values"])
    return (
        f"{subject} in {_pairs(names.datasets, row['dataset_values'])}"
        if names.datasets
        else subject
    )


def probability(value: float) -> str:
    return "< 1e-10" if value < 1e-10 else number(value, 2)


def evidence(row: Row) -> str:
    """The q-value, or for a single test the p-value."""
    letter = "q" if "q_value" in row else "p"
    value = row[f"{letter}_value"]
    if value is None or math.isnan(value):
        return "not tested"
    text = probability(value)
    return f"{letter} {text}" if text.startswith("<") else f"{letter} = {text}"


def _span(first: float | None, last: float | None, names: Names) -> str:
    if first is None or last is None or len(names.scores) > 1:
        return ""
    low, high = scores([first, last], names.score_is_time)
    return f"at {low}" if low == high else f"from {low} to {high}"


def where(row: Row, names: Names) -> str:
    """The Kuiper stretch. Positions on a curve through several scores would mean nothing."""
    return _span(row["score_from"], row["score_to"], names)


def levels(
    observed: float, expected: float, names: Names, resolution: float = 0.0
) -> tuple[str, str]:
    """With the digits that show their difference, or one as large as `resolution`."""
    scale = 100 if names.is_share else 1
    values, gap = (
        (observed * scale, expected * scale),
        max(abs(observed - expected), resolution) * scale,
    )
    size = max(map(abs, values))
    if not 1e-4 <= size < 1e12:
        first, second = (text + "%" * names.is_share for text in scores(values, digits=2))
        return first, second
    decimals = math.ceil(-math.log10(min(max(gap / 8, size * 1e-14), size / 10)))
    first, second = (
        f"{value:,.{max(decimals, 0)}f}".replace("-", "−") + "%" * names.is_share
        for value in values
    )
    return first, second


def excess(row: Row, names: Names) -> str:
    """What the difference adds up to."""
    amount, are_events = abs(row["excess"]), names.binary or names.predicts == "count"
    more = "more" if row["excess"] >= 0 else "fewer" if are_events else "less"
    return f"{number(amount, 2 if amount < 100 else 3)} {more}" + " by weight" * bool(names.weight)


def raw_levels(row: Row, names: Names) -> str:
    return "raw: " + " against ".join(levels(row["raw_observed"], row["raw_against"], names))


def _peak(row: Row, names: Names) -> str:
    span = _span(row["peak_from"], row["peak_to"], names)
    gaps = row["peak_observed"] - row["peak_expected"], row["observed"] - row["expected"]
    if not span:
        return ""
    if math.isclose(*gaps, rel_tol=0.05):
        return f"; mostly for {names.score} {where(row, names)}"
    observed, expected = levels(row["peak_observed"], row["peak_expected"], names)
    return f"; the gap is widest for {names.score} {span}: {observed} against {expected}"


def _ratio(value: float) -> str:
    """With the digits that tell it from 1."""
    decimals = min(max(2, math.ceil(-math.log10(abs(value - 1) or 1)) + 1), 6)
    return f"{value:.{decimals}f}" if 0.1 <= value < 100 else number(value)


def _against_expected(row: Row, names: Names) -> str:
    observed, expected = levels(row["observed"], row["expected"], names, row["kuiper"] / 2)
    if names.baseline.compares_groups:
        group, against = names.sides
        return (
            f"{observed} for {group} against {expected} for {against} at similar "
            f"{names.covariates} ({raw_levels(row, names)}){_peak(row, names)}"
        )
    baseline = (
        "predicted" if names.baseline.is_prediction else f"expected at similar {names.covariates}"
    )
    total = f"{excess(row, names)} in all"
    if names.baseline.measures_noise and (row["actual_over_expected"] or 0) > 0:
        total = f"actual over expected {_ratio(row['actual_over_expected'])}, {total}"
    return f"{observed} against {expected} {baseline}, {total}{_peak(row, names)}"


def _slope(row: Row, names: Names) -> str:
    """For a run in format version 1, which has no levels."""
    deviation, span = row["range_deviation"], where(row, names)
    place = f"for {names.score} {span}" if span else f"at similar {names.covariates}"
    direction = "higher" if deviation > 0 else "lower"
    return f"{number(abs(deviation), 2)} {direction} than {names.baseline.phrase} {place}"


def rows_and_units(row: Row) -> str:
    rows = count(row["n"], "row")
    rows += "" if row.get("units") is None else f" in {count(row['units'], 'unit')}"
    if row.get("n_against") is not None:
        rows += f" against {row['n_against']:,.0f}, overlap {number(100 * row['overlap'], 2)}%"
    if (row.get("dispersion") or 1) >= _NOTABLE_DISPERSION:
        rows += f", overdispersion {number(row['dispersion'], 2)}"
    return rows


def _why_untested(row: Row) -> str:
    if row["status"] == "too_small" and row.get("units") is not None:
        return "too few rows or independent units to test"
    return _UNTESTED[row["status"]]


def too_small(min_size: int, names: Names) -> str:
    few = f"fewer than {count(min_size, 'row')}" + " or too few units" * bool(names.cluster)
    return few + " in a group" * names.baseline.compares_groups


def sentence(row: Row, names: Names) -> str:
    """Who, at what level against which, and where most. It claims no cause."""
    size = rows_and_units(row)
    if row["status"] != "ok":
        return f"{who(row, names)}: {_why_untested(row)} ({size})"
    subject = f"{who(row, names)}: {names.outcome} is"
    if not row["range_deviation"]:
        return f"{subject} the same as {names.baseline.phrase} ({size})"
    claim = _slope(row, names) if row.get("observed") is None else _against_expected(row, names)
    return f"{subject} {claim} ({size}, {evidence(row)})"


def dropped_rows(dropped: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{rows:,} for {_DROP_REASONS[reason]}" for reason, rows in dropped.items())
    return f"Dropped {count(sum(dropped.values()), 'row')}: {reasons}."


def not_a_count(role: str, name: str) -> str:
    role = {"response": "number of events", "trials": "number of trials"}.get(role, role)
    return f"The {role} {name!r} is not a whole number from 0 to 2^53"


def too_many_events(response: str, trials: str) -> str:
    return f"There are more events in {response!r} than trials in {trials!r}"


def verdict(
    flagged: int,
    tested: int,
    alpha: float,
    findings: int | None = None,
    unexamined: int | None = None,
) -> str:
    if not tested:
        return "Nothing was flagged, because no subpopulation could be tested."
    among = (
        f"{count(tested, 'tested subpopulation')}, at a false discovery rate of {100 * alpha:g}%."
    )
    if not flagged:
        return f"Nothing was flagged among {among}"
    lead = f"{count(findings, 'distinct finding')}. " if findings else ""
    rest = (
        f" Not examined for findings: {unexamined:,} weaker flags."
        if findings and unexamined
        else ""
    )
    return f"{lead}Flagged {flagged:,} of {among}{rest}"


def extra_columns(names: Names) -> dict[str, str]:
    """The statistics that tables show for this kind of question alone, by their headings."""
    if names.baseline.compares_groups:
        return {
            "against": "n_against",
            "overlap": "overlap",
            "raw difference": "raw_difference",
            "at equal scores": "mean_deviation",
        }
    ratio = {"actual/expected": "actual_over_expected"} if names.baseline.measures_noise else {}
    return ratio | ({"dispersion": "dispersion"} if names.predicts == "count" else {})


def cell(value: float | None) -> str:
    return "" if value is None else f"{value:,}" if isinstance(value, int) else number(value)


def standing(row: Row) -> str:
    if row.get("finding_rank"):
        return f"finding {row['finding_rank']}"
    if row.get("explained_by_rank"):
        return f"explained by {row['explained_by_rank']}"
    return "flagged" if row["flagged"] else str(row["status"]).replace("_", " ")
