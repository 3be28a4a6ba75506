"""A night of the command with `--pool 28`, over one without, in a folder that has a month."""

import datetime
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cdspark
from benchmarks.measuring import in_turn, session

MOST_RATIO, _DATES, _ROWS = 1.15, 30, 1_000_000
_FIRST = datetime.date(2026, 1, 1)


def _table(day: int, rows: int, groups: int) -> pd.DataFrame:
    random = np.random.default_rng(day)
    table = pd.DataFrame({"s": random.random(rows), "g": random.integers(0, groups, rows)})
    return table.assign(r=random.random(rows) < table.s + 0.2 * (table.g == 0))


def _fill(folder: Path, groups: int) -> None:
    """Only the number of subpopulations matters to what is stored, so these dates are small."""
    for day in range(_DATES):
        table = _table(day, 20 * groups, groups)
        result = cdspark.screen(table, score="s", response="r", by="g", series="none")
        result.run = replace(result.run, date=_FIRST + datetime.timedelta(day))
        result.write(folder, diagrams=0)


def _night(root: Path, *flags: str) -> None:
    question = "screen rows.parquet --score s --response r --by g --output out --as-of 2026-01-31"
    command = [sys.executable, "-m", "cdspark", *question.split(), *flags]
    printed = subprocess.run(command, cwd=root, check=True, capture_output=True, text=True).stdout
    assert ("Pooled over 28 dates" in printed) == bool(flags)


def main() -> int:
    session()
    ratios = []
    print(f"| Subpopulations | A night | With `--pool 28`, over that (≤ {MOST_RATIO}) |")
    print("|---|---|---|")
    for groups in (200, 10_000):
        root = Path(tempfile.mkdtemp())
        _fill(root / "out", groups)
        _table(_DATES, _ROWS, groups).to_parquet(root / "rows.parquet")
        runs = {"alone": partial(_night, root), "pooled": partial(_night, root, "--pool", "28")}
        alone, pooled = in_turn(runs, dict.fromkeys(runs, 5)).values()
        ratios.append(pooled.median / alone.median)
        print(f"| {groups:,} | {alone.median:.1f} s | {ratios[-1]:.2f} |", flush=True)
        shutil.rmtree(root)
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
