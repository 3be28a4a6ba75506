"""Rows with numbers in place of their labels, and the ways to split them into subpopulations.

A 64-bit hash stands for each label. A subpopulation's id is made of its grouping's, its dataset's
and its labels' hashes.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.factors import Factor, crossed
from cdspark.maths.toolbox.groups import Groups, scrambled
from cdspark.maths.toolbox.records import Array

# In a comparison: true for the rows of the group, and false for those it is held against.
IN_GROUP = "in_group"
_NULL_KEY = 0x3C6EF372FE94F82B


@dataclass(frozen=True)
class Grouping:
    """One way to split a dataset: by some labels, by one condition, by both, or not at all.

    Each tag of an array is a condition of its own, since a row may have several.
    """

    by: str | None
    labels: tuple[str, ...] = ()
    # The column with the condition, the name of the rows that meet it, and how many labels
    # come before that name.
    member: str | None = None
    name: str | None = None
    place: int = 0

    def values(self, labels: Sequence[str | None]) -> list[str | None]:
        """What names the subpopulation that has these labels."""
        named = [self.name] if self.member else []
        return [*labels[: self.place], *named, *labels[self.place :]]

    def labels_in(self, values: Sequence[str | None]) -> tuple[str | None, ...]:
        """The inverse of `values`."""
        return *values[: self.place], *values[self.place + bool(self.member) :]

    def first_id(self) -> int:
        """What the ids of its subpopulations start from."""
        digest = hashlib.sha256(repr((self.by, self.name)).encode()).digest()
        return int.from_bytes(digest[:8], "big", signed=True)

    def ids(self, count: int, datasets: Array | None, labels: Sequence[Array]) -> Array:
        """Each row's subpopulation id, from the hashes of its dataset and of its labels."""
        ids = np.full(count, self.first_id(), dtype=np.int64)
        if datasets is not None:
            ids ^= datasets
        for turn, label in enumerate(labels, 1):
            key = label.view(np.uint64)
            ids ^= ((key << np.uint64(turn)) | (key >> np.uint64(64 - turn))).view(np.int64)
        return ids


WHOLE_DATASET = Grouping(None)


class Membership(NamedTuple):
    """Disjoint subpopulations: each row's place among their ids, and which rows count, if not all.

    Some ids may have no row. Those of one dataset are consecutive.
    """

    codes: Array
    ids: Array
    included: Array | None = None

    @classmethod
    def of_one(cls, included: Array) -> "Membership":
        return cls(np.zeros(len(included), np.uint8), np.zeros(1, np.int64), included)

    def of_members(self, values: Array) -> Array:
        return values if self.included is None else values[self.included]

    def groups(self) -> Groups:
        """The members, grouped by subpopulation, with a group for every id."""
        return Groups.numbered(self.of_members(self.codes).astype(np.intp), len(self.ids))

    def sums(self, values: Array) -> Array:
        """For each id, the sum of these values of the rows over its members."""
        return self.groups().sum(self.of_members(values))

    def only(self, ids: Array) -> "Membership":
        return self.among(np.isin(self.ids, ids).take(self.codes))

    def among(self, rows: Array) -> "Membership":
        included = rows if self.included is None else rows & self.included
        return Membership(self.codes, self.ids, included)


def label_keys(texts: Sequence[str | None] | Array) -> Array:
    values = np.array(texts, dtype=object)
    is_null = pd.isna(values)
    values[is_null] = ""
    hashes = pd.util.hash_array(values, categorize=False).view(np.int64)
    return np.where(is_null, _NULL_KEY, hashes)


def dataset_keys(labels: Sequence[Array]) -> Array:
    keys = labels[0]
    for label in labels[1:]:
        keys = scrambled(keys) ^ label
    return keys


class KeyColumns(Mapping[str, Array]):
    """Each label's hashes and each condition's mask. Labels that come as codes stay codes."""

    def __init__(self, columns: Mapping[str, Array | Factor]) -> None:
        self._columns = dict(columns)
        # Each column is coded at most once, however many groupings it is in.
        self._factors = {name: own for name, own in columns.items() if isinstance(own, Factor)}

    def __getitem__(self, name: str) -> Array:
        column = self._columns[name]
        return column.values.take(column.codes) if isinstance(column, Factor) else column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def factor(self, name: str) -> Factor:
        if name not in self._factors:
            self._factors[name] = Factor.of(self[name])
        return self._factors[name]

    def equals(self, name: str, key: int) -> Array:
        column = self._columns[name]
        if isinstance(column, Factor):
            return (column.values == key).take(column.codes)
        return column == key

    def take(self, chosen: Array | slice) -> "KeyColumns":
        return KeyColumns(
            {
                name: Factor(own.codes[chosen], own.values)
                if isinstance(own, Factor)
                else own[chosen]
                for name, own in self._columns.items()
            }
        )


class Keyed:
    """Usable rows as numbers alone."""

    def __init__(self, rows: Observations, keys: Mapping[str, Array | Factor]) -> None:
        self.rows, self.keys = rows, keys if isinstance(keys, KeyColumns) else KeyColumns(keys)

    def take(self, chosen: Array | slice) -> "Keyed":
        return Keyed(self.rows.take(chosen), self.keys.take(chosen))

    def marked(self, matcher: Matcher | None) -> "Keyed":
        return Keyed(matcher.mark(self.rows), self.keys) if matcher else self

    def ids(self, grouping: Grouping) -> Array:
        labels = [self.keys[label] for label in grouping.labels]
        return grouping.ids(len(self.rows), self.rows.dataset, labels)

    @cached_property
    def _datasets(self) -> list[Factor]:
        return [] if self.rows.dataset is None else [Factor.of(self.rows.dataset)]

    def membership(self, grouping: Grouping) -> Membership:
        datasets, labels = self._datasets, [self.keys.factor(label) for label in grouping.labels]
        codes, keys = crossed([*datasets, *labels], len(self.rows))
        count, dataset = len(keys[0]) if keys else 1, keys.pop(0) if datasets else None
        included = self.keys[grouping.member] if grouping.member else None
        return Membership(codes, grouping.ids(count, dataset, keys), included)

    def columns(self) -> dict[str, Array]:
        return self.rows.columns() | dict(self.keys)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array], **coded: Factor) -> "Keyed":
        rows = Observations.from_columns(columns)
        rows = replace(rows, response=rows.response.astype(np.float64, copy=False))
        taken = rows.columns()
        return cls(rows, {name: own for name, own in columns.items() if name not in taken} | coded)

    def row_hashes(self) -> Array:
        """Equal for rows that differ at most in their frequency."""
        hashes = np.zeros(len(self.rows), dtype=np.int64)
        for name, column in self.columns().items():
            if name != "frequency":
                hashes = scrambled(
                    hashes
                    ^ (column.view(np.int64) if column.itemsize == 8 else column.astype(np.int64))
                )
        return hashes
