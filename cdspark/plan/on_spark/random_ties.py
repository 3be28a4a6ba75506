"""Breaking ties at random, in a way that no order or partitioning of the rows can change."""

import sys
from dataclasses import replace

from pyspark.sql import Window
from pyspark.sql import functions as F

from cdspark.maths.settings import PERTURBATION, SIZE_OF_ZERO
from cdspark.spark.rows import Rows

# Copies are numbered in blocks, since one array for a billion equal rows would not fit.
_BLOCK = 10_000


def perturb(rows: Rows, seed: int) -> Rows:
    """Move each score by a hash of its row and of the row's number among its equal copies.

    Counts are expanded, since each copy moves by itself. Clusters and covariates leave the
    draws as they are.
    """
    frame, shape = rows.frame, rows.shape.with_ties_broken()
    if rows.fixed_range:
        low, high = (F.lit(float(end)) for end in rows.fixed_range)
        clipped = {name: F.least(F.greatest(name, low), high) for name in ("score", "response")}
        frame = frame.withColumns(clipped)
    if shape.covariates != rows.covariates:
        frame = frame.withColumn("covariate", F.col("score"))
    plain = Rows.of(replace(shape, clustered=False, covariates=()), frame)
    copies, block = F.col("copies"), F.col("block")
    equal = frame.groupBy(*shape.columns).agg(F.sum(rows.frequency()).cast("long").alias("copies"))
    so_far = copies
    if unhashed := [*["cluster"] * rows.clustered, *shape.covariates]:
        so_far = F.sum(copies).over(Window.partitionBy(*plain.columns).orderBy(*unhashed))
    stop = F.col("stop")
    numbered = (
        equal.withColumn("stop", so_far)
        .withColumn("block", F.explode(F.sequence(stop - copies, stop - 1, F.lit(_BLOCK))))
        .withColumn("copy", F.explode(F.sequence(block, F.least(block + _BLOCK, stop) - 1)))
    )
    noise = F.xxhash64(F.lit(seed), "copy", *plain.keys()) / 2.0**63
    moved = F.col("score") + noise * PERTURBATION * F.greatest(F.abs("score"), F.lit(SIZE_OF_ZERO))
    finite = F.least(F.greatest(moved, F.lit(-sys.float_info.max)), F.lit(sys.float_info.max))
    return Rows.of(shape, numbered.withColumn("score", finite).select(*shape.columns))
