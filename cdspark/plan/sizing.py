"""How much each task takes on. These numbers keep a Python worker under 1 GB."""

import math

from cdspark.maths.method import Method
from cdspark.maths.thinning import MOST_POINTS
from cdspark.plan.census import Census
from cdspark.plan.layout import Layout, lay_out, single_task
from cdspark.plan.limits import estimate_subpopulations
from cdspark.plan.sample import draw_sample
from cdspark.spark.rows import Rows

_USUAL_BUCKET_ROWS = 1_000_000
_BUCKET_BYTES = 520_000_000
# Each subpopulation costs a piece in each bucket, so many of them call for larger buckets.
_ROWS_PER_PIECE = 30
_MERGE_PIECES = 200_000
_UNIT_SHARES = 1_500_000
_MERGE_POINTS = 1_500_000
# Datasets under this share of a bucket are packed together by hash, and are never cut.
_PACKED_SHARE = 8


def _most_bucket_rows(rows: Rows, method: Method) -> int:
    """From a generous estimate of the memory that one row takes at the peak."""
    row_bytes = 250 + 18 * len(rows.columns) + 130 * method.weighted + 160 * (not method.binary)
    row_bytes += 130 * method.clustered
    return _BUCKET_BYTES // row_bytes


def usual_bucket_rows(rows: Rows, given: int | None) -> int:
    return given or min(_USUAL_BUCKET_ROWS, _most_bucket_rows(rows, Method(binary=True)))


def packing_limit(rows: Rows, given: int | None) -> int:
    return usual_bucket_rows(rows, given) // _PACKED_SHARE


def unit_tasks(rows: Rows, census: Census, given: int | None) -> int:
    """For clusters. Small buckets are a request for several tasks here as well."""
    shares = census.records * (len(rows.groupings) + (not rows.labels))
    return max(math.ceil(shares / _UNIT_SHARES), min(math.ceil(shares / (given or shares)), 3))


def size_up(
    rows: Rows, census: Census, method: Method, given: int | None, limit: int
) -> tuple[Layout, int]:
    """The layout of the buckets, and the number of merge tasks."""
    most = given or _most_bucket_rows(rows, method)
    bucket_rows = min(usual_bucket_rows(rows, given), most)
    memberships = census.records * len(rows.groupings)
    fits_one_task = census.records <= bucket_rows
    if fits_one_task and memberships <= min(_MERGE_POINTS, limit):
        return single_task(), 1
    sample = draw_sample(rows, census.records, bucket_rows)
    subpopulations = estimate_subpopulations(rows, sample, limit)
    per_bucket = subpopulations // (census.datasets * len(rows.groupings))
    bucket_rows = max(bucket_rows, min(_ROWS_PER_PIECE * per_bucket, most, census.records // 4))
    layout = single_task() if fits_one_task else lay_out(census, sample, bucket_rows)

    pieces = min(memberships, subpopulations * layout.longest)
    points = min(memberships, subpopulations * MOST_POINTS) * (method.series == "thinned")
    # Small buckets are a request for small tasks, in the merge as well.
    most_pieces = min(_MERGE_PIECES, max(bucket_rows, pieces // 3 + 1))
    return layout, max(1, math.ceil(pieces / most_pieces + points / _MERGE_POINTS))
