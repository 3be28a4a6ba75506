"""A sample of bounded size, and what it suggests about the table and its subpopulations."""

from dataclasses import dataclass

import numpy as np

from cdspark.baselines.baseline import Baseline
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.plan.table import DivisibleTable
from cdspark.plan.wire import chunks, parcels
from cdspark.plan.wire.label_codes import NO_CODES, LabelCodes
from cdspark.question.shape import Shape

_ROWS_PER_BUCKET = 100
_FEWEST_ROWS = 20_000
_MOST_ROWS = 1_000_000


@dataclass(frozen=True)
class Sample:
    keyed: Keyed
    # About how many usable records the table has.
    table_rows: int
    label_codes: LabelCodes = NO_CODES

    @property
    def size(self) -> int:
        return len(self.keyed.rows)

    def of_copies(self, baseline: Baseline, shape: Shape) -> "Sample":
        """The sample as the buckets get it, which in a comparison is a copy for each grouping."""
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


def draw_sample(
    table: DivisibleTable, matcher: Matcher | None, records: int, bucket_rows: int
) -> Sample:
    wanted = min(max(_ROWS_PER_BUCKET * records / bucket_rows, _FEWEST_ROWS), _MOST_ROWS)
    drawn, shape = table.sample(min(1.0, wanted / max(records, 1))), table.shape
    keyed = chunks.decode(drawn, shape).numbered(matcher, shape).keyed.marked(matcher)
    usable = records * len(keyed.rows) // len(drawn) if len(keyed.rows) else records
    return Sample(keyed, usable, LabelCodes.of(drawn, shape.labels))


_EXACT_COUNT_ROWS = 2_000_000
_COUNT_ERROR = 0.02


def too_many(count: str, limit: int, largest: str | None = None) -> InputError:
    culprit = f" Grouping by {largest} gives the most." if largest else ""
    return InputError(
        f"There are {count} subpopulations, over the limit of {limit:,}.{culprit} "
        "Use coarser groups or fewer crosses, or raise --max-subpopulations."
    )


def estimate_subpopulations(table: DivisibleTable, sample: Sample, limit: int) -> int:
    """About how many subpopulations there are. Raises if they are surely over the limit."""
    groupings, seen, estimates = table.shape.groupings, 0, {}
    for grouping in groupings:
        in_sample, estimates[grouping] = sample.distinct(sample.keyed.ids(grouping))
        seen += 0 if grouping.member else in_sample
        if seen > limit and len(groupings) * sample.table_rows > _EXACT_COUNT_ROWS:
            raise too_many(
                f"at least {seen:,}", limit, max(estimates, key=estimates.__getitem__).by
            )
    if sum(estimates.values()) <= limit / 2:
        return sum(estimates.values())

    is_exact = len(groupings) * sample.table_rows <= _EXACT_COUNT_ROWS
    count = table.count_subpopulations(0 if is_exact else _COUNT_ERROR)
    if count > (limit if is_exact else limit * (1 + 4 * _COUNT_ERROR)):
        described = f"{count:,}" if is_exact else f"about {float(f'{count:.2g}'):,.0f}"
        raise too_many(described, limit, max(estimates, key=estimates.__getitem__).by)
    return count
