"""What detection and checking add to a run on a clean CSV of 10 million rows."""

from pathlib import Path

import pyarrow.csv
import pyarrow.parquet

import cdspark
from benchmarks import contenders, data
from benchmarks.measuring import in_turn, session
from cdspark.options import Source
from cdspark.reading.sources.opening import open_source


def main() -> None:
    spark, folder = session(), data.table("base", 10_000_000)
    path = f"{folder}.csv"
    if not Path(path).exists():
        pyarrow.csv.write_csv(pyarrow.parquet.read_table(folder), path)

    def screen(source: object) -> contenders.Kuipers:
        result = cdspark.screen(source, score="score", response="response", by="g", series="none")
        found = dict(map(tuple, result.statistics.select("subpopulation", "kuiper").collect()))
        result.close()
        return found

    def with_schema() -> contenders.Kuipers:
        # Cached, as cdspark caches a file that it parses, so that both parse it once.
        frame = spark.read.csv(path, "score double, g int, response int", header=True).cache()
        found = screen(frame)
        frame.unpersist()
        return found

    runs = {"detected": lambda: screen(path), "given its schema": with_schema}
    in_turn(runs, dict.fromkeys(runs, 1))
    detected, given = in_turn(runs, dict.fromkeys(runs, 3)).values()
    contenders.check_agreement(detected.value, given.value)
    tasks = open_source(
        spark, Source(path), set(), None, in_order=False
    ).frame.rdd.getNumPartitions()
    print(
        f"CSV: detected {detected.median:.1f} s in {tasks} tasks, given its schema "
        f"{given.median:.1f} s, ratio {detected.median / given.median:.2f}×"
    )


if __name__ == "__main__":
    main()
