"""1,000 daily partitions of 50 rows, as CSV and as Parquet, against the same rows in one file."""

import argparse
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

KINDS = ("csv", "parquet")


def _write(folder: Path, kind: str) -> None:
    random, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=1000).date
    table = pd.DataFrame({"day": days.repeat(50), "s": random.random(50_000)})
    table["r"] = (random.random(len(table)) < table.s).astype(int)
    parts = {folder / "one": table} | {
        folder / "many" / f"day={day}": rows.drop(columns="day")
        for day, rows in table.groupby("day")
    }
    for place, rows in parts.items():
        place.mkdir(parents=True)
        getattr(rows, f"to_{kind}")(place / f"rows.{kind}", index=False)


def _command(source: Path, checkout: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as output:
        line = f"-m cdspark screen {source} --score s --response r --by day --output {output}"
        subprocess.run(
            [sys.executable, *line.split()], cwd=checkout, check=True, capture_output=True
        )


def _call(source: Path) -> contenders.Kuipers:
    rows = cdspark.screen(source, score="s", response="r", by="day").top(1000)
    return dict(zip(rows.subpopulation, rows.kuiper, strict=True))


def _over_one_file(folder: Path) -> None:
    print("| Run | Format | One file | 1,000 partitions, over that |\n|---|---|---|---|")
    for name, run in (("The command (≤ 3)", _command), ("On a warm session", _call)):
        for kind in KINDS:
            runs = {own: partial(run, folder / kind / own) for own in ("one", "many")}
            if run is _call:
                session()
                contenders.check_agreement(*(own() for own in runs.values()))
            one, many = in_turn(runs, dict.fromkeys(runs, 3)).values()
            print(f"| {name} | {kind} | {one.median:.1f} s | {many.median / one.median:.2f} |")


def _over_another_version(source: Path, checkout: Path) -> None:
    runs = {"this": partial(_command, source), "that": partial(_command, source, checkout)}
    this, that = in_turn(runs, dict.fromkeys(runs, 5)).values()
    print(f"The command on 1,000 Parquet files, over {checkout}'s: {this.median / that.median:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="a checkout of another version to time")
    checkout = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            _write(Path(folder, kind), kind)
        if checkout:
            _over_another_version(Path(folder, "parquet", "many"), checkout)
        else:
            _over_one_file(Path(folder))


if __name__ == "__main__":
    main()
