"""Rows with numbers in place of their labels, and the ways to split them into subpopulations.

A 64-bit hash stands for each label. A subpopulation's id is made of its grouping's, its dataset's
and its labels' hashes.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.groups import Groups, scrambled
from cdspark.maths.toolbox.records import Array

# In a comparison: true for the rows of the group, and false for those it is held against.
IN_GROUP = "in_group"
_NULL_KEY = 0x3C6EF372FE94F82B


@dataclass(frozen=True)
class Grouping:
    """One way to split a dataset: by some labels, by one condition, or not at all."""

    by: str | None
    labels: tuple[str, ...] = ()
    member: str | None = None
    name: str | None = None

    def first_id(self) -> int:
        """What the ids of its subpopulations start from."""
        digest = hashlib.sha256(repr((self.by, self.name)).encode()).digest()
        return int.from_bytes(digest[:8], "big", signed=True)


WHOLE_DATASET = Grouping(None)


class Members(NamedTuple):
    """The rows that are in a subpopulation, and their ids."""

    ids: Groups
    rows: Array | slice


class Membership(NamedTuple):
    """Disjoint subpopulations: each row's id, and which rows have one, if not all."""

    ids: Array
    included: Array | None = None

    def members(self) -> Members:
        rows = slice(None) if self.included is None else np.flatnonzero(self.included)
        return Members(Groups(self.ids[rows]), rows)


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


@dataclass(frozen=True)
class Keyed:
    """Usable rows as numbers alone: `keys` has each label's hashes and each condition's mask."""

    rows: Observations
    keys: Mapping[str, Array]

    def take(self, chosen: Array | slice) -> "Keyed":
        return Keyed(
            self.rows.take(chosen), {name: column[chosen] for name, column in self.keys.items()}
        )

    def marked(self, matcher: Matcher | None) -> "Keyed":
        return Keyed(matcher.mark(self.rows), self.keys) if matcher else self

    def ids(self, grouping: Grouping) -> Array:
        ids = np.full(len(self.rows), grouping.first_id(), dtype=np.int64)
        if self.rows.dataset is not None:
            ids ^= self.rows.dataset
        for turn, label in enumerate(grouping.labels, 1):
            key = self.keys[label].view(np.uint64)
            ids ^= ((key << np.uint64(turn)) | (key >> np.uint64(64 - turn))).view(np.int64)
        return ids

    def membership(self, grouping: Grouping) -> Membership:
        return Membership(
            self.ids(grouping), self.keys[grouping.member] if grouping.member else None
        )

    def columns(self) -> dict[str, Array]:
        return self.rows.columns() | dict(self.keys)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array]) -> "Keyed":
        rows = Observations.from_columns(columns)
        rows = replace(rows, response=rows.response.astype(np.float64, copy=False))
        taken = rows.columns()
        return cls(rows, {name: column for name, column in columns.items() if name not in taken})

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
