"""Breaking ties at random, in a way that no order or partitioning of the rows can change."""

import sys
from dataclasses import replace

from pyspark.sql import functions as F

from cdspark.maths.method import PERTURBATION, SIZE_OF_ZERO
from cdspark.plan.rows import Rows

# Copies are numbered in blocks, since one array for a billion equal rows would not fit.
_BLOCK = 10_000


def perturb(rows: Rows, seed: int) -> Rows:
    """Move each score by a hash of its row and of the row's number among its equal copies."""
    count, block = F.col("count"), F.col("block")
    blocks = F.sequence(F.lit(0).cast("long"), count - 1, F.lit(_BLOCK))
    numbered = (
        rows.frame.groupBy(*rows.columns)
        .count()
        .withColumn("block", F.explode(blocks))
        .withColumn("copy", F.explode(F.sequence(block, F.least(block + _BLOCK, count) - 1)))
    )
    noise = F.xxhash64(F.lit(seed), "copy", *rows.keys().values()) / 2.0**63
    moved = F.col("score") + noise * PERTURBATION * F.greatest(F.abs("score"), F.lit(SIZE_OF_ZERO))
    finite = F.least(F.greatest(moved, F.lit(-sys.float_info.max)), F.lit(sys.float_info.max))
    return replace(rows, frame=numbered.withColumn("score", finite).select(*rows.columns))
