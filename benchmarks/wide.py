"""`--auto` and its write on twelve columns of 2 to 30 values, against the best sort."""

import argparse
import logging
import math
from functools import partial

import cdspark
from benchmarks import contenders, data
from benchmarks.measuring import in_turn, session, write_and_close
from cdspark.kernels.compiled import loading

_BOUNDS = {"calibrate": 3, "screen": 4}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments, spark = parser.parse_args(), session()
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    path = data.table("wide", arguments.rows)

    def written(command: str, fewest: float = loading.FEWEST_MEMBERSHIPS) -> int:
        loading.FEWEST_MEMBERSHIPS = fewest
        ask = getattr(cdspark, command)
        return write_and_close(ask(path, score="score", response="response", auto=True))

    runs = {"sort": contenders.best_sort(spark, path)}
    runs |= {name: partial(written, name) for name in _BOUNDS}
    repeats = dict.fromkeys(runs, arguments.repeats)
    runs |= {f"{name}, by NumPy": partial(written, name, math.inf) for name in _BOUNDS}
    found = in_turn(runs, dict.fromkeys(runs, 1) | repeats)
    print("| `--auto` | Seconds | Over the sort | Bound | Worker peak, MB | Bytes for each row |")
    print("|---" * 6 + "|")
    for name, run in found.items():
        print(
            f"| {name} | {run.median:.1f} | {run.median / found['sort'].median:.2f} | "
            f"{_BOUNDS.get(name, '')} | {run.worker_bytes / 1e6:.0f} | "
            f"{run.shuffled_bytes / arguments.rows:.0f} |"
        )


if __name__ == "__main__":
    main()
