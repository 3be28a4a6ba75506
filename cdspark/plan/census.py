"""The first read: counts, ranges and a checksum that every later read must reproduce."""

from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.maths.method import Method
from cdspark.plan.rows import Rows, checksum


@dataclass(frozen=True)
class Census:
    read: int
    used: int
    dropped: dict[str, int]
    checksum: int
    # The lowest and highest usable value of each number. The weight's includes dropped rows.
    ranges: dict[str, tuple[float, float]]
    binary: bool
    # The rows of each condition's subpopulation, over all datasets.
    members: dict[str, int]
    # The usable rows of each dataset that has more than `large`, by its key.
    large_datasets: dict[int, int]
    datasets: int

    def fit(self, method: Method) -> Method:
        largest_weight = self.ranges["weight"][1] if "weight" in self.ranges else None
        return method.fitted(self.binary, max(map(abs, self.ranges["response"])), largest_weight)


def take_census(rows: Rows, large: int) -> Census:
    reason, usable = F.col("reason"), F.isnull("reason")
    response = F.col("response")
    sums: dict[str, Column] = {
        "read": F.count("*"),
        "used": F.count_if(usable),
        "checksum": F.sum(F.when(usable, checksum(list(rows.keys().values())))),
        "not_binary": F.count_if(usable & (response != 0) & (response != 1)),
    }
    sums |= {name: F.count_if(reason == name) for name in rows.unusable()}
    sums |= {name: F.count_if(usable & F.col(name)) for name in rows.members}
    seen = {name: F.when(usable, F.col(name)) for name in rows.numbers}
    if rows.weighted:
        seen["weight"] = F.when(F.abs("weight") < float("inf"), F.col("weight"))
    extremes = [F.min(value).alias(f"min_{name}") for name, value in seen.items()]
    extremes += [F.max(value).alias(f"max_{name}") for name, value in seen.items()]
    measures = [total.alias(name) for name, total in sums.items()] + extremes

    frame = rows.frame.withColumn("reason", rows.drop_reason())
    if rows.datasets:
        is_large = F.col("used") > large
        found = (
            frame.groupBy(rows.dataset_key().alias("dataset"))
            .agg(*measures)
            .agg(
                *(F.sum(name).alias(name) for name in sums),
                *(F.min(f"min_{name}").alias(f"min_{name}") for name in seen),
                *(F.max(f"max_{name}").alias(f"max_{name}") for name in seen),
                F.collect_list(F.when(is_large, F.array("dataset", "used"))).alias("large"),
                F.count_if(F.col("used") > 0).alias("datasets"),
            )
            .collect()[0]
            .asDict()
        )
    else:
        found = frame.agg(*measures).collect()[0].asDict()
        found |= {"large": [(0, found["used"])] if found["used"] > large else [], "datasets": 1}
    return Census(
        read=found["read"] or 0,
        used=found["used"] or 0,
        dropped={name: found[name] for name in rows.unusable() if found[name]},
        checksum=found["checksum"] or 0,
        ranges={name: (found[f"min_{name}"], found[f"max_{name}"]) for name in seen},
        binary=not found["not_binary"],
        members={name: found[name] or 0 for name in rows.members},
        large_datasets=dict(sorted(map(tuple, found["large"]))),
        datasets=found["datasets"],
    )
