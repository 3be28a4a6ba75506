"""Counts, amounts, classes and comparisons, each against the default screen."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

import cdspark
from benchmarks import data
from benchmarks.measuring import in_turn, plain_session, write_and_close

_QUESTIONS: dict[str, tuple[Callable[..., cdspark.Result], dict[str, Any]]] = {
    "text": (cdspark.screen, {}),
    "counts": (cdspark.calibrate, {"outcome": "count", "exposure": "t"}),
    "amounts": (cdspark.calibrate, {"outcome": "amount"}),
    "classes": (cdspark.calibrate, {"classes": "top"}),
    "groups": (cdspark.compare, {"group": "side = 1", "against": "side = 0"}),
}


def _written(spark: SparkSession, path: str, case: str) -> int:
    ask, options = _QUESTIONS[case]
    result = ask(spark.read.parquet(path), score="score", response="response", by="g", **options)
    return write_and_close(result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments, spark = parser.parse_args(), plain_session()

    def runs(rows: int) -> dict[str, Callable[[], int]]:
        return {own: partial(_written, spark, data.table(own, rows), own) for own in _QUESTIONS}

    in_turn(runs(arguments.rows // 10), dict.fromkeys(_QUESTIONS, 1))
    found = in_turn(runs(arguments.rows), dict.fromkeys(_QUESTIONS, arguments.repeats))
    print("| Case | Over the default screen (≤ 1.5) | Worker peak (< 1,000 MB) |\n|---|---|---|")
    for case, own in found.items():
        print(
            f"| {case} | {own.median / found['text'].median:.2f} | {own.worker_bytes / 1e6:.0f} |"
        )


if __name__ == "__main__":
    main()
