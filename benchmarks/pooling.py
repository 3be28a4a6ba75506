"""`--pool 28` over simulated years: how soon a lasting gap is flagged, and how often none is.

The 200 subpopulations differ in their sizes and their scores. Every night goes through the
product's own run, pooling and rule for alerts.
"""

import argparse
import copy
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.nights.replay import FIRST_DATE, Replay
from cdspark.maths.toolbox.records import Array
from cdspark.run.computing import Computed
from tests import in_memory

POOL, DAYS, HISTORY = 28, 365, 30
MOST_NIGHTS, LONGEST_WAIT = 21, 60
_RUNS_OF_ONE_HISTORY = 10


@dataclass(frozen=True)
class Job:
    command: str
    # Standard deviations of a day's effect on the log odds: for everyone, and for each by itself.
    shared: float = 0.0
    own: float = 0.0
    # The correlation of those effects from one day to the next.
    persistence: float = 0.0
    groups: int = 200
    rows: int = 20_000

    def weather(self, seed: int, days: int) -> Array:
        """A row for each day, and a column for each subpopulation."""
        effects = np.random.default_rng([seed, 1]).normal(size=(days, self.groups + 1))
        for day in range(1, days):
            fresh = np.sqrt(1 - self.persistence**2) * effects[day]
            effects[day] = self.persistence * effects[day - 1] + fresh
        return self.shared * effects[:, :1] + self.own * effects[:, 1:]

    def table(self, seed: int, day: int, weather: Array, shifted: int = -1) -> pd.DataFrame:
        """The `shifted` subpopulation's rate is higher by the standard error of one night."""
        random = np.random.default_rng([seed, 2, day])
        group = (self.groups * random.random(self.rows) ** 0.7).astype(int)
        score = 0.1 + 0.7 * random.beta(2 + group % 3, 3)
        chance, members = expit(logit(score) + weather[group]), group == shifted
        if members.any():
            chance[members] += np.sqrt(np.mean((score * (1 - score))[members]) / members.sum())
        return pd.DataFrame(
            {"p": score, "y": 1.0 * (random.random(self.rows) < chance), "g": group}
        )

    def computed(self, table: pd.DataFrame) -> Computed:
        return in_memory.computed(
            self.command, table, score="p", response="y", by="g", series="none"
        )


STEADY = {"A calibration": Job("calibrate"), "A screen": Job("screen")}
QUIET = STEADY | {
    "A calibration, shared weather": Job("calibrate", shared=0.2),
    "A screen, own and shared weather in spells": Job("screen", 0.2, 0.15, persistence=0.4),
}


def delays(job: Job, seed: int, runs: int = _RUNS_OF_ONE_HISTORY) -> list[tuple[int, int]]:
    """For runs after one quiet month: the nights to a lasting flag, and the days it is misdated."""
    before, calm, found = Replay(POOL), np.zeros(job.groups), []
    for day in range(HISTORY):
        before.store(job.computed(job.table(seed, day, calm)), day)
    for run, shifted in enumerate(np.random.default_rng(seed).choice(job.groups, runs)):
        replay, outcome = copy.deepcopy(before), (LONGEST_WAIT + 1, 0)
        for day in range(HISTORY, HISTORY + LONGEST_WAIT):
            table = job.table(seed, day + 1000 * run, calm, shifted)
            flags = replay.night(job.computed(table), day).flags
            if since := {own["subpopulation"]: own["pooled_since"] for own in flags}.get(
                str(shifted)
            ):
                outcome = day - HISTORY + 1, (since - FIRST_DATE).days - HISTORY
                break
        found.append(outcome)
    return found


def quiet_year(job: Job, seed: int, days: int = DAYS) -> Array:
    """The nights with an alert, and those with a flag: a row without a pool, and one with it."""
    replays, counts = (Replay(None), Replay(POOL)), np.zeros((2, 2))
    for day, weather in enumerate(job.weather(seed, days)):
        computed = job.computed(job.table(seed, day, weather))
        heard = [replay.night(computed, day) for replay in replays]
        counts += [(bool(own.news), own.result.run.flagged > 0) for own in heard]
    return counts


def cusum_delay(alerts_a_year: float, groups: int, seed: int) -> float:
    """The median delay of a CUSUM that knows the shift's size and has so many false alerts."""
    random, limits = np.random.default_rng(seed), np.arange(5, 11, 0.1)[:, None]
    alarms, years = np.zeros(len(limits)), 20
    # Each subpopulation has one sum for each direction, which starts afresh after an alarm.
    sums = np.zeros((len(limits), 2 * groups))
    for _ in range(years * DAYS):
        z = random.normal(size=groups)
        sums = np.maximum(sums + np.append(z, -z) - 0.5, 0)
        alarms += (sums > limits).any(axis=1)
        sums *= sums <= limits
    limit = limits[np.argmax(alarms / years <= alerts_a_year), 0]
    sums, waits = np.zeros(10_000), np.full(10_000, np.inf)
    for night in range(-HISTORY, LONGEST_WAIT):
        sums = np.maximum(sums + random.normal(size=len(sums)) + (night >= 0) - 0.5, 0)
        waits = np.where((night >= 0) & (sums > limit), np.minimum(waits, night + 1), waits)
    return float(np.median(waits))


def _silence() -> None:
    logging.getLogger("cdspark").setLevel(logging.ERROR)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=4)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, failed, alerts = parser.parse_args(), False, {}
    with ProcessPoolExecutor(2, initializer=_silence) as workers:
        print(
            "| With no lasting gap | Alerts a year | With a pool | Nights flagged | With a pool |"
        )
        print("|---|---|---|---|---|")
        for name, job in QUIET.items() if arguments.years else ():
            seeds = range(arguments.first, arguments.first + arguments.years)
            told, flagged = np.mean(list(workers.map(partial(quiet_year, job), seeds)), axis=0).T
            cells = [f"{own:.1f}" for own in told] + [f"{own / DAYS:.1%}" for own in flagged]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
            failed, alerts[name] = failed or told[1] > told[0], told[1]

        print("\n| A lasting shift | Median nights | Quartiles | Days misdated | CUSUM |")
        print("|---|---|---|---|---|")
        for name, job in STEADY.items() if arguments.runs else ():
            first = 1000 + arguments.first
            seeds = range(first, first + arguments.runs // _RUNS_OF_ONE_HISTORY)
            waits, errors = np.vstack(list(workers.map(partial(delays, job), seeds))).T
            low, median, high = np.percentile(waits, [25, 50, 75])
            misdated = np.median(np.abs(errors[waits <= LONGEST_WAIT]))
            cusum = f"{cusum_delay(alerts[name], job.groups, first):.0f}" if alerts else ""
            print(
                f"| {name} | {median:g} | {low:g} to {high:g} | {misdated:g} | {cusum} |",
                flush=True,
            )
            failed |= median > MOST_NIGHTS
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
