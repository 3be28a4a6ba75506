"""Refusing a screen with too many subpopulations before the costly work starts."""

from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.plan.sizing.sample import Sample
from cdspark.spark.rows import Rows

_EXACT_COUNT_ROWS = 2_000_000
_COUNT_ERROR = 0.02


def too_many(count: str, limit: int, largest: str | None = None) -> InputError:
    culprit = f" Grouping by {largest} gives the most." if largest else ""
    return InputError(
        f"There are {count} subpopulations, over the limit of {limit:,}.{culprit} "
        "Use coarser groups or fewer crosses, or raise --max-subpopulations."
    )


def estimate_subpopulations(rows: Rows, sample: Sample, limit: int) -> int:
    """About how many subpopulations there are. Raises if they are surely over the limit."""
    seen, estimates = 0, {}
    for grouping in rows.groupings:
        in_sample, estimates[grouping] = sample.distinct(sample.keyed.ids(grouping))
        seen += 0 if grouping.member else in_sample
        if seen > limit and len(rows.groupings) * sample.table_rows > _EXACT_COUNT_ROWS:
            raise too_many(
                f"at least {seen:,}", limit, max(estimates, key=estimates.__getitem__).by
            )
    if sum(estimates.values()) <= limit / 2:
        return sum(estimates.values())

    is_exact = len(rows.groupings) * sample.table_rows <= _EXACT_COUNT_ROWS
    hashes = [
        F.when(
            F.col(grouping.member) if grouping.member else F.lit(True),
            F.xxhash64(F.lit(number), rows.dataset_key(), *map(F.xxhash64, grouping.labels)),
        )
        for number, grouping in enumerate(rows.groupings)
    ]
    ids = rows.usable().frame.select(F.explode(F.array(*hashes)).alias("id"))
    counted = F.count_distinct("id") if is_exact else F.approx_count_distinct("id", _COUNT_ERROR)
    count = int(ids.agg(counted).collect()[0][0])
    if count > (limit if is_exact else limit * (1 + 4 * _COUNT_ERROR)):
        described = f"{count:,}" if is_exact else f"about {float(f'{count:.2g}'):,.0f}"
        raise too_many(described, limit, max(estimates, key=estimates.__getitem__).by)
    return count
