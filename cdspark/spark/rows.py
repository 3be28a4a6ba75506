"""The rows that reading produces, and that the plan starts from."""

import hashlib
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.columns import Row

# In a comparison: true for the rows of the group, and false for those it is held against.
IN_GROUP = "in_group"
# What a census calls its opposite.
IN_OTHER = "in_other"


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


@dataclass(frozen=True)
class Shape:
    """Which of cdspark's own columns a table has.

    The `numbers` are doubles, and the `members` booleans. The `datasets`, the `labels` and any
    `cluster` are strings, or bigints if listed in `integers`.
    """

    groupings: tuple[Grouping, ...]
    scores: tuple[str, ...] = ("score",)
    weighted: bool = False
    datasets: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    counted: bool = False
    clustered: bool = False
    exposed: bool = False
    compares: bool = False
    has_probabilities: bool = False

    @property
    def numbers(self) -> list[str]:
        optional = {"weight": self.weighted, "count": self.counted, "exposure": self.exposed}
        return [*self.scores, "response", *(name for name, has in optional.items() if has)]

    @property
    def labels(self) -> list[str]:
        return sorted({label for grouping in self.groupings for label in grouping.labels})

    @property
    def members(self) -> list[str]:
        named = [grouping.member for grouping in self.groupings if grouping.member]
        return named + [IN_GROUP] * self.compares

    @property
    def columns(self) -> list[str]:
        clusters = ["cluster"] * self.clustered
        return [*self.numbers, *self.datasets, *self.labels, *self.members, *clusters]

    def grouping_of(self, row: Row) -> Grouping:
        return next(
            grouping
            for grouping in self.groupings
            if grouping.by == row["by"]
            and (grouping.member is None or grouping.name == row["subpopulation"])
        )


@dataclass(frozen=True)
class Rows(Shape):
    frame: DataFrame = field(kw_only=True)

    @property
    def shape(self) -> Shape:
        """Without the frame, so that it can be sent to the workers."""
        return Shape(*(getattr(self, own.name) for own in fields(Shape)))

    def count(self) -> Column:
        """How many rows each one stands for."""
        return F.col("count") if self.counted else F.lit(1)

    def dataset_key(self) -> Column:
        if not self.datasets:
            return F.lit(0).cast("long")
        # The hash skips nulls, so without the flags (a, null) would equal (null, a).
        return F.xxhash64(*self.datasets, *(F.isnull(name) for name in self.datasets))

    def keys(self) -> list[Column]:
        """What tells a row from others, apart from its cluster. Stored checksums depend on it."""
        return [
            *map(F.col, self.numbers),
            *[self.dataset_key()] * bool(self.datasets),
            *map(F.xxhash64, self.labels),
            *map(F.col, self.members),
        ]

    def unit(self) -> Column:
        """See `Observations.unit`. Only identical rows with no cluster share a key."""
        shared = F.xxhash64(self.dataset_key(), "cluster").bitwiseAND(-2)
        return F.when(F.isnull("cluster"), F.xxhash64(*self.keys()).bitwiseOR(1)).otherwise(shared)

    def checksum(self) -> Column:
        """A small hash of a row. Its sum shows whether two reads saw the same rows."""
        return F.shiftright(F.hash(*self.keys(), *([self.unit()] if self.clustered else [])), 8)

    def usable(self) -> "Rows":
        """The rows that `maths.census` keeps, for the steps that run in SQL."""
        kept = [F.abs(name) < float("inf") for name in self.numbers]  # NaN is above infinity
        kept += [F.col(name) != 0 for name in self.numbers if name in ("weight", "exposure")]
        return replace(self, frame=self.frame.where(reduce(operator.and_, kept)))

    def _have(self, names: Sequence[str], values: Sequence[str | None]) -> Column:
        condition = F.lit(True)
        for name, value in zip(names, values, strict=True):
            is_integer = name in self.integers and value is not None
            condition &= F.col(name).eqNullSafe(F.lit(int(value or 0) if is_integer else value))
        return condition

    def only(self, row: Row) -> "Rows":
        """The dataset of one row of the statistics, with its subpopulation as a condition."""
        grouping = self.grouping_of(row)
        member = (
            F.col(grouping.member)
            if grouping.member
            else self._have(grouping.labels, row["subpopulation_values"])
        )
        frame = self.frame.where(self._have(self.datasets, row["dataset_values"])).select(
            *self.numbers,
            member.alias("member"),
            *[IN_GROUP] * self.compares,
            *["cluster"] * self.clustered,
        )
        return replace(self, frame=frame, groupings=(Grouping("", member="member"),), datasets=())
