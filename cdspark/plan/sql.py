"""Small pieces of Spark SQL that the plan needs more than once."""

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.maths.records import Array
from cdspark.spark.literals import array_literal

# More would make the generated method too long for the JVM to compile.
_BRANCH_LEVELS = 5


def locate(
    frame: DataFrame,
    value: str,
    uppers: Array,
    span: tuple[Column, Column, int] | None = None,
    *,
    above_equal: bool = False,
) -> DataFrame:
    """Add `place`: the first index whose upper bound is at least the column `value`.

    `span` limits each row's search to a first and a last index, and gives the longest such range.
    The last bound must be infinite. With `above_equal` the bound must exceed the value.
    This is an unrolled binary search. Do not filter on `place`: Spark would inline every level
    of the search into the next.
    """
    passes = "<=" if above_equal else "<"
    if span is None:
        # With the same bounds for all rows, the top levels are branches, which run faster.
        levels = max((len(uppers) - 1).bit_length() - _BRANCH_LEVELS, 0)
        first, last = (
            F.expr(_branches(value, passes, uppers, 0, len(uppers), 1 << levels)),
            F.lit(len(uppers) - 1),
        )
    else:
        first, last, levels = span[0], span[1], (span[2] - 1).bit_length()
    frame, place = frame.withColumn("place", first), F.col("place")
    bounds = array_literal(uppers, "double") if levels else place
    for level in reversed(range(levels)):
        bound = bounds[F.least(place + ((1 << level) - 1), last)]
        passed = bound <= F.col(value) if above_equal else bound < F.col(value)
        frame = frame.withColumn("place", F.when(passed, place + (1 << level)).otherwise(place))
    return frame


def _branches(value: str, passes: str, uppers: Array, start: int, stop: int, block: int) -> str:
    """SQL for the start of the block of bounds that holds the value."""
    if stop - start <= block:
        return str(start)
    middle = start + (1 << ((stop - start - 1).bit_length() - 1))
    above, below = (
        _branches(value, passes, uppers, *ends, block) for ends in ((middle, stop), (start, middle))
    )
    return f"if(double('{float(uppers[middle - 1])!r}') {passes} {value}, {above}, {below})"


def partition_keys(partitions: int) -> Array:
    """For each partition, an integer that Spark's hash partitioning sends to it.

    Hashing the task numbers themselves would leave some partitions empty and give others
    several tasks' rows. No result depends on this, only the balance.
    """

    def rotated(values: Array, bits: int) -> Array:
        return (values << np.uint32(bits)) | (values >> np.uint32(32 - bits))

    # Murmur3 of one 32-bit integer, with Spark's seed of 42.
    keys = np.arange(40 * partitions, dtype=np.uint32)
    mixed = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    mixed = (rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(
        4
    )
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        mixed = (mixed ^ (mixed >> np.uint32(shift))) * np.uint32(factor)
    chosen = np.zeros(partitions, dtype=np.int64)
    chosen[mixed.view(np.int32) % partitions] = keys
    return chosen


def spread_evenly(frame: DataFrame, task: Column, partitions: int) -> DataFrame:
    """Shuffle so that task t lands in partition t modulo `partitions`."""
    keys = array_literal(partition_keys(partitions), "int")
    return frame.repartition(partitions, keys[F.pmod(task, F.lit(partitions))])
