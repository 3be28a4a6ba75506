"""Shortcuts that only some sessions allow. Without them results are the same, and slower."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import DataFrame

_BATCH_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"


def _optimized_plan(frame: DataFrame) -> Any:
    try:
        return frame._jdf.queryExecution().optimizedPlan()
    except Exception:  # Spark Connect and some platforms do not show their plans
        return None


def estimated_bytes(frame: DataFrame) -> int | None:
    plan = _optimized_plan(frame)
    return None if plan is None else int(str(plan.stats().sizeInBytes()))


@contextmanager
def unmeasured_batches(frame: DataFrame) -> Iterator[None]:
    """Stop Spark 4 from measuring a whole Arrow batch after every row, in this thread's jobs.

    That triples the cost of handing narrow rows to Python. The session is not touched, and a limit
    that is set there still wins. Python functions in the frame's own plan may need the limit.
    """
    plan = _optimized_plan(frame)
    if plan is None or re.search("Python|Pandas|Arrow", plan.toString()):
        yield
        return
    context = frame.sparkSession.sparkContext
    before = context.getLocalProperty(_BATCH_BYTES)
    context.setLocalProperty(_BATCH_BYTES, str(2**31 - 1))
    try:
        yield
    finally:
        context.setLocalProperty(_BATCH_BYTES, before)  # type: ignore[arg-type]
