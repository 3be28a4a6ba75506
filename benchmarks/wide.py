"""`--auto` and its write on twelve columns of 2 to 30 values, against the best sort."""

import argparse
import logging
from collections.abc import Callable
from functools import partial

import cdspark
from benchmarks import contenders, data
from benchmarks.measuring import in_turn, session, write_and_close

_BOUNDS = {"calibrate": 3, "screen": 5}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments, spark = parser.parse_args(), session()
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    path = data.table("wide", arguments.rows)

    def written(function: Callable[..., cdspark.Result]) -> int:
        return write_and_close(function(path, score="score", response="response", auto=True))

    runs = {"sort": contenders.best_sort(spark, path)}
    runs |= {name: partial(written, getattr(cdspark, name)) for name in _BOUNDS}
    found = in_turn(runs, dict.fromkeys(runs, arguments.repeats))
    print("| `--auto` | Seconds | Over the sort | Bound | Worker peak, MB | Bytes for each row |")
    print("|---" * 6 + "|")
    for name, bound in _BOUNDS.items():
        run = found[name]
        print(
            f"| {name} | {run.median:.1f} | {run.median / found['sort'].median:.2f} | ≤ {bound} | "
            f"{run.worker_bytes / 1e6:.0f} | {run.shuffled_bytes / arguments.rows:.0f} |"
        )


if __name__ == "__main__":
    main()
