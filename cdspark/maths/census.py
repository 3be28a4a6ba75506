"""Which rows can be used, and what there is to know about them before any mathematics."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations

ROUNDING = 1e-6
# In order of precedence.
_REASONS = (
    "missing_score",
    "missing_response",
    "missing_weight",
    "zero_weight",
    "missing_exposure",
    "zero_exposure",
    "missing_count",
)


@dataclass(frozen=True)
class Census:
    """Censuses of disjoint rows add up."""

    # A counted row is one record, but as many rows as it stands for.
    used: int = 0
    records: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    # The lowest and highest usable `score` and `response`, and finite `weight` and `exposure`.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    binary: bool = True
    has_whole_weights: bool = True
    # Of the usable rows of a table, and the conditions that any of them meets.
    checksum: int = 0
    conditions_met: frozenset[str] = frozenset()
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

    def fit(self, method: Method, clustered: bool) -> Method:
        largest = [self.ranges[name][1] for name in ("weight", "exposure") if name in self.ranges]
        largest_weight = math.prod(largest) if largest else None
        largest_response = max(map(abs, self.ranges["response"]))
        return method.fitted(self.binary, largest_response, largest_weight, clustered)


def is_binary(responses: Array) -> Array:
    found: Array = (responses == 0) | (responses == 1)
    return found


def clip_rounding(rows: Observations) -> tuple[Observations, int]:
    """Probabilities that rounding has pushed out of [0, 1], put back; and how many rows had one."""
    changed, columns = np.zeros(len(rows), bool), {}
    for name, own in (("score", rows.score), ("response", rows.response)):
        if (is_outside := (own < 0) | (own > 1)).any():
            is_outside &= (own >= -ROUNDING) & (own <= 1 + ROUNDING)
            columns[name] = np.where(is_outside, np.clip(own, 0, 1), own)
            changed |= is_outside
    clipped = changed.sum() if rows.count is None else np.nansum(rows.count[changed])
    return replace(rows, **columns), int(clipped)


def take_census(rows: Observations, covariates: Sequence[Array] = ()) -> tuple[Census, Array]:
    """The census, and which rows are usable. Any `covariates` stand in for the score."""
    unusable = {
        "missing_score": ~np.logical_and.reduce(
            [np.isfinite(own) for own in covariates or [rows.score]]
        ),
        "missing_response": ~np.isfinite(rows.response),
    }
    factors = {name: own for name, own in rows.columns().items() if name in ("weight", "exposure")}
    for name, own in factors.items():
        unusable |= {f"missing_{name}": ~np.isfinite(own), f"zero_{name}": own == 0}
    if rows.count is not None:
        unusable["missing_count"] = np.isnan(rows.count)

    def rows_in(chosen: Array) -> int:
        if rows.count is None:
            return int(np.count_nonzero(chosen))
        return int(np.nan_to_num(rows.count[chosen], nan=1.0).sum())

    usable, dropped = np.ones(len(rows), dtype=bool), {}
    for reason, is_unusable in unusable.items():
        if lost := rows_in(usable & is_unusable):
            dropped[reason] = lost
            usable &= ~is_unusable
    kept = rows.take(usable) if dropped else rows
    seen = {"score": kept.score, "response": kept.response}
    seen |= {name: own[np.isfinite(own)] for name, own in factors.items()}
    binary = bool(is_binary(kept.response).all())
    is_fraction = not binary and kept.response != np.floor(kept.response)
    census = Census(
        used=rows_in(usable),
        records=len(kept),
        dropped=dropped,
        ranges={
            name: (float(own.min()), float(own.max())) for name, own in seen.items() if len(own)
        },
        binary=binary and rows.exposure is None,
        fraction=float(kept.response.min(where=is_fraction, initial=np.inf)),
        has_whole_weights=kept.weight is None or bool((kept.weight == np.floor(kept.weight)).all()),
    )
    return census, usable
