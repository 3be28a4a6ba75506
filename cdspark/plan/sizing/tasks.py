"""How much each task takes on. These numbers keep a Python worker under 1 GB."""

import math
from dataclasses import dataclass

from cdspark.maths.census import is_binary
from cdspark.maths.thinning import MOST_POINTS
from cdspark.options import Options
from cdspark.plan.sizing.layout import Layout, lay_out
from cdspark.plan.sizing.limits import estimate_subpopulations
from cdspark.plan.sizing.sample import Sample
from cdspark.spark.rows import Rows, Shape

_USUAL_BUCKET_ROWS = 1_000_000
_BUCKET_BYTES = 520_000_000
# Each subpopulation costs a piece in each bucket, so many of them call for larger buckets.
_ROWS_PER_PIECE = 30
_CROSSING_EXTENTS = 2_000_000
_UNIT_SHARES = 1_500_000
MERGE_PIECES = 200_000
MERGE_POINTS = 1_500_000


@dataclass(frozen=True)
class Sizes:
    layout: Layout
    # The rows that the scatter takes at once, and the tasks of each later stage.
    chunk_rows: int
    crossing_tasks: int
    unit_tasks: int
    merge_tasks: int


def _most_bucket_rows(shape: Shape, binary: bool) -> int:
    """From a generous estimate of the memory that one row takes at the peak."""
    row_bytes = 250 + 18 * len(shape.columns) + 160 * (not binary)
    return _BUCKET_BYTES // (
        row_bytes + 130 * ((shape.weighted or shape.exposed) + shape.clustered)
    )


def usual_bucket_rows(shape: Shape, given: int | None) -> int:
    return given or min(_USUAL_BUCKET_ROWS, _most_bucket_rows(shape, binary=True))


def size_up(rows: Rows, sample: Sample, options: Options, series: str) -> Sizes:
    given, records, seen = options.bucket_rows, sample.table_rows, sample.keyed.rows
    most = given or _most_bucket_rows(rows, bool(is_binary(seen.response).all()))
    chunk_rows = usual_bucket_rows(rows, None)
    subpopulations = estimate_subpopulations(rows, sample, options.max_subpopulations)
    datasets = 1 if seen.dataset is None else max(sample.distinct(seen.dataset)[1], 1)
    per_bucket = 0 if rows.compares else subpopulations // (datasets * len(rows.groupings))
    bucket_rows = min(usual_bucket_rows(rows, given), most)
    bucket_rows = max(bucket_rows, min(_ROWS_PER_PIECE * per_bucket, most, records // 4))
    layout = lay_out(sample.of_populations(rows), bucket_rows)

    def tasks(work: float, most_work: int) -> int:
        """Small buckets are a request for small tasks, in the other stages as well."""
        return max(1, math.ceil(work / most_work), min(math.ceil(work / (given or most_work)), 3))

    memberships = records * len(rows.groupings)
    pieces = min(memberships, subpopulations * layout.longest)
    points = min(memberships, subpopulations * MOST_POINTS) * (series == "thinned")
    return Sizes(
        layout,
        chunk_rows,
        tasks(min(memberships, pieces * math.ceil(records / chunk_rows)), _CROSSING_EXTENTS),
        tasks(
            memberships + records * (len(rows.groupings) if rows.compares else not rows.labels),
            _UNIT_SHARES,
        ),
        tasks(pieces + points * MERGE_PIECES / MERGE_POINTS, MERGE_PIECES),
    )
