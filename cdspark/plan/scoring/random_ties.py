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
    if rows.fixed_range:  # clipped now, since later that would tie them again
        low, high = (F.lit(float(end)) for end in rows.fixed_range)
        clipped = {name: F.least(F.greatest(name, low), high) for name in ("score", "response")}
        rows = replace(rows, frame=rows.frame.withColumns(clipped), fixed_range=None)
    if rows.covariates == ("score",):  # the fit needs it as it was
        frame = rows.frame.withColumn("covariate", F.col("score"))
        rows = replace(rows, frame=frame, covariates=("covariate",))
    plain = replace(rows, counted=False, clustered=False, covariates=())
    moved_rows = replace(rows, counted=False)
    copies, block = F.col("copies"), F.col("block")
    equal = rows.frame.groupBy(*moved_rows.columns).agg(
        F.sum(rows.frequency()).cast("long").alias("copies")
    )
    so_far = copies
    if unhashed := [*["cluster"] * rows.clustered, *rows.covariates]:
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
    frame = numbered.withColumn("score", finite).select(*moved_rows.columns)
    return replace(moved_rows, frame=frame)
