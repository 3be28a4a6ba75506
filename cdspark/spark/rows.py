"""The rows that the plan starts from, and the integer keys that stand for their labels."""

import hashlib
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.columns import Row
from cdspark.maths.records import Array


@dataclass(frozen=True)
class Grouping:
    """One way to split a dataset: by some labels, by one condition, or not at all."""

    by: str | None
    labels: tuple[str, ...] = ()
    member: str | None = None
    name: str | None = None

    @property
    def salt(self) -> int:
        digest = hashlib.sha256(repr((self.by, self.name)).encode()).digest()
        return int.from_bytes(digest[:8], "big", signed=True)

    def ids(self, keyed: Mapping[str, Array]) -> Array:
        """Each row's subpopulation, from `Rows.keys`. `id_column` is the same in SQL."""
        ids = np.full(len(keyed["score"]), self.salt, dtype=np.int64)
        if "dataset" in keyed:
            ids ^= keyed["dataset"]
        for turn, label in enumerate(self.labels, 1):
            key = keyed[label].view(np.uint64)
            ids ^= ((key << np.uint64(turn)) | (key >> np.uint64(64 - turn))).view(np.int64)
        return ids


def id_column(salt: Column, dataset: Column, label_keys: Sequence[Column]) -> Column:
    turned = [
        F.shiftleft(key, turn).bitwiseOR(F.shiftrightunsigned(key, 64 - turn))
        for turn, key in enumerate(label_keys, 1)
    ]
    return reduce(lambda left, right: left.bitwiseXOR(right), [dataset, *turned], salt)


@dataclass(frozen=True)
class Rows:
    """A table with cdspark's own column names.

    `scores`, `response` and any `weight` and `count` are doubles. The `datasets`, the groupings'
    labels and any `cluster` are strings, or bigints if listed in `integers`. The groupings' members
    are booleans.
    """

    frame: DataFrame
    groupings: tuple[Grouping, ...]
    scores: tuple[str, ...] = ("score",)
    weighted: bool = False
    datasets: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    counted: bool = False
    clustered: bool = False

    @property
    def numbers(self) -> list[str]:
        return [*self.scores, "response", *["weight"] * self.weighted, *["count"] * self.counted]

    @property
    def labels(self) -> list[str]:
        return sorted({label for grouping in self.groupings for label in grouping.labels})

    @property
    def members(self) -> list[str]:
        return [grouping.member for grouping in self.groupings if grouping.member]

    @property
    def columns(self) -> list[str]:
        clusters = ["cluster"] * self.clustered
        return [*self.numbers, *self.datasets, *self.labels, *self.members, *clusters]

    def count(self) -> Column:
        """How many rows each one stands for."""
        return F.col("count") if self.counted else F.lit(1)

    def dataset_key(self) -> Column:
        if not self.datasets:
            return F.lit(0).cast("long")
        # The hash skips nulls, so without the flags (a, null) would equal (null, a).
        return F.xxhash64(*self.datasets, *(F.isnull(name) for name in self.datasets))

    def keys(self) -> dict[str, Column]:
        """What Python sees of a row: its numbers, and 64-bit hashes in place of its labels."""
        keys = {name: F.col(name) for name in self.numbers}
        if self.datasets:
            keys["dataset"] = self.dataset_key()
        keys |= {label: F.xxhash64(label) for label in self.labels}
        keys |= {member: F.col(member) for member in self.members}
        if self.clustered:
            # See `Observations.unit`. Only identical rows with no cluster may share a key.
            shared = F.xxhash64(self.dataset_key(), "cluster").bitwiseAND(-2)
            alone = F.xxhash64(*keys.values()).bitwiseOR(1)
            keys["unit"] = F.when(F.isnull("cluster"), alone).otherwise(shared)
        return keys

    def drop_reason(self) -> Column:
        """Why a row cannot be used, or null."""
        reason = F.when(F.lit(False), "")
        for name, condition in self.unusable().items():
            reason = reason.when(condition, name)
        return reason

    def unusable(self) -> dict[str, Column]:
        def missing(name: str) -> Column:
            return F.isnull(name) | ~(F.abs(name) < float("inf"))  # NaN is above infinity

        reasons = {
            "missing_score": reduce(operator.or_, map(missing, self.scores)),
            "missing_response": missing("response"),
        }
        if self.weighted:
            reasons |= {"missing_weight": missing("weight"), "zero_weight": F.col("weight") == 0}
        if self.counted:
            reasons["missing_count"] = F.isnull("count")
        return reasons

    def usable(self) -> "Rows":
        return replace(
            self, frame=self.frame.where(~reduce(operator.or_, self.unusable().values()))
        )

    def _have(self, names: Sequence[str], values: Sequence[str | None]) -> Column:
        condition = F.lit(True)
        for name, value in zip(names, values, strict=True):
            is_integer = name in self.integers and value is not None
            condition &= F.col(name).eqNullSafe(F.lit(int(value or 0) if is_integer else value))
        return condition

    def in_dataset(self, row: Row) -> Column:
        return self._have(self.datasets, row["dataset_values"])

    def grouping_of(self, row: Row) -> Grouping:
        return next(
            grouping
            for grouping in self.groupings
            if grouping.by == row["by"]
            and (grouping.member is None or grouping.name == row["subpopulation"])
        )

    def in_subpopulation(self, row: Row) -> Column:
        grouping = self.grouping_of(row)
        member = (
            F.col(grouping.member)
            if grouping.member
            else self._have(grouping.labels, row["subpopulation_values"])
        )
        return self.in_dataset(row) & member


def checksum(keys: Sequence[Column]) -> Column:
    """A small hash of a row. Its sum shows whether two reads saw the same rows."""
    return F.shiftright(F.hash(*keys), 8).cast("long")
