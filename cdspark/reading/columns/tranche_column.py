"""Each row's tranche of the column `along`, as a label. See `maths.matching.tranches`."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.matching.tranches import tranche_bounds, tranche_labels
from cdspark.reading.auto import column_sample

TRANCHE = "tranche"


def _searched(bounds: Sequence[float], labels: Sequence[str]) -> str:
    """A binary search, in SQL."""
    if not bounds:
        return f"'{labels[0]}'"
    middle = len(bounds) // 2
    below = _searched(bounds[:middle], labels[: middle + 1])
    above = _searched(bounds[middle + 1 :], labels[middle + 1 :])
    return f"if(along < {bounds[middle]!r}D, {below}, {above})"


def with_tranches(frame: DataFrame, is_counted: bool) -> DataFrame:
    known = frame.where(F.abs("along") < float("inf"))
    rows = F.coalesce("count", F.lit(0.0)) if is_counted else F.lit(1.0)
    seen = column_sample.draw(known, {"along": "double"}, rows)
    bounds = tranche_bounds(seen["along"].to_numpy(), seen["rows"].to_numpy())
    labels = tranche_labels(len(bounds) + 1)
    return frame.withColumn(TRANCHE, F.expr(_searched(bounds.tolist(), labels)))
