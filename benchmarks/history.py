"""A night's history and report, with 1,000 stored runs against 30."""

import datetime
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cdspark
from benchmarks.measuring import in_turn, plain_session
from cdspark.reporting import gathering
from cdspark.run.analysis import Analysis

_COUNTS = (30, 1000)


def _fill(folder: Path, count: int) -> None:
    random, size = np.random.default_rng(0), 20_000
    table = pd.DataFrame({"s": random.random(size), "g": random.integers(0, 20, size)})
    table["r"] = random.random(size) < table.s + 0.2 * (table.g == 0)
    result = cdspark.screen(table, score="s", response="r", by="g")
    for days in range(count):
        result.run = replace(result.run, date=datetime.date(2023, 1, 1) + datetime.timedelta(days))
        result.write(folder, diagrams=1)


def main() -> None:
    spark, root = plain_session(), Path(tempfile.mkdtemp())
    spark.conf.set("fs.viewfs.mounttable.default.link./data", root.as_uri())

    def night(path: str) -> None:
        analysis = Analysis.load(spark, path, None, None)
        summary = gathering.summarise(analysis, 10, "evidence", gathering.TABLE_ROWS)
        assert summary.changes and summary.changes.findings.continuing
        gathering.save_report(analysis, summary, root / "report.html")

    for count in _COUNTS:
        _fill(root / str(count), count)
    print("| Folder | With 30 runs | With 1,000, over that (≤ 2) |\n|---|---|---|")
    for name, place in (("Local", root), ("Through Hadoop", "viewfs:///data")):
        runs = {str(count): partial(night, f"{place}/{count}") for count in _COUNTS}
        in_turn(runs, dict.fromkeys(runs, 1))
        few, many = in_turn(runs, dict.fromkeys(runs, 3)).values()
        print(f"| {name} | {few.median:.1f} s | {many.median / few.median:.2f} |")
    shutil.rmtree(root)


if __name__ == "__main__":
    main()
