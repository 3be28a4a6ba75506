"""The rows that reading produces, and that the plan starts from."""

import operator
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.kernels.keyed_rows import Grouping
from cdspark.maths.matching.legend import Legend
from cdspark.maths.matching.matcher import Matcher
from cdspark.schema import Row


@dataclass(frozen=True)
class Shape:
    """Which of cdspark's own columns a table has.

    The `numbers` are doubles, and the `members` booleans. The `datasets`, the `labels` and any
    `cluster` are strings, or bigints if listed in `integers`. So are the `within` columns, but only
    until their strata are known: after that, the key in `stratum` stands for them.
    """

    groupings: tuple[Grouping, ...]
    scores: tuple[str, ...] = ("score",)
    weighted: bool = False
    datasets: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    counted: bool = False
    clustered: bool = False
    exposed: bool = False
    # The baseline's `sides`, and its outcome's `fixed_range`.
    sides: tuple[str, ...] = ()
    fixed_range: tuple[float, float] | None = None
    within: tuple[str, ...] = ()
    # With strata or several scores: the scores as given, which stay when they become one.
    covariates: tuple[str, ...] = ()
    # Those that it has of `challenger` and `along`.
    extras: tuple[str, ...] = ()
    # The baseline's `matches`.
    has_bins: bool = True

    @property
    def is_matched(self) -> bool:
        return bool(self.within or self.covariates)

    @property
    def numbers(self) -> list[str]:
        optional = {"weight": self.weighted, "count": self.counted, "exposure": self.exposed}
        scores = dict.fromkeys((*self.scores, *self.covariates))
        return [*scores, "response", *(name for name, has in optional.items() if has), *self.extras]

    @property
    def labels(self) -> list[str]:
        return sorted({label for grouping in self.groupings for label in grouping.labels})

    @property
    def members(self) -> list[str]:
        named = [grouping.member for grouping in self.groupings if grouping.member]
        return [*named, *self.sides]

    @property
    def columns(self) -> list[str]:
        optional = ["cluster"] * self.clustered + ["stratum"] * self.is_matched
        return [*self.numbers, *self.datasets, *self.labels, *self.members, *optional]

    def grouping_of(self, row: Row) -> Grouping:
        return next(
            grouping
            for grouping in self.groupings
            if grouping.by == row["by"]
            and (grouping.member is None or grouping.name == row["subpopulation"])
        )


def is_usable(numbers: Collection[str]) -> Column:
    """Whether a row's numbers are finite, and it counts for anything."""
    kept = [F.abs(name) < float("inf") for name in numbers]  # NaN is above infinity
    factors = "weight", "exposure", "count", "trials"
    return reduce(operator.and_, kept + [F.col(name) != 0 for name in numbers if name in factors])


def key_of(labels: Sequence[str]) -> Column:
    if not labels:
        return F.lit(0).cast("long")
    # The hash skips nulls, so without the flags (a, null) would equal (null, a).
    return F.xxhash64(*labels, *(F.isnull(name) for name in labels))


@dataclass(frozen=True)
class Rows(Shape):
    frame: DataFrame = field(kw_only=True)
    # For matched rows, once it has been learnt.
    matcher: Matcher | None = field(default=None, kw_only=True)

    @property
    def shape(self) -> Shape:
        """Without the frame, so that it can be sent to the workers."""
        return Shape(*(getattr(self, column.name) for column in fields(Shape)))

    @property
    def legend(self) -> Legend | None:
        return self.matcher.legend if self.matcher else None

    def frequency(self) -> Column:
        """How many rows each one stands for."""
        return F.col("count") if self.counted else F.lit(1)

    def dataset_key(self) -> Column:
        return key_of(self.datasets)

    def keys(self) -> list[Column]:
        """What tells a row from others, apart from its cluster. Stored checksums depend on it."""
        return [
            *map(F.col, self.numbers),
            *[self.dataset_key()] * bool(self.datasets),
            *map(F.xxhash64, self.labels),
            *map(F.col, self.members),
            *[F.col("stratum")] * bool(self.within),
        ]

    def unit(self) -> Column:
        """See `Observations.unit`. Only identical rows with no cluster share a key."""
        shared = F.xxhash64(self.dataset_key(), "cluster").bitwiseAND(-2)
        return F.when(F.isnull("cluster"), F.xxhash64(*self.keys()).bitwiseOR(1)).otherwise(shared)

    def units_of_sides(self) -> tuple[int, int]:
        """In a comparison, how many the group has and how many the other, over all datasets."""
        units = F.count_distinct("cluster") + F.count_if(F.isnull("cluster"))
        found = dict(map(tuple, self.usable().frame.groupBy(*self.sides).agg(units).collect()))
        return found.get(True, 0), found.get(False, 0)

    def checksum(self) -> Column:
        """A small hash of a row. Its sum shows whether two reads saw the same rows."""
        return F.shiftright(F.hash(*self.keys(), *([self.unit()] if self.clustered else [])), 8)

    def usable(self) -> "Rows":
        """The rows that `maths.census` keeps, for the steps that run in SQL."""
        return replace(self, frame=self.frame.where(is_usable(self.numbers)))

    def as_rates(self) -> "Rows":
        """As `Observations.as_rates`, for usable rows."""
        if not self.exposed:
            return self
        exposure = F.col("exposure")
        weight = F.col("weight") * exposure if self.weighted else exposure
        frame = self.frame.withColumns({"response": F.col("response") / exposure, "weight": weight})
        return replace(self, frame=frame, weighted=True)
