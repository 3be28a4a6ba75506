"""The real flights of 2013, one day at a time: is a step in one carrier found, and dated?

The model is a logistic regression on the delay at departure, the carrier and the airport, fitted
to the whole year. It knows nothing of any day's weather, or of the seasons.
"""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

from benchmarks import data
from benchmarks.nights.replay import FIRST_DATE, Heard, Replay
from cdspark.run.computing import Computed
from cdspark.schema import Row
from tests import in_memory

CARRIERS = ("UA", "B6", "EV", "DL", "AA")
STEP, FIRST_DAYS = 0.025, range(40, 241, 40)
# Each is a command and its pool. The first must find so many of the steps.
JOBS, LEAST_FOUND = (("screen", 28), ("screen", 90), ("screen", None), ("calibrate", 90)), 27


class Outcome(NamedTuple):
    # Nights from the step to the first flag, that night included; and the error of its date.
    delay: int | None
    misdated_by: int | None


def scored_days() -> list[pd.DataFrame]:
    flights = pd.read_csv(data.all_flights()).dropna(subset=["dep_delay", "late"])
    at_delay = flights.groupby(flights.dep_delay.clip(-15, 60)).late.transform("mean")
    features = pd.get_dummies(flights[["carrier", "origin"]]).assign(delay=logit(at_delay))
    model = LogisticRegression(C=100, max_iter=1000).fit(features, flights.late)
    flights["p"] = model.predict_proba(features)[:, 1]
    return [day[["p", "late", "carrier"]] for _, day in flights.groupby(["month", "day"])]


def _computed(command: str, day: pd.DataFrame) -> Computed:
    return in_memory.computed(command, day, score="p", response="late", by="carrier", series="none")


def _spoiled(day: pd.DataFrame, carrier: str, random: np.random.Generator) -> pd.DataFrame:
    own = day.carrier == carrier
    punctual = own & (day.late == 0)
    chance = STEP * own.sum() / max(punctual.sum(), 1)
    return day.assign(late=day.late + (punctual & (random.random(len(day)) < chance)))


def _too_high(heard: Heard, carrier: str) -> Row | None:
    for row in heard.flags:
        gap = row["pooled_deviation"] if row["test"] == "pooled" else row["mean_deviation"]
        if row["subpopulation"] == carrier and gap > 0:
            return row
    return None


def _outcome(nights: Iterator[Heard], carrier: str, first: int, pool: int | None) -> Outcome:
    """With a pool, only a flag that says since when counts."""
    for delay, heard in enumerate(nights, 1):
        if (row := _too_high(heard, carrier)) and (row["pooled_since"] or not pool):
            return Outcome(delay, pool and (row["pooled_since"] - FIRST_DATE).days - first)
    return Outcome(None, None)


def _planted(
    command: str, days: list[pd.DataFrame], real: list[Computed], pool: int | None, seed: int
) -> Iterator[Outcome]:
    for first in FIRST_DAYS:
        for number, carrier in enumerate(CARRIERS):
            replay, random = Replay(pool), np.random.default_rng([seed, first, number])
            for before in range(first):
                replay.store(real[before], before)
            nights = (
                replay.night(_computed(command, _spoiled(days[day], carrier, random)), day)
                for day in range(first, len(days))
            )
            yield _outcome(nights, carrier, first, pool)


def _summary(outcomes: list[Outcome]) -> str:
    delays = [own.delay for own in outcomes if own.delay]
    soon = sum(delay <= 28 for delay in delays)
    return f"{len(delays)}, {soon} within 28 nights" + (
        f", median {np.median(delays):.0f}" if delays else ""
    )


def measured(command: str, pool: int | None, seed: int) -> tuple[str, int]:
    """A job's row of the table, and how many of the steps it found."""
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    days, replay = scored_days(), Replay(pool)
    real = [_computed(command, day) for day in days]
    year = [replay.night(night, number) for number, night in enumerate(real)]
    told = Counter(row["subpopulation"] or "all" for own in year for row in own.news)
    unspoiled = [
        _outcome(iter(year[first:]), carrier, first, pool)
        for first in FIRST_DAYS
        for carrier in CARRIERS
    ]
    found = list(_planted(command, days, real, pool, seed))
    errors = [abs(own.misdated_by) for own in found if own.misdated_by is not None]
    cells = (
        f"`{command}{f' --pool {pool}' * bool(pool)}`",
        *(_summary(found), _summary(unspoiled)),
        f"median {np.median(errors):.0f}" if errors else "",
        ", ".join(f"{name} {count}" for name, count in sorted(told.items())),
    )
    return f"| {' | '.join(cells)} |", sum(bool(own.delay) for own in found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    data.all_flights()
    print("| Job | Steps found, of 30 | The same with no step | Days misdated | Told unspoiled |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(2) as workers:
        rows = list(workers.map(partial(measured, seed=seed), *zip(*JOBS, strict=True)))
    print(*(text for text, _ in rows), sep="\n")
    return int(rows[0][1] < LEAST_FOUND)


if __name__ == "__main__":
    sys.exit(main())
