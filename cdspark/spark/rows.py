"""The plain columns on Spark: what reading produces, and the plan starts from."""

import operator
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.question.shape import Shape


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
    """A DataFrame with the columns of a `Shape`, and the SQL that its users share."""

    frame: DataFrame = field(kw_only=True)

    @classmethod
    def of(cls, shape: Shape, frame: DataFrame) -> "Rows":
        return cls(*(getattr(shape, column.name) for column in fields(Shape)), frame=frame)

    @property
    def shape(self) -> Shape:
        """The shape alone, which unlike a frame can be sent to the workers."""
        return Shape(*(getattr(self, column.name) for column in fields(Shape)))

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

    def checksum(self) -> Column:
        """A small hash of a row. Its sum shows whether two reads saw the same rows."""
        return F.shiftright(F.hash(*self.keys(), *([self.unit()] if self.clustered else [])), 8)

    def usable(self) -> "Rows":
        """The rows that `maths.census` keeps, for the steps that run in SQL."""
        return replace(self, frame=self.frame.where(is_usable(self.numbers)))

    def as_rates(self) -> "Rows":
        """Usable rows as rates per unit of exposure: `Observations.as_rates` in SQL."""
        if not self.exposed:
            return self
        exposure = F.col("exposure")
        weight = F.col("weight") * exposure if self.weighted else exposure
        frame = self.frame.withColumns({"response": F.col("response") / exposure, "weight": weight})
        return replace(self, frame=frame, weighted=True)
