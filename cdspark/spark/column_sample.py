"""A sample of some columns, which no order or partitioning of the rows can change."""

from collections.abc import Mapping

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.maths.toolbox.hash_samples import PARTS, draw_enough
from cdspark.spark.arrow import fetch

# Enough of a label to tell a category from free text.
_LABEL_CHARACTERS = 300


def draw(frame: DataFrame, columns: Mapping[str, str], rows: Column) -> pd.DataFrame:
    """Distinct rows of these columns, with the `rows` that each stands for."""

    def below(limit: int | None) -> pd.DataFrame:
        chosen = frame
        if limit is not None:
            chosen = frame.where(F.pmod(F.xxhash64(*columns), F.lit(PARTS)) < limit)
        # Only now, since cutting every row's text takes longer than reading it.
        texts = [name for name, kind in columns.items() if kind == "string"]
        chosen = chosen.withColumns(
            {name: F.substring(name, 1, _LABEL_CHARACTERS) for name in texts}
        )
        counted = chosen.groupBy(*columns).agg(F.sum(rows).cast("double").alias("rows"))
        return fetch(counted, {**columns, "rows": "double"}).to_pandas()

    return draw_enough(frame.count(), len(columns), below)
