"""What strata and the correction cost, in a screen of 1,000 subpopulations that is written."""

import argparse
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

import cdspark
from benchmarks import data
from benchmarks.measuring import in_turn, plain_session, write_and_close

_ONE, _THREE = (
    {"score": "x", "response": "amount"},
    {"score": ["x", "z", "score"], "response": "amount"},
)
_EVENTS, _WITHIN = {"score": "score", "response": "response"}, {"within": "stratum"}
_RUNS: dict[str, dict[str, Any]] = {
    "amounts": _ONE,
    "amounts within strata, not adjusted": _ONE | _WITHIN | {"adjust": "none"},
    "amounts within strata": _ONE | _WITHIN,
    "0/1": _EVENTS,
    "0/1 within strata": _EVENTS | _WITHIN,
    "three scores, not adjusted": _THREE | {"adjust": "none"},
    "three scores": _THREE,
}
_RATIOS = (
    ("amounts within strata", "amounts"),
    ("0/1 within strata", "0/1"),
    ("amounts within strata", "amounts within strata, not adjusted"),
    ("three scores", "three scores, not adjusted"),
)


def _written(spark: SparkSession, path: str, options: dict[str, Any]) -> int:
    result = cdspark.screen(spark.read.parquet(path), by="g", **options)
    return write_and_close(result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="time the runs that match this pattern")
    arguments, spark = parser.parse_args(), plain_session()
    chosen = {name: options for name, options in _RUNS.items() if re.search(arguments.only, name)}

    def runs(rows: int) -> dict[str, Callable[[], int]]:
        path = data.table("strata", rows)
        return {name: partial(_written, spark, path, asked) for name, asked in chosen.items()}

    in_turn(runs(arguments.rows // 10), dict.fromkeys(chosen, 1))
    # Ranking three scores takes minutes.
    repeats = {name: 1 if name.startswith("three") else arguments.repeats for name in chosen}
    found = in_turn(runs(arguments.rows), repeats)
    print("| Run | Over | Time (≤ 1.5) | Worker peak (< 1,000 MB) |\n|---|---|---|---|")
    for name, other in (pair for pair in _RATIOS if set(pair) <= set(found)):
        ratio, peak = found[name].median / found[other].median, found[name].worker_bytes
        print(f"| {name} | {other} | {ratio:.2f} | {peak / 1e6:.0f} |")


if __name__ == "__main__":
    main()
