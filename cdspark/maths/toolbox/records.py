"""Tables as frozen records, so that one call takes, joins or adds all of their columns.

A record's fields are equally long arrays, tuples of them, other records or None.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]
R = TypeVar("R", bound="Record")


@dataclass(frozen=True)
class Record:
    """A table whose columns are the fields of a frozen dataclass."""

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
        return self.map(lambda column: taken(column, indices))

    def columns(self) -> dict[str, Array]:
        """The columns that it has, by name. The record must hold arrays alone."""
        found: dict[str, Array] = {}
        for name, value in vars(self).items():
            if isinstance(value, tuple):
                found |= {f"{name}.{index}": column for index, column in enumerate(value)}
            elif value is not None:
                found[name] = value
        return found

    @classmethod
    def from_columns(cls: type[R], columns: Mapping[str, Array]) -> R:
        given: dict[str, Any] = {}
        for key, column in columns.items():
            name, is_one_of_several, _ = key.partition(".")
            given[name] = (*given.get(name, ()), column) if is_one_of_several else column
        return cls(
            **{field.name: given[field.name] for field in fields(cls) if field.name in given}
        )

    def __add__(self: R, other: R) -> R:
        return self.map(np.add, other)


def taken(column: Array, positions: Array) -> Array:
    """The column at these positions, which `kernels.compiled.tracing` may give as a symbol."""
    if isinstance(positions, np.ndarray):
        return column.take(positions, axis=0)
    return positions.read(column)


def _map(
    function: Callable[..., Array], values: Sequence[Any], done: dict[tuple[int, ...], Array]
) -> Any:
    first = values[0]
    if first is None:
        return None
    if isinstance(first, tuple):
        return tuple([_map(function, alike, done) for alike in zip(*values, strict=True)])
    if isinstance(first, Record):
        columns = zip(*[vars(value).values() for value in values], strict=True)
        return type(first)(*[_map(function, alike, done) for alike in columns])
    key = tuple(map(id, values))
    if key not in done:
        done[key] = function(*values)
    return done[key]


def concatenate(records: Sequence[R]) -> R:
    """One record with the rows of all of these."""
    first, *others = records
    return first.map(lambda *columns: np.concatenate(columns), *others) if others else first
