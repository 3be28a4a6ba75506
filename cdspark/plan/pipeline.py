"""The plan from usable rows to statistics and series, stage by stage."""

import math
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.method import Method, scale_of
from cdspark.maths.thinning import MOST_POINTS
from cdspark.plan import full_series, merge_stage, parcels
from cdspark.plan.bucket_stage import BucketStage
from cdspark.plan.census import Census
from cdspark.plan.extents import find_extents, notes_for_buckets
from cdspark.plan.labels import KEYS, with_labels
from cdspark.plan.layout import Layout, lay_out, single_task
from cdspark.plan.limits import estimate_subpopulations
from cdspark.plan.rows import Rows, checksum
from cdspark.plan.sample import draw_sample
from cdspark.plan.sql import Pins, spread_evenly

# What one task holds. These keep a Python worker well under 1 GB.
_BUCKET_ROWS = 1_000_000
_BUCKET_CELLS = 14_000_000
_MERGE_PIECES = 200_000
_MERGE_POINTS = 1_500_000

STATISTICS_SCHEMA = (
    dict.fromkeys(KEYS, "string")
    | merge_stage.STATISTICS
    | {"flagged": "boolean", "status": "string"}
    | dict.fromkeys(["dataset_values", "subpopulation_values"], "array<string>")
)
SERIES_SCHEMA = dict.fromkeys(KEYS, "string") | merge_stage.SERIES


@dataclass(frozen=True)
class Settings:
    method: Method
    alpha: float
    min_effect: float
    min_size: int
    max_subpopulations: int
    bucket_rows: int


def default_bucket_rows(rows: Rows) -> int:
    return min(_BUCKET_ROWS, _BUCKET_CELLS // len(rows.columns))


def compute(
    rows: Rows, census: Census, settings: Settings, pins: Pins
) -> tuple[DataFrame, DataFrame]:
    """The statistics and the series of usable rows. Only the sample is read at once."""
    method = _fitted(settings.method, rows, census)
    layout, routes = _size_up(rows, census, settings)

    frame = rows.frame
    if layout.sums_equal_rows:
        frame = frame.groupBy(*rows.columns).count()
    bucketed = layout.with_buckets(frame, rows.dataset_key(), F.col("score"))
    extents = find_extents(rows, bucketed, method)
    shuffled = _shuffle(rows, bucketed, notes_for_buckets(rows, extents, layout, method), layout)

    reduce = BucketStage(method, layout, rows.groupings, routes)
    sent = shuffled.mapInArrow(reduce.__call__, parcels.SCHEMA)
    if method.series == "full":
        sent = pins.pin(sent)
    merge = merge_stage.MergeStage(
        method, layout, settings.min_size, census.used, census.checksum, sees_all=routes == 1
    )
    to_merge = spread_evenly(
        sent.where(F.col("route") != parcels.TO_SERIES), F.col("route"), routes
    )
    merged = to_merge.mapInArrow(merge.__call__, merge_stage.SCHEMA)
    merged = pins.pin(with_labels(merged, rows, extents, routes))

    statistics = merged if routes == 1 else _with_q_values(merged, routes)
    is_flagged = (F.col("q_value") <= settings.alpha) & (F.col("kuiper") >= settings.min_effect)
    statistics = statistics.withColumn("flagged", F.coalesce(is_flagged, F.lit(False)))
    statistics = statistics.select(*STATISTICS_SCHEMA)
    return statistics if routes == 1 else pins.pin(statistics), _series(merged, sent, method)


def _fitted(method: Method, rows: Rows, census: Census) -> Method:
    largest_response = max(map(abs, census.ranges["response"]))
    return replace(
        method,
        weighted=rows.weighted,
        binary=census.binary,
        weight_scale=scale_of(census.ranges["weight"][1]) if rows.weighted else 1.0,
        response_scale=1.0 if method.calibration else scale_of(largest_response),
    )


def _size_up(rows: Rows, census: Census, settings: Settings) -> tuple[Layout, int]:
    """The layout of the buckets, and the number of merge tasks."""
    memberships = census.used * len(rows.groupings)
    fits_one_task = census.used <= settings.bucket_rows
    if fits_one_task and memberships <= min(_MERGE_POINTS, settings.max_subpopulations):
        return single_task(), 1
    sample = draw_sample(rows, census.used, settings.bucket_rows)
    subpopulations = estimate_subpopulations(rows, sample, settings.max_subpopulations)
    layout = single_task() if fits_one_task else lay_out(census, sample, settings.bucket_rows)
    pieces = min(memberships, subpopulations * layout.longest)
    points = min(memberships, subpopulations * MOST_POINTS) * (settings.method.series == "thinned")
    # Small buckets are a request for small tasks, in the merge as well.
    most_pieces = min(_MERGE_PIECES, max(settings.bucket_rows, pieces // 3 + 1))
    return layout, max(1, math.ceil(pieces / most_pieces + points / _MERGE_POINTS))


def _shuffle(rows: Rows, bucketed: DataFrame, notes: DataFrame | None, layout: Layout) -> DataFrame:
    """The one shuffle of the rows, in the form that `BucketStage` reads."""
    keys = rows.keys()
    counted = ["count"] if layout.sums_equal_rows else []
    task = layout.task(rows.dataset_key(), F.xxhash64(*keys.values()))
    data = bucketed.select(
        task.alias("task"), *(key.alias(name) for name, key in keys.items()), *counted
    )
    tag = checksum([F.col(name) for name in keys])
    marked_task = F.col("task")
    if notes is not None:
        # Zeros, not nulls, fill a note's other columns: nulls would reach NumPy as floats.
        fillers = {
            name: F.lit(False) if name in rows.members else F.lit(0) for name in data.columns
        }
        notes = notes.withColumns(
            {name: fillers[name] for name in fillers if name not in notes.columns}
        )
        data = data.unionByName(notes, allowMissingColumns=True)
        tag = F.coalesce("id", tag)
        marked_task = F.when(F.isnull("id"), marked_task).otherwise(F.bitwise_not("task"))
    return spread_evenly(data, F.col("task"), layout.partitions).select(
        marked_task.alias("task"), tag.alias("tag"), *keys, *counted
    )


def _with_q_values(merged: DataFrame, routes: int) -> DataFrame:
    # One task ranks the p-values. It holds 16 bytes for each subpopulation, and no rows.
    tested = merged.where(F.col("status") == "ok").select("id", "p_value").repartition(1)
    q_values = tested.mapInArrow(merge_stage.rank_p_values, "id bigint, q_value double")
    return merged.drop("q_value").join(q_values.repartition(routes, "id"), "id", "left")


def _series(merged: DataFrame, sent: DataFrame, method: Method) -> DataFrame:
    points = merged.select("id", "weight", *KEYS, F.inline(F.arrays_zip(*merge_stage.SERIES)))
    if method.series == "full":
        points = points.unionByName(full_series.inner_points(sent, points, method))
    return points.select(*SERIES_SCHEMA)
