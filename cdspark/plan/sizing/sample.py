"""A sample of bounded size, and what it suggests about the whole table."""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.baselines.baseline import Baseline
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
