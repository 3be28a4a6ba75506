"""A binary search in Spark SQL."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.toolbox.records import Array
from cdspark.spark.literals import array_literal

# More would make the generated method too long for the JVM to compile.
_BRANCH_LEVELS = 5


def locate(frame: DataFrame, value: str, uppers: Array) -> DataFrame:
    """Add `place`: the first index whose upper bound is at least the column `value`.

    The last bound must be infinite. The search is unrolled, and its top levels are branches, which
    run faster. Do not filter on `place`: Spark would inline every level into the next.
    """
    levels = max((len(uppers) - 1).bit_length() - _BRANCH_LEVELS, 0)
    frame = frame.withColumn("place", F.expr(_branches(value, uppers, 0, len(uppers), 1 << levels)))
    place, last = F.col("place"), F.lit(len(uppers) - 1)
    for level in reversed(range(levels)):
        bound = array_literal(uppers, "double")[F.least(place + ((1 << level) - 1), last)]
        frame = frame.withColumn(
            "place", F.when(bound < F.col(value), place + (1 << level)).otherwise(place)
        )
    return frame


def _branches(value: str, uppers: Array, start: int, stop: int, block: int) -> str:
    """SQL for the start of the block of bounds that holds the value."""
    if stop - start <= block:
        return str(start)
    middle = start + (1 << ((stop - start - 1).bit_length() - 1))
    above, below = (
        _branches(value, uppers, *ends, block) for ends in ((middle, stop), (start, middle))
    )
    return f"if(double('{float(uppers[middle - 1])!r}') < {value}, {above}, {below})"
