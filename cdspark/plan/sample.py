"""A sample of bounded size, and what it suggests about the whole table. No result depends on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from cdspark.maths.records import Array
from cdspark.spark.rows import Rows

_ROWS_PER_BUCKET = 100
_FEWEST_ROWS = 20_000
_MOST_ROWS = 1_000_000


@dataclass(frozen=True)
class Sample:
    # The columns of `Rows.keys`, and `row`, a hash of them all.
    rows: dict[str, Array]
    table_rows: int

    @property
    def size(self) -> int:
        return len(self.rows["row"])

    def distinct(self, keys: Array) -> tuple[int, int]:
        """How many distinct keys the sample has, and Chao's estimate for the whole table."""
        counts = np.bincount(pd.factorize(keys)[0])
        once, twice = int((counts == 1).sum()), int((counts == 2).sum())
        unseen = once * (once - 1) // (2 * (twice + 1))
        # A key seen once stands for at most the rows that the sample passed over.
        most_unseen = int(once * max(self.table_rows / max(self.size, 1) - 1, 0))
        return len(counts), len(counts) + min(unseen, most_unseen)


def draw_sample(rows: Rows, table_rows: int, bucket_rows: int) -> Sample:
    wanted = min(max(_ROWS_PER_BUCKET * table_rows / bucket_rows, _FEWEST_ROWS), _MOST_ROWS)
    keys = rows.keys()
    keys["row"] = F.xxhash64(*keys.values())
    # One row of arrays crosses to the driver much faster than many rows.
    lists = [F.collect_list(key).alias(name) for name, key in keys.items()]
    found = rows.frame.sample(False, min(1.0, wanted / table_rows), 0).agg(*lists).collect()[0]
    types = dict.fromkeys(rows.numbers, np.float64) | dict.fromkeys(rows.members, np.bool_)
    return Sample(
        {name: np.array(found[name], types.get(name, np.int64)) for name in keys}, table_rows
    )
