"""A sample of the columns to choose from, which no order or partitioning of the rows can change."""

from collections.abc import Mapping

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.spark.arrow import fetch

_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 100_000, 10_000, 2_000_000
_PARTS = 1 << 40
# Enough of a label to tell a category from free text.
_LABEL_CHARACTERS = 300


def draw(frame: DataFrame, columns: Mapping[str, str], rows: Column) -> pd.DataFrame:
    """Distinct rows of these columns, with the `rows` that each stands for."""
    wanted = max(min(_MOST_ROWS, _MOST_VALUES // len(columns)), _FEWEST_ROWS)
    share = wanted / max(frame.count(), 1)
    while True:
        chosen = frame
        if share < 1:
            chosen = frame.where(F.pmod(F.xxhash64(*columns), F.lit(_PARTS)) < int(share * _PARTS))
        # Only now, since cutting every row's text takes longer than reading it.
        texts = [name for name, kind in columns.items() if kind == "string"]
        chosen = chosen.withColumns(
            {name: F.substring(name, 1, _LABEL_CHARACTERS) for name in texts}
        )
        counted = chosen.groupBy(*columns).agg(F.sum(rows).cast("double").alias("rows"))
        table = fetch(counted, {**columns, "rows": "double"})
        # Equal rows are drawn together, so a table with few distinct ones needs a larger share.
        if share >= 1 or len(table) >= wanted / 10:
            return table.to_pandas()
        share *= 10
