"""`plan.dropped` for a table that is too large to fetch. It takes one more read."""

from itertools import islice

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.arrow_types import as_text
from cdspark.kernels.keyed_rows import Grouping
from cdspark.plan.dropped import Lost, Place
from cdspark.spark.arrow import fetch
from cdspark.spark.rows import Rows, is_usable

_COLUMNS = {"place": "array<string>", "size": "int", "rows": "bigint", "members": "bigint"}


def count_dropped(rows: Rows) -> dict[Place, Lost]:
    def place(number: int, grouping: Grouping) -> Column:
        labels = [F.col(name).cast("string") for name in (*rows.datasets, *grouping.labels)]
        is_member = F.col(grouping.member) if grouping.member else F.lit(True)
        return F.when(is_member, F.array(F.lit(str(number)), *labels))

    places = [place(*numbered) for numbered in enumerate(rows.groupings_with_whole)]
    frequency = F.coalesce(rows.frequency(), F.lit(1)).cast("bigint")
    dropped = rows.frame.where(~is_usable(rows.numbers).eqNullSafe(True)).select(
        F.explode(F.array(*places)).alias("place"),
        frequency.alias("rows"),
        (frequency * F.array(*rows.sides, F.lit(True))[0].cast("bigint")).alias("members"),
    )
    sums = dropped.where(F.col("place").isNotNull()).groupBy("place")
    totals = sums.agg(*(F.sum(name).alias(name) for name in ("rows", "members")))
    table = fetch(totals.withColumn("size", F.size("place")), _COLUMNS)
    # The labels become text as the usable rows' do, even if they are not UTF-8.
    texts = iter(as_text(table.column("place").combine_chunks().flatten()).to_pylist())
    found = {}
    for size, *lost in zip(*table.drop(["place"]).to_pydict().values(), strict=True):
        number, *keys = islice(texts, size)
        found[int(number), tuple(keys)] = Lost(*lost)
    return found
