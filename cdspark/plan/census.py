"""The first read: counts, ranges and a checksum that every later read must reproduce."""

from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.maths.method import Method
from cdspark.spark.rows import Rows, checksum


class Large(NamedTuple):
    """A dataset that may have to be cut."""

    records: int
    rows: int
    binary: bool


@dataclass(frozen=True)
class Census:
    # A counted row is one record, but as many rows as it stands for.
    read: int
    used: int
    records: int
    dropped: dict[str, int]
    checksum: int
    # The lowest and highest usable value of each number. The weight's includes dropped rows.
    ranges: dict[str, tuple[float, float]]
    binary: bool
    # The rows of each condition's subpopulation, over all datasets.
    members: dict[str, int]
    # Each dataset that has more than `large` usable records, by its key.
    large_datasets: dict[int, Large]
    datasets: int
    clustered: bool = False
    has_whole_weights: bool = False

    def fit(self, method: Method) -> Method:
        largest_weight = self.ranges["weight"][1] if "weight" in self.ranges else None
        largest_response = max(map(abs, self.ranges["response"]))
        return method.fitted(self.binary, largest_response, largest_weight, self.clustered)


def take_census(rows: Rows, large: int) -> Census:
    reason, usable = F.col("reason"), F.isnull("reason")
    response = F.col("response")

    def rows_if(condition: Column) -> Column:
        return F.sum(F.when(condition, F.coalesce(rows.count(), F.lit(1))).otherwise(0))

    sums: dict[str, Column] = {
        "read": rows_if(F.lit(True)),
        "used": rows_if(usable),
        "records": F.count_if(usable),
        "fractional": F.count_if(usable & (F.col("weight") % 1 != 0) if rows.weighted else usable),
        "checksum": F.sum(F.when(usable, checksum(list(rows.keys().values())))),
        "not_binary": F.count_if(usable & (response != 0) & (response != 1)),
    }
    sums |= {name: rows_if(reason == name) for name in rows.unusable()}
    sums |= {name: F.count_if(usable & F.col(name)) for name in rows.members}
    seen = {name: F.when(usable, F.col(name)) for name in rows.numbers}
    if rows.weighted:
        seen["weight"] = F.when(F.abs("weight") < float("inf"), F.col("weight"))
    extremes = [F.min(value).alias(f"min_{name}") for name, value in seen.items()]
    extremes += [F.max(value).alias(f"max_{name}") for name, value in seen.items()]
    measures = [total.alias(name) for name, total in sums.items()] + extremes

    frame = rows.frame.withColumn("reason", rows.drop_reason())
    if rows.datasets:
        is_large = F.col("records") > large
        facts = F.struct("dataset", "records", "used", "not_binary")
        found = (
            frame.groupBy(rows.dataset_key().alias("dataset"))
            .agg(*measures)
            .agg(
                *(F.sum(name).alias(name) for name in sums),
                *(F.min(f"min_{name}").alias(f"min_{name}") for name in seen),
                *(F.max(f"max_{name}").alias(f"max_{name}") for name in seen),
                F.collect_list(F.when(is_large, facts)).alias("large"),
                F.count_if(F.col("used") > 0).alias("datasets"),
            )
            .collect()[0]
            .asDict()
        )
    else:
        found = frame.agg(*measures).collect()[0].asDict()
        whole = (0, found["records"], found["used"], found["not_binary"])
        found |= {"large": [whole] * (found["records"] > large), "datasets": 1}
    return Census(
        read=int(found["read"] or 0),
        used=int(found["used"] or 0),
        records=found["records"] or 0,
        dropped={name: int(found[name]) for name in rows.unusable() if found[name]},
        checksum=found["checksum"] or 0,
        ranges={name: (found[f"min_{name}"], found[f"max_{name}"]) for name in seen},
        binary=not found["not_binary"],
        members={name: found[name] or 0 for name in rows.members},
        large_datasets={
            key: Large(records, int(used), not others)
            for key, records, used, others in sorted(map(tuple, found["large"]))
        },
        datasets=found["datasets"],
        clustered=rows.clustered,
        has_whole_weights=not found["fractional"],
    )
