"""Deciding from a sample how each column is screened, or why it is not."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from cdspark import wording
from cdspark.errors import InputError
from cdspark.maths.toolbox import special_values
from cdspark.maths.toolbox.groups import quantiles
from cdspark.maths.toolbox.records import Array
from cdspark.options.choices import Choice
from cdspark.wording.ranges import number_name, range_names

_FIFTHS = (0.2, 0.4, 0.6, 0.8)
_DAY = 86400
_PERIODS = {
    "hour": 3600,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 30 * _DAY,
    "quarter": 91 * _DAY,
    "year": 365 * _DAY,
}
_MOST_PERIODS = 14


def _roundest(above: float, up_to: float, near: float) -> float:
    """The number with the fewest digits in (above, up_to]. Of several, the nearest to `near`."""
    size = max(abs(above), abs(up_to))
    largest = min(math.ceil(math.log10(size)), 307)
    for exponent in range(largest, max(largest - 15, -300), -1):
        for step in (10.0**exponent, 10.0**exponent / 2):
            multiples = (
                float(f"{(math.floor(near / step) + more) * step:.15g}") for more in (0, 1)
            )
            if found := [value for value in multiples if above < value <= up_to]:
                return min(found, key=lambda value: abs(value - near)) + 0.0
    return up_to


def readable_bounds(values: Array, rows: Array) -> list[float]:
    """Round numbers near the quintiles of finite values, each standing for so many rows."""
    distinct, bounds = np.unique(values), set()
    # To be rounder, a bound may move by as large a share of the rows as chance could move it.
    slack = float(np.clip(1.6 / math.sqrt(rows.sum()), 0.005, 0.04))
    for share in _FIFTHS if len(distinct) > 1 else ():
        low, near, high = quantiles(values, rows, (share - slack, share, share + slack)).tolist()
        # No range lies below the lowest value, so where that is common the next one begins a range.
        first = max(int(np.searchsorted(distinct, low)), 1)
        high, near = (max(value, float(distinct[first])) for value in (high, near))
        bounds.add(_roundest(float(distinct[first - 1]), high, near))
    return sorted(bounds)


def period_of(seconds: Array, rows: Array) -> tuple[str, int]:
    """The shortest period of which few cover nearly all rows, and about how many do."""
    first, last = quantiles(seconds, rows, (0.01, 0.99))
    has_clock = bool((seconds % _DAY).any())
    for period, length in _PERIODS.items():
        if (last - first) / length <= _MOST_PERIODS and (has_clock or period != "hour"):
            return period, int((last - first) / length) + 1
    return "decade", int((last - first) / _PERIODS["year"] / 10) + 1


# The budget.
MOST_COLUMNS, MOST_PAIRED, MOST_PAIR_LABELS = 40, 12, 2500
_MOST_VALUES, _MOST_PLAIN_NUMBERS = 100, 12
# A value stays apart if it has this share of the rows, and this many.
_COMMON_SHARE, _COMMON_ROWS = 0.002, 10
_DETERMINES = 0.8
_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|key|uuid|guid|code|no|number|zip))$|[a-z](Id|ID)$")

ValueKind = Literal["label", "number", "time"]


def names_a_code(column: str) -> bool:
    """Numbers under such a name have no order."""
    return _CODE_NAME.search(column) is not None


def _apart(values: Array, rows: Array, earlier: Choice | None) -> list[float]:
    """Codes and spikes. They would hide in a range, where two of them can even cancel."""
    distinct, counts = special_values.tally(values, rows)
    fewest = max(_COMMON_SHARE * counts.sum(), _COMMON_ROWS)
    found = np.union1d(
        special_values.codes(distinct, counts, fewest), special_values.spikes(distinct, counts)
    )
    if earlier is None:
        return [float(value) for value in found]
    # One that has a stored range to itself keeps that name, and so its history.
    held = np.bincount(np.searchsorted(earlier.bounds or [], distinct, "right"))
    shares_range = held[np.searchsorted(earlier.bounds or [], found, "right")] > 1
    return sorted({*found[shares_range].tolist(), *(earlier.apart or ())})


def by_ranges(
    column: str, kind: ValueKind, values: pd.Series, rows: pd.Series, earlier: Choice | None
) -> Choice:
    if not (earlier and earlier.is_ranged and (earlier.period is None) == (kind == "number")):
        earlier = None
    is_finite = np.isfinite(values)
    if earlier and earlier.period:
        return replace(earlier, leaks=False)
    if not (earlier or is_finite.any()):
        raise InputError(f"The column {column!r} has no values to make ranges of.")
    seen, weights = values[is_finite].to_numpy(), rows[is_finite].to_numpy()
    if kind == "time":
        # A stand-in such as 9999-12-31 would make all other dates one period.
        is_usual = ~np.isin(seen, special_values.codes(*special_values.tally(seen, weights), 0))
        period, labels = period_of(seen[is_usual], weights[is_usual])
        return Choice(column, labels, period=period)
    apart = _apart(seen, weights, earlier)
    is_usual = ~np.isin(seen, apart)
    found = earlier.bounds if earlier else readable_bounds(seen[is_usual], weights[is_usual])
    return Choice(column, len(found or ()) + 1 + len(apart), bounds=found, apart=apart or None)


def decide(
    column: str, kind: ValueKind, values: pd.Series, rows: pd.Series, earlier: Choice | None
) -> Choice | str:
    """The choice, or the reason to leave the column out."""
    known, distinct = values.dropna(), values.nunique(dropna=False)
    if distinct < 2:
        return "constant"
    if kind == "label":
        return _categories(column, values, rows)
    # A column near the limit keeps to what it was, so that its history holds.
    most = 0 if earlier and earlier.is_ranged else _MOST_PLAIN_NUMBERS * (2 if earlier else 1)
    if kind == "number" and (known.nunique() <= most or not np.isfinite(known).any()):
        return Choice(column, distinct)
    if kind == "number" and len(known) >= 100 and known.is_unique and (known % 1 == 0).all():
        return "an identifier"
    return by_ranges(column, kind, values, rows, earlier)


def _categories(column: str, values: pd.Series, rows: pd.Series) -> Choice | str:
    sizes = rows.groupby(values).sum().sort_values(ascending=False, kind="stable")
    common = sizes[sizes >= max(_COMMON_SHARE * rows.sum(), _COMMON_ROWS)][:_MOST_VALUES]
    if common.sum() < sizes.sum() / 2 or np.average(sizes.index.str.len(), weights=sizes) > 80:
        words = sizes.index.str.count(r"\s+").to_numpy().mean() + 1
        return "free text" if words > 3 else "an identifier"
    missing = int(values.isna().any())
    if len(sizes) - len(common) < 2:
        return Choice(column, len(sizes) + missing)
    return Choice(column, len(common) + 1 + missing, kept=sorted(common.index))


def _unexplained(values: pd.Series, response: pd.Series, rows: pd.Series) -> float:
    """The share of the response's variance that is left within its values, or 200 quantiles."""
    if values.dtype.kind == "f" and values.nunique() > 200:
        values = np.ceil(values.rank(pct=True) * min(200, len(values) // 20))
    is_known = np.isfinite(response)
    groups = pd.factorize(values[is_known])[0] + 1
    outcome, weight = response[is_known].to_numpy(), rows[is_known].to_numpy()
    if not len(outcome) or not np.ptp(outcome) or weight.sum() <= groups.max():
        return 1.0
    outcome = outcome / np.abs(outcome).max()
    means = np.bincount(groups, outcome * weight) / np.maximum(np.bincount(groups, weight), 1e-300)
    within = weight @ (outcome - means[groups]) ** 2 / (weight.sum() - groups.max())
    overall = np.average((outcome - np.average(outcome, weights=weight)) ** 2, weights=weight)
    return float(within / overall)


def leaks(values: pd.Series, sample: pd.DataFrame) -> bool:
    """Whether it explains most of the response, and is more than a stand-in for a score."""
    left = _unexplained(values, sample["response"], sample["rows"])
    scores = (sample[name] for name in sample if name.startswith("score"))
    return left < 1 - _DETERMINES and all(
        left < _unexplained(score, sample["response"], sample["rows"]) / 2 for score in scores
    )


def pairs(labels: Mapping[str, int]) -> list[tuple[str, str]]:
    """The pairs of columns that are few enough to screen, given each one's number of labels."""
    return [
        pair
        for pair in itertools.combinations(list(labels)[:MOST_PAIRED], 2)
        if math.prod(labels[column] for column in pair) <= MOST_PAIR_LABELS
    ]


def _described(choice: Choice) -> str:
    if choice.period:
        how = f"dates, by {choice.period}"
    elif choice.bounds is not None:
        how = f"numbers: {'; '.join(range_names(choice.bounds))}"
        apart = wording.listed([number_name(value) for value in choice.apart or ()])
        how += f"; and {apart} apart" * bool(apart)
    elif choice.kept is not None:
        how = f"{wording.plural(len(choice.kept), 'common value')}, the rare ones pooled"
    else:
        how = wording.plural(choice.labels, "value")
    return f"{choice.column} ({how})"


def notes(choices: Sequence[Choice], left_out: Mapping[str, str], paired: int | None) -> list[str]:
    """`paired` is None without `--auto`."""
    found = [f"Screening by {', '.join(map(_described, choices))}."] * bool(choices)
    if left_out:
        found.append(f"Left out {', '.join(f'{name} ({why})' for name, why in left_out.items())}.")
    if paired is not None:
        found.append(
            f"Screening {wording.plural(paired, 'pair')} as well. The budget is {MOST_COLUMNS} "
            f"columns, and those pairs of the first {MOST_PAIRED} that make up to "
            f"{MOST_PAIR_LABELS:,} subpopulations."
        )
    return found
