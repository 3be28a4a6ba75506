"""How much each task takes on. These numbers keep a Python worker under 1 GB."""

import math
from dataclasses import dataclass

from cdspark.kernels.method import Method
from cdspark.kernels.thinning import MOST_POINTS
from cdspark.maths.census import is_binary
from cdspark.maths.significance.units import EVERYONE
from cdspark.options import Options
from cdspark.plan.sizing.layout import Layout, lay_out
from cdspark.plan.sizing.sample import Sample, estimate_subpopulations
from cdspark.plan.table import DivisibleTable
from cdspark.plan.wire.codebook import Codebook
from cdspark.plan.wire.label_codes import NO_CODES, LabelCodes
from cdspark.question.shape import Shape

_USUAL_BUCKET_ROWS = 1_000_000
_BUCKET_BYTES = 520_000_000
# What a matched row takes beyond others, and for each of its covariates.
_MATCHED_BYTES, _COVARIATE_BYTES = 100, 80
# What an exposure adds where there are bins; and a challenger or another axis where there are none.
_EXPOSED_BYTES, _ROW_BY_ROW_BYTES = 280, 160
# Each subpopulation costs a piece in each bucket, so many of them call for larger buckets.
_ROWS_PER_PIECE = 30
_CROSSING_EXTENTS = 2_000_000
_LABELS = 300_000
_UNIT_SHARES = 1_500_000
MERGE_PIECES = 200_000
MERGE_POINTS = 1_500_000


@dataclass(frozen=True)
class Sizes:
    layout: Layout
    # Where diagrams are not drawn against the axis, the layout that cuts along what is expected.
    fit_layout: Layout | None
    codebook: Codebook
    # The rows that the dispatch takes at once, and the tasks of each later stage.
    chunk_rows: int
    label_tasks: int
    crossing_tasks: int
    unit_tasks: int
    merge_tasks: int
    label_codes: LabelCodes = NO_CODES


def _most_bucket_rows(shape: Shape, binary: bool) -> int:
    """The most rows that fit a task, by a generous estimate of one row's memory."""
    row_bytes = 250 + 18 * len(shape.columns) + 160 * (not binary or shape.is_matched)
    row_bytes += shape.is_matched * (_MATCHED_BYTES + _COVARIATE_BYTES * len(shape.covariates))
    row_bytes += (
        _EXPOSED_BYTES * shape.exposed if shape.has_bins else _ROW_BY_ROW_BYTES * bool(shape.extras)
    )
    return _BUCKET_BYTES // (
        row_bytes + 130 * ((shape.weighted or shape.exposed) + shape.clustered)
    )


def usual_bucket_rows(shape: Shape, given: int | None) -> int:
    return given or min(_USUAL_BUCKET_ROWS, _most_bucket_rows(shape, binary=True))


def size_up(table: DivisibleTable, sample: Sample, options: Options, method: Method) -> Sizes:
    """Cut the table into buckets, and give each later stage its number of tasks."""
    shape = table.shape
    given, records, seen = options.bucket_rows, sample.table_rows, sample.keyed.rows
    most = given or _most_bucket_rows(shape, bool(is_binary(seen.response).all()))
    chunk_rows = usual_bucket_rows(shape, None)
    subpopulations = estimate_subpopulations(table, sample, options.max_subpopulations)
    sent = sample.of_copies(method.baseline, shape)
    keys = sent.keyed.rows.dataset
    datasets = 1 if keys is None else max(sent.distinct(keys)[1], 1)
    per_bucket = subpopulations // (datasets * len(shape.groupings))
    bucket_rows = min(usual_bucket_rows(shape, given), most)
    bucket_rows = max(bucket_rows, min(_ROWS_PER_PIECE * per_bucket, most, records // 4))
    layout = lay_out(sent, bucket_rows, by_stratum=bool(shape.within))

    def tasks(work: float, most_work: int) -> int:
        """Small buckets are a request for small tasks, in the other stages as well."""
        return max(1, math.ceil(work / most_work), min(math.ceil(work / (given or most_work)), 3))

    memberships = records * len(shape.groupings)
    pieces = min(memberships, subpopulations * layout.longest)
    points = min(memberships, subpopulations * MOST_POINTS) * (method.series == "thinned")
    # A piece has sums for each covariate, and in a large subpopulation for each of its deciles.
    merged_pieces = pieces * (1 + len(shape.covariates))
    covering = method.baseline.covering_grouping(shape.groupings)
    return Sizes(
        layout,
        None if seen.expected is None else lay_out(sent.as_drawn(), bucket_rows),
        Codebook.of(sample.keyed, shape.labels),
        chunk_rows,
        tasks(min(memberships, subpopulations * math.ceil(records / chunk_rows)), _LABELS),
        tasks(pieces, _CROSSING_EXTENTS),
        tasks(memberships + sent.table_rows * (covering == EVERYONE), _UNIT_SHARES),
        tasks(merged_pieces + points * MERGE_PIECES / MERGE_POINTS, MERGE_PIECES),
        sample.label_codes,
    )
