"""Where each subpopulation lies in each bucket, and what windows over that small table give."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cdspark.maths.method import Method
from cdspark.maths.thinning import MOST_POINTS
from cdspark.plan.layout import Layout
from cdspark.plan.memberships import memberships, slot_names, subpopulation_id
from cdspark.spark.rows import Rows

# Bucket and grouping make one key, multiplied by this: the quick hash in Spark's generated
# aggregates collides often on several small integers.
_SPREAD = 1_000_003


def find_extents(rows: Rows, bucketed: DataFrame, method: Method) -> DataFrame:
    """One row for each subpopulation and bucket."""
    count = rows.count() * F.col("copies") if "copies" in bucketed.columns else rows.count()
    shown = count
    if method.zoom:
        shown = F.when(F.col("score").between(*method.zoom), count).otherwise(0)
    weight = shown * F.col("weight") if rows.weighted else shown
    groupings = len(rows.groupings)
    return (
        memberships(rows, bucketed)
        .groupBy(
            F.expr(f"(bigint(bucket) * {groupings} + grouping) * {_SPREAD} AS cell"),
            *rows.datasets,
            *slot_names(rows),
        )
        .agg(
            F.min("score").alias("lowest"),
            F.max("score").alias("highest"),
            F.sum(shown).alias("shown_members"),
            F.sum(weight).cast("double").alias("shown_weight"),
        )
        # Always true. It keeps Spark from pruning a different measure for each of this table's
        # two readers, which would then scan the source twice instead of sharing one shuffle.
        .where("lowest <= highest AND shown_members + shown_weight >= 0")
        .selectExpr(
            "*",
            f"int(cell DIV {_SPREAD} DIV {groupings}) AS bucket",
            f"int(cell DIV {_SPREAD} % {groupings}) AS grouping",
        )
        .withColumn("id", subpopulation_id(rows))
    )


def _midpoint(lower: Column, upper: Column) -> Column:
    """`maths.steps.midpoints` in SQL. The merge checks that the two agree."""
    plain = (lower + upper) / 2
    middle = F.when(F.abs(plain) < float("inf"), plain).otherwise(lower / 2 + upper / 2)
    return F.when(middle < upper, middle).otherwise(lower)


def notes_for_buckets(
    rows: Rows, extents: DataFrame, layout: Layout, method: Method
) -> DataFrame | None:
    """Rows that tell a bucket about the others: `task`, `id`, `score` and `response`.

    A crossing has its midpoint in `score`, and a null `response`. An extent has the weight
    before this bucket in `score`, and the whole weight in `response`. They borrow these columns
    to travel in the same shuffle as the data.
    """
    if layout.longest == 1:
        return None
    ordered = Window.partitionBy("id").orderBy("bucket")
    earlier = ordered.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    whole = ordered.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    windows, notes = {}, []
    if method.has_bins:
        windows["next"] = F.lead("lowest").over(ordered)
        crossing = _note(_midpoint(F.col("highest"), F.col("next")), F.lit(None).cast("double"))
        notes.append(F.when(F.col("next").isNotNull(), crossing))
    if method.series == "thinned":
        windows["so_far"] = F.sum("shown_weight").over(earlier)
        windows["total"] = F.sum("shown_weight").over(whole)
        windows["size"] = F.sum("shown_members").over(whole)
        spans = (F.col("size") > MOST_POINTS) & (F.col("size") > F.col("shown_members"))
        notes.append(F.when(spans, _note(F.col("so_far") - F.col("shown_weight"), F.col("total"))))
    if not notes:
        return None
    noted = extents.withColumns(windows).select(
        "id",
        F.col("bucket").alias("own_bucket"),
        rows.dataset_key().alias("dataset"),
        F.inline(F.array_compact(F.array(*notes))),
    )
    routed = layout.with_buckets(noted, F.col("dataset"), above_equal=True)
    bucket = F.when(F.isnull("response"), F.col("bucket")).otherwise(F.col("own_bucket"))
    return routed.withColumn("bucket", bucket).select(
        layout.first_task().alias("task"), "id", "score", "response"
    )


def _note(score: Column, response: Column) -> Column:
    return F.struct(score.alias("score"), response.alias("response"))
