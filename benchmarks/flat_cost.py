"""Whether a row costs as much in a huge table as in a small one.

The bytes are Spark's own count of what it shuffles, for real rows under a larger table's sizes.
The other table is of real runs with thousands of buckets and of input partitions.
"""

import argparse
import logging
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

import cdspark
from benchmarks import data
from benchmarks.measuring import in_turn, session, shuffled_so_far
from cdspark.options import split_keywords
from cdspark.plan import pipeline
from cdspark.plan.on_spark.table import SparkTable
from cdspark.plan.sizing.sample import Sample, draw_sample
from cdspark.plan.sizing.tasks import size_up, usual_bucket_rows
from cdspark.plan.stages.work import Work
from cdspark.question.deriving import method_of
from cdspark.reading.care import Care
from cdspark.reading.selecting import select
from cdspark.run.from_source import derived_rows
from cdspark.spark.caches import Caches

ROWS, SMALL, HUGE = 4_000_000, 20_000_000, 10_000_000_000
_QUESTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "One column of 1,000 labels": ("text", {"by": "g"}),
    "Six columns and their pairs": (
        "wide",
        {"by": ["g", "g25", "g20", "g12", "g5", "g2"], "cross": 2},
    ),
    "Twelve, as `--auto` pairs them": ("wide", {"auto": True}),
}


def _shuffled_by(action: Any) -> float:
    before = shuffled_so_far()
    action()
    return (shuffled_so_far() - before) / ROWS


def bytes_for_each_row(spark: SparkSession, case: str, keywords: dict[str, Any]) -> list[float]:
    """With the sizes of `SMALL` rows, and of `HUGE` ones.

    The dispatch is given that table's cuts. The later stages need buckets of the true size, so they
    keep this table's cuts, and are given that table's numbers of tasks to send to.
    """
    given = {"input": data.table(case, ROWS), "score": "score", "response": "response"} | keywords
    source, options = split_keywords(given, "screen")
    selected, caches = select(spark, source, options, Care()), Caches()
    table, method = SparkTable(derived_rows(selected), caches), method_of(selected.names, options)
    bucket_rows = usual_bucket_rows(table.shape, None)
    sample = draw_sample(table, None, ROWS, bucket_rows * ROWS // HUGE)
    own = size_up(table, sample, options, method)
    dispatched, found = pipeline.dispatch(table, Work(table.shape, method, own, None)), []
    for claimed in (SMALL, HUGE):
        sizes = size_up(table, Sample(sample.keyed, claimed), options, method)
        sent = pipeline.delivered_rows(table, Work(table.shape, method, sizes, None))
        later = dispatched.redone(replace(dispatched.work, sizes=replace(sizes, layout=own.layout)))
        merged = pipeline.merge_pieces(pipeline.reduce_buckets(later), later.work)
        found.append(_shuffled_by(sent.frame.head) + _shuffled_by(merged.frame.head))
    caches.release()
    return found


def _largest_input(spark: SparkSession, first_stage: int) -> int:
    """The most bytes that one task has read from a shuffle."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    top, largest = spark.sparkContext._gateway.new_array(spark._jvm.double, 1), 0
    top[0] = 1.0
    for stage in range(first_stage, context.dagScheduler().nextStageId()):
        if spark.sparkContext.statusTracker().getStageInfo(stage):
            summary = context.statusStore().taskSummary(stage, 0, top)
            if summary.isDefined():
                largest = max(largest, summary.get().shuffleReadMetrics().readBytes().apply(0))
    return int(largest)


def many_of_both(spark: SparkSession, count: int) -> int:
    """So many buckets and so many input partitions, of 2,000 rows each."""
    first_stage = spark.sparkContext._jsc.sc().dagScheduler().nextStageId()
    columns = "rand(1) AS s", "int(rand(2) < 0.5) AS r", "int(rand(3) * 20) AS g"
    frame = spark.range(0, 2000 * count, 1, count).selectExpr(*columns)
    cdspark.screen(frame, score="s", response="r", by="g", bucket_rows=2000).close()
    return _largest_input(spark, first_stage)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[500, 2000])
    parser.add_argument("--no-bytes", action="store_true")
    arguments, spark = parser.parse_args(), session()
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    runs = {f"{count:,}": partial(many_of_both, spark, count) for count in arguments.counts}
    print("| Buckets, and input partitions | Largest task's input, MB | Driver's peak, MB |")
    print("|---|---|---|")
    for name, found in in_turn(runs, dict.fromkeys(runs, 1)).items():
        print(f"| {name} | {found.value / 1e6:.1f} | {found.driver_bytes / 1e6:.0f} |", flush=True)
    if arguments.no_bytes:
        return
    print("\n| Bytes shuffled for each row | 20 million | 10 billion | Ratio (≤ 1.3) |")
    print("|---|---|---|---|")
    for name, question in _QUESTIONS.items():
        small, huge = bytes_for_each_row(spark, *question)
        print(f"| {name} | {small:.1f} | {huge:.1f} | {huge / small:.2f} |", flush=True)


if __name__ == "__main__":
    main()
