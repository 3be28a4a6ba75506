"""A sample of bounded size, and what it suggests about the table and its subpopulations."""

from dataclasses import dataclass, replace

import numpy as np
from pyspark.sql import functions as F

from cdspark.baselines.baseline import Baseline
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.plan.wire import chunks, parcels
from cdspark.spark.arrow import fetch
from cdspark.spark.rows import Rows, Shape

_ROWS_PER_BUCKET = 100
_FEWEST_ROWS = 20_000
_MOST_ROWS = 1_000_000


@dataclass(frozen=True)
class Sample:
    keyed: Keyed
    # About how many usable records the table has.
    table_rows: int

    @property
    def size(self) -> int:
        return len(self.keyed.rows)

    def of_copies(self, baseline: Baseline, shape: Shape) -> "Sample":
        """Of the rows as the buckets get them."""
        copies = [copy.columns() for copy in baseline.copies(self.keyed, shape.groupings)]
        if not self.size or not copies:
            return self
        keyed = Keyed.from_columns(parcels.join_rows(copies))
        return Sample(keyed, self.table_rows * len(keyed.rows) // self.size)

    def as_drawn(self) -> "Sample":
        return Sample(Keyed(self.keyed.rows.as_drawn(), self.keyed.keys), self.table_rows)

    def distinct(self, keys: Array) -> tuple[int, int]:
        """How many distinct keys the sample has, and Chao's estimate for the whole table."""
        counts = np.bincount(Groups(keys).codes)
        once, twice = int((counts == 1).sum()), int((counts == 2).sum())
        unseen = once * (once - 1) // (2 * (twice + 1))
        # A key seen once stands for at most the rows that the sample passed over.
        most_unseen = int(once * max(self.table_rows / max(self.size, 1) - 1, 0))
        return len(counts), len(counts) + min(unseen, most_unseen)


def draw_sample(rows: Rows, records: int, bucket_rows: int) -> Sample:
    wanted = min(max(_ROWS_PER_BUCKET * records / bucket_rows, _FEWEST_ROWS), _MOST_ROWS)
    sampled = replace(rows, frame=rows.frame.sample(False, min(1.0, wanted / max(records, 1)), 0))
    table = fetch(chunks.for_python(sampled), chunks.columns_of(rows))
    keyed = chunks.decode(table, rows).numbered(rows.matcher, rows).keyed.marked(rows.matcher)
    return Sample(keyed, records * len(keyed.rows) // len(table) if len(keyed.rows) else records)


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
