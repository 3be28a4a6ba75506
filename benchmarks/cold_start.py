"""A cold `cdspark screen` of a 100,000-row CSV, against starting plain Spark and counting it."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import data
from benchmarks.measuring import cold_runs, in_turn

_COUNT = """
import sys
from pyspark.sql import SparkSession
builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
loopback = dict.fromkeys(["spark.driver.host", "spark.driver.bindAddress"], "127.0.0.1")
spark = builder.config(map=loopback).getOrCreate()
spark.read.csv(sys.argv[1], header=True).count()
"""


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _screen(flights: str) -> None:
    with tempfile.TemporaryDirectory() as output:
        question = "--score=dep_delay", "--response=late", "--by=carrier", f"--output={output}"
        _python("-m", "cdspark", "screen", flights, *question)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flights = str(Path(folder, "flights.csv"))
        sample = pd.read_csv(data.all_flights()).convert_dtypes().sample(100_000, random_state=0)
        sample.to_csv(flights, index=False)
        runs = cold_runs(partial(_screen, flights), Path(folder))
        runs["count"] = partial(_python, "-c", _COUNT, flights)
        runs["help"] = partial(_python, "-m", "cdspark", "--help")
        found = in_turn(runs, dict.fromkeys(runs, 3))
    print("| Run | Seconds | Over the count (≤ 1) |\n|---|---|---|")
    for name, run in found.items():
        print(f"| {name} | {run.median:.1f} | {run.median / found['count'].median:.2f} |")


if __name__ == "__main__":
    main()
