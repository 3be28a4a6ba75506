"""Tables as frozen records, whose fields are equally long arrays, other records or None."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
R = TypeVar("R", bound="Record")


@dataclass(frozen=True)
class Record:
    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def map(self: R, function: Callable[..., Array], *others: R) -> R:
        """Apply a function to each column, together with the same column of any other records.

        Fields that hold the very same array are worked on once, and stay one array. That is what
        spares unweighted rows and 0/1 responses the cost of their equal sums.
        """
        mapped: R = _map(function, (self, *others), {})
        return mapped

    def take(self: R, rows: Array | slice) -> R:
        if isinstance(rows, slice):
            return self.map(lambda column: column[rows])
        indices = np.flatnonzero(rows) if rows.dtype == bool else rows
        return self.map(lambda column: column.take(indices, axis=0))

    def columns(self) -> dict[str, Array]:
        """For a record of arrays alone: those that it has, by name."""
        return {name: own for name, own in vars(self).items() if own is not None}

    @classmethod
    def from_columns(cls: type[R], columns: Mapping[str, Array]) -> R:
        return cls(**{own.name: columns[own.name] for own in fields(cls) if own.name in columns})

    def __add__(self: R, other: R) -> R:
        return self.map(np.add, other)


def _map(
    function: Callable[..., Array], values: Sequence[Any], done: dict[tuple[int, ...], Array]
) -> Any:
    first = values[0]
    if first is None:
        return None
    if isinstance(first, Record):
        columns = zip(*(vars(value).values() for value in values), strict=True)
        return type(first)(*(_map(function, alike, done) for alike in columns))
    key = tuple(map(id, values))
    if key not in done:
        done[key] = function(*values)
    return done[key]


def concatenate(records: Sequence[R]) -> R:
    first, *others = records
    return first.map(lambda *columns: np.concatenate(columns), *others) if others else first


@dataclass(frozen=True)
class Observations(Record):
    """Rows of the input. What they lack is None."""

    score: Array
    response: Array
    weight: Array | None = None
    # How many identical rows each one stands for.
    count: Array | None = None
    dataset: Array | None = None
    # Equal within a cluster of one dataset, and even. An odd key marks rows that have no cluster.
    unit: Array | None = None
    exposure: Array | None = None

    def as_rates(self) -> "Observations":
        """Counts per unit of exposure, weighted by it. Only their noise then needs `exposure`."""
        if self.exposure is None:
            return self
        with np.errstate(over="ignore"):  # `check_rows` refuses such values
            weight = self.exposure if self.weight is None else self.weight * self.exposure
            return replace(self, response=self.response / self.exposure, weight=weight)
