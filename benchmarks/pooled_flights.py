"""The real flights of 2013, one day at a time: is a step in one carrier found, and dated?

The model is a logistic regression on the delay at departure, the carrier and the airport, fitted
to the whole year. It knows nothing of any day's weather, or of the seasons.
"""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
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
LEAST_FOUND = 27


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--commands", nargs="+", default=["screen", "calibrate"])
    parser.add_argument("--pools", nargs="+", type=int, default=[28, 0], help="0 is none")
    arguments, days, failed = parser.parse_args(), scored_days(), False
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    print("| Job | Steps found, of 30 | The same with no step | Days misdated | Told unspoiled |")
    print("|---|---|---|---|---|")
    for command in arguments.commands:
        real = [_computed(command, day) for day in days]
        for pool in (own or None for own in arguments.pools):
            replay = Replay(pool)
            year = [replay.night(night, number) for number, night in enumerate(real)]
            told = Counter(row["subpopulation"] or "all" for own in year for row in own.news)
            unspoiled = [
                _outcome(iter(year[first:]), carrier, first, pool)
                for first in FIRST_DAYS
                for carrier in CARRIERS
            ]
            found = list(_planted(command, days, real, pool, arguments.seed))
            errors = [abs(own.misdated_by) for own in found if own.misdated_by is not None]
            dated = f"median {np.median(errors):.0f}" if errors else ""
            times = ", ".join(f"{name} {count}" for name, count in sorted(told.items()))
            job = command + f" --pool {pool}" * bool(pool)
            cells = f"`{job}`", _summary(found), _summary(unspoiled), dated, times
            print(f"| {' | '.join(cells)} |", flush=True)
            is_promised = command == "screen" and pool
            failed |= bool(is_promised and sum(bool(own.delay) for own in found) < LEAST_FOUND)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
