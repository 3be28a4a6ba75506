"""Which rows can be used, and what there is to know about them before any mathematics."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

ROUNDING = 1e-6
# The columns that are in the units of the response.
_LEVELS = ("score", "response", "challenger")
# In order of precedence.
_REASONS = (
    "missing_score",
    "missing_response",
    "missing_challenger",
    "missing_along",
    "missing_weight",
    "zero_weight",
    "missing_exposure",
    "zero_exposure",
    "missing_count",
)


@dataclass(frozen=True)
class Census:
    """How many rows can be used, why the others cannot, and the ranges of their numbers.

    The censuses of disjoint rows add up.
    """

    # A counted row is one record, but as many rows as it stands for.
    used: int = 0
    records: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    # The lowest and highest usable value of each of `_LEVELS`, and finite `weight` and `exposure`.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    binary: bool = True
    has_whole_weights: bool = True
    # Of the usable rows of a table.
    checksum: int = 0
    # Each condition with the values, true or false, that it has in some usable row.
    conditions_met: frozenset[tuple[str, bool]] = frozenset()
    # The lowest response that is no whole number, if any.
    fraction: float = math.inf
    # Rows whose probability was just outside [0, 1].
    clipped: int = 0

    @property
    def read(self) -> int:
        return self.used + sum(self.dropped.values())

    def __add__(self, other: "Census") -> "Census":
        dropped, ranges = Counter(self.dropped) + Counter(other.dropped), dict(self.ranges)
        for name, (low, high) in other.ranges.items():
            lowest, highest = ranges.get(name, (low, high))
            ranges[name] = min(low, lowest), max(high, highest)
        return Census(
            self.used + other.used,
            self.records + other.records,
            {reason: dropped[reason] for reason in _REASONS if dropped[reason]},
            ranges,
            self.binary and other.binary,
            self.has_whole_weights and other.has_whole_weights,
            self.checksum + other.checksum,
            self.conditions_met | other.conditions_met,
            min(self.fraction, other.fraction),
            self.clipped + other.clipped,
        )


def is_binary(responses: Array) -> Array:
    found: Array = (responses == 0) | (responses == 1)
    return found


def _named(rows: Observations, *names: str) -> dict[str, Any]:
    """The columns of these names that the rows have."""
    return {name: column for name in names if (column := getattr(rows, name)) is not None}


def _clip_rounding(rows: Observations, low: float, high: float) -> tuple[Observations, int]:
    """Values that rounding has pushed out of their range, put back; and how many rows had one."""
    changed, columns = np.zeros(len(rows), bool), _named(rows, *_LEVELS)
    for name, values in columns.items():
        if (is_outside := (values < low) | (values > high)).any():
            is_outside &= (values >= low - ROUNDING) & (values <= high + ROUNDING)
            columns[name] = np.where(is_outside, np.clip(values, low, high), values)
            changed |= is_outside
    clipped = changed.sum() if rows.frequency is None else np.nansum(rows.frequency[changed])
    return replace(rows, **columns), int(clipped)


def take_census(rows: Observations) -> tuple[Census, Array]:
    """Count the rows, and return the census with a mask of the usable ones.

    A row is dropped for the first reason that applies. Any covariates stand in for the score.
    """
    unusable = {
        "missing_score": ~np.logical_and.reduce(
            [np.isfinite(score) for score in rows.covariates or [rows.score]]
        ),
    }
    for name, column in _named(rows, "response", "challenger", "along").items():
        unusable[f"missing_{name}"] = ~np.isfinite(column)
    factors = _named(rows, "weight", "exposure")
    for name, factor in factors.items():
        unusable |= {f"missing_{name}": ~np.isfinite(factor), f"zero_{name}": factor == 0}
    if rows.frequency is not None:
        unusable["missing_count"] = np.isnan(rows.frequency)

    def rows_in(chosen: Array) -> int:
        if rows.frequency is None:
            return int(np.count_nonzero(chosen))
        return int(np.nan_to_num(rows.frequency[chosen], nan=1.0).sum())

    usable, dropped = np.ones(len(rows), dtype=bool), {}
    for reason, is_unusable in unusable.items():
        if lost := rows_in(usable & is_unusable):
            dropped[reason] = lost
            usable &= ~is_unusable
    kept = rows.take(usable) if dropped else rows
    seen = _named(kept, *_LEVELS)
    seen |= {name: factor[np.isfinite(factor)] for name, factor in factors.items()}
    binary = bool(is_binary(kept.response).all())
    is_fraction = not binary and kept.response != np.floor(kept.response)
    census = Census(
        used=rows_in(usable),
        records=len(kept),
        dropped=dropped,
        ranges={
            name: (float(values.min()), float(values.max()))
            for name, values in seen.items()
            if len(values)
        },
        binary=binary and rows.exposure is None,
        fraction=float(kept.response.min(where=is_fraction, initial=np.inf)),
        has_whole_weights=kept.weight is None or bool((kept.weight == np.floor(kept.weight)).all()),
    )
    return census, usable


class Usable(NamedTuple):
    rows: Observations
    census: Census
    # Which of the given rows they are.
    kept: Array | slice


def usable_rows(
    given: Observations, conditions: Mapping[str, Array], fixed_range: tuple[float, float] | None
) -> Usable:
    """Clip rounding errors, drop the unusable rows, and turn totals into rates.

    This is the first thing that happens to any rows. `conditions` are masks, and the census notes
    which values each takes.
    """
    given, clipped = _clip_rounding(given, *fixed_range) if fixed_range else (given, 0)
    census, is_usable = take_census(given)
    kept = is_usable if census.dropped else slice(None)
    met = {(name, True) for name, mask in conditions.items() if mask[kept].any()}
    met |= {(name, False) for name, mask in conditions.items() if not mask[kept].all()}
    census = replace(census, conditions_met=frozenset(met), clipped=clipped)
    return Usable(given.take(kept).as_rates().on_axis(), census, kept)
