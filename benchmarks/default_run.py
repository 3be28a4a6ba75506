"""What a user types, on a session with none of cdspark's settings."""

import argparse
import statistics
import uuid
from collections.abc import Callable
from functools import partial

from pyspark.sql import SparkSession

import cdspark
from benchmarks import contenders, data
from benchmarks.measuring import in_turn, plain_session


def _jobs(spark: SparkSession, action: Callable[[], object]) -> int:
    context, group = spark.sparkContext, uuid.uuid4().hex
    context.setLocalProperty("spark.jobGroup.id", group)
    action()
    context._jsc.sc().listenerBus().waitUntilEmpty()
    return len(context.statusTracker().getJobIdsForGroup(group))


def _notebook_jobs(spark: SparkSession) -> tuple[int, int]:
    frame, results = spark.read.parquet(data.table("text", 100_000)), []
    question = {"score": "score", "response": "response", "by": "g"}
    screening = _jobs(spark, lambda: results.append(cdspark.screen(frame, **question)))
    return screening, _jobs(spark, lambda: results[0].curve("g", "segment-0001").zoom(fraction=0.5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    path, spark = data.table("text", parser.parse_args().rows), plain_session()
    runs = {
        "sort": contenders.best_sort(spark, path),
        "written": partial(contenders.written, spark, path),
    }
    runs["written"]()
    sort, written = in_turn(runs, dict.fromkeys(runs, 3)).values()
    screening, zooming = map(
        statistics.median, zip(*(_notebook_jobs(spark) for _ in range(3)), strict=True)
    )
    print(
        "| Measure | Found | Bound |\n|---|---|---|\n"
        f"| A screen and its write, over the sort | {written.median / sort.median:.2f} | |\n"
        f"| Over the quickest single sort | {written.median / min(sort.seconds):.2f} | ≤ 1.7 |\n"
        f"| Jobs to screen 100,000 rows, then to zoom | {screening}, {zooming} | ≤ 4, 0 |\n\n"
        f"{written.median:.1f} s; worker peak {written.worker_bytes / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
