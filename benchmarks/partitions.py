"""1,000 daily CSV partitions of 50 rows, against the same rows in one file."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cdspark
from benchmarks import contenders
from benchmarks.measuring import in_turn, session


def _write(folder: Path) -> None:
    random, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=1000).date
    table = pd.DataFrame({"day": days.repeat(50), "s": random.random(50_000)})
    table["r"] = (random.random(len(table)) < table.s).astype(int)
    table.to_csv(folder / "one.csv", index=False)
    for day, rows in table.groupby("day"):
        (folder / "many" / f"day={day}").mkdir(parents=True)
        rows.drop(columns="day").to_csv(folder / "many" / f"day={day}" / "rows.csv", index=False)


def _command(source: Path) -> None:
    flags = f"--score s --response r --by day --output {source}-out".split()
    subprocess.run(
        [sys.executable, "-m", "cdspark", "screen", source, *flags], check=True, capture_output=True
    )


def _call(source: Path) -> contenders.Kuipers:
    rows = cdspark.screen(source, score="s", response="r", by="day").top(1000)
    return dict(zip(rows.subpopulation, rows.kuiper, strict=True))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
        print("| Run | One file | 1,000 partitions, over that |\n|---|---|---|")
        for name, run in (("The command (≤ 3)", _command), ("On a warm session", _call)):
            runs = {own: partial(run, Path(folder, own)) for own in ("one.csv", "many")}
            if run is _call:
                session()
                contenders.check_agreement(*(own() for own in runs.values()))
            one, many = in_turn(runs, dict.fromkeys(runs, 3)).values()
            print(f"| {name} | {one.median:.1f} s | {many.median / one.median:.2f} |")


if __name__ == "__main__":
    main()
