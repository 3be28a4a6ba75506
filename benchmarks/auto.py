"""`cdspark calibrate --auto` against MCGrad's multicalibration metric: a million rows, 12 columns.

Each is a cold process with its defaults. Memory is the peak of all its processes together.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import data
from benchmarks.measuring import cold_runs, in_turn

ROWS = 1_000_000
_MCGRAD = """
import sys
import pandas as pd
from mcgrad.metrics import MulticalibrationError
table = pd.read_parquet(sys.argv[1])
columns = {kind: [name for name in table if name.startswith(kind)] for kind in ("text", "number")}
error = MulticalibrationError(
    table, "y", "p",
    categorical_segment_columns=columns["text"], numerical_segment_columns=columns["number"],
)
print(f"{error.mce_sigma:.1f} sigma, among {error.total_number_segments} segments")
"""


def _table() -> str:
    random, path = np.random.default_rng(0), data.FOLDER.resolve() / "twelve-columns.parquet"
    table = pd.DataFrame(
        {
            f"text{k}": random.choice([f"v{own}" for own in range(k)], ROWS)
            for k in (2, 3, 5, 8, 12, 20)
        }
        | {f"number{k}": random.lognormal(k, 1, ROWS) for k in range(6)}
    )
    table["p"] = random.uniform(0.05, 0.85, ROWS)
    planted = 0.05 * ((table.text5 == "v1") & (table.text8 == "v2"))
    path.parent.mkdir(parents=True, exist_ok=True)
    table.assign(y=(random.random(ROWS) < table.p + planted) * 1).to_parquet(path)
    return str(path)


def _watched(*arguments: str) -> tuple[int, str]:
    """The peak memory, and what was printed."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen(
            [sys.executable, *arguments], cwd=folder, stdout=printed, stderr=subprocess.DEVNULL
        )
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(own.memory_info().rss for own in (process, *process.children(True)))
                )
            time.sleep(0.1)
        if process.returncode:
            raise SystemExit(f"{arguments[:2]} failed with status {process.returncode}.")
        printed.seek(0)
        return peak, printed.read()


def main() -> None:
    path = _table()
    question = ("calibrate", path, "--score=p", "--response=y", "--auto", "--output=out")
    with tempfile.TemporaryDirectory() as folder:
        runs = cold_runs(partial(_watched, "-m", "cdspark", *question), Path(folder))
        runs["MCGrad"] = partial(_watched, "-c", _MCGRAD, path)
        found = in_turn(runs, dict.fromkeys(runs, 1))
    for name, measured in found.items():
        peak, printed = measured.value
        print(
            f"{name}: {measured.median:.1f} s, {peak / 1e6:,.0f} MB,",
            f"over MCGrad {measured.median / found['MCGrad'].median:.2f} (≤ 0.8)",
            *printed.splitlines()[:5],
            sep="\n  ",
        )


if __name__ == "__main__":
    main()
