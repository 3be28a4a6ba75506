"""A cold `cdspark screen --report` of all flights, against starting Spark and counting them."""

import subprocess
import sys
import tempfile
from functools import partial

from benchmarks import data
from benchmarks.measuring import in_turn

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
        by = [f"--by={name}" for name in ("carrier", "origin", "dest", "month", "hour")]
        question = ["--score=dep_delay", "--response=late", *by, "--cross=2", "--report"]
        _python("-m", "cdspark", "screen", flights, *question, "--output", output)


def main() -> None:
    flights = data.all_flights()
    runs = {
        "count": partial(_python, "-c", _COUNT, flights),
        "screen": partial(_screen, flights),
        "help": partial(_python, "-m", "cdspark", "--help"),
        "import": partial(_python, "-c", "import cdspark"),
    }
    seconds = {name: found.median for name, found in in_turn(runs, dict.fromkeys(runs, 3)).items()}
    print(
        f"Cold start: screen over count {seconds['screen'] / seconds['count']:.2f}× (bound 2.5);",
        ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items()),
    )


if __name__ == "__main__":
    main()
