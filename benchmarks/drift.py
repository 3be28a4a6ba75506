"""The drift recipe of conf/nightly.yaml on each real day of the flights that has 28 before it."""

import argparse
import datetime
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import cdspark
from benchmarks import data

MOST_FLAGGED, LEAST_FOUND = 0.08, 0.8


def recipe() -> dict[str, Any]:
    example = yaml.safe_load((Path(__file__).parents[1] / "conf" / "nightly.yaml").read_text())
    settings = example["defaults"] | example["comparisons"]["drift"]
    delivery = "input", "output", "report", "table", "notify"
    return {key: value for key, value in settings.items() if key not in delivery}


def windows(added: float) -> Iterator[tuple[datetime.date, pd.DataFrame]]:
    """Each day with the 28 before it. To add to its rate, random flights are made late."""
    flights = pd.read_csv(data.all_flights()).dropna(subset=["dep_delay", "arr_delay"])
    flights["day"] = pd.to_datetime(flights[["month", "day"]].assign(year=2013)).dt.date
    flights = flights[["day", "carrier", "dep_delay", "arr_delay"]].sort_values(
        "day", kind="stable"
    )
    days, starts = np.unique(flights.day, return_index=True)
    ends = [*starts[1:], len(flights)]
    for number in range(28, len(days)):
        window = flights.iloc[starts[number - 28] : ends[number]].copy()
        punctual = window.index[(window.day == days[number]) & (window.arr_delay < 15)]
        count = round(added * (ends[number] - starts[number]))
        window.loc[np.random.default_rng(number).permutation(punctual)[:count], "arr_delay"] = 60
        yield days[number], window


def share_flagged(added: float, is_flagged: Callable[[datetime.date, pd.DataFrame], bool]) -> float:
    return float(np.mean([is_flagged(*window) for window in windows(added)]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--added", type=float, nargs="+", default=[0, 0.2])
    parser.add_argument("--no-cluster", action="store_true")
    arguments, failed = parser.parse_args(), False
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    keywords = recipe() | ({"cluster": None} if arguments.no_cluster else {})

    def is_flagged(day: datetime.date, window: pd.DataFrame) -> bool:
        return cdspark.compare(window, **keywords, as_of=day).run.flagged > 0

    for added in arguments.added:
        share = share_flagged(added, is_flagged)
        print(f"With {added:g} added to the day's rate, {share:.1%} are flagged.", flush=True)
        failed |= share > MOST_FLAGGED if not added else added >= 0.2 and share < LEAST_FOUND
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
