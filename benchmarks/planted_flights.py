"""Causes planted in the real flights' own columns: do the findings name them, and little else?

`late` is drawn again from its mean at each delay, so that nothing deviates but what is planted.
"""

import argparse
import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import cdspark
from benchmarks import data
from benchmarks.false_flags import most_allowed
from benchmarks.measuring import session
from cdspark.kernels.keyed_rows import Keyed
from cdspark.options import split_keywords
from cdspark.reading.care import Care
from cdspark.reading.selecting import select
from cdspark.run.from_source import given_by
from cdspark.run.preparing import prepare
from cdspark.run.tables import compute
from cdspark.spark.caches import Caches

COLUMNS = ["carrier", "origin", "dest", "month", "hour"]
CAUSES = {("carrier", "B6"), ("origin,month", "EWR,3"), ("dest", "ATL")}
_QUIET_ROWS = 30_000


class Trial(NamedTuple):
    shift: Callable[[pd.DataFrame], pd.Series]
    run: Callable[[pd.DataFrame], cdspark.Result]
    causes: set[tuple[str, str]]


def three_causes(flights: pd.DataFrame) -> pd.Series:
    march = (flights.origin == "EWR") & (flights.month == 3)
    return 0.7 * (flights.carrier == "B6") + 1.0 * march - 0.9 * (flights.dest == "ATL")


def with_chances(flights: pd.DataFrame) -> pd.DataFrame:
    usable = flights.dropna(subset=["dep_delay", "late"]).drop(columns="arr_delay")
    return usable.assign(chance=usable.groupby("dep_delay").late.transform("mean"))


def redrawn(flights: pd.DataFrame, shift: pd.Series, seed: int) -> pd.DataFrame:
    chance = expit(logit(flights.chance) + shift)
    return flights.assign(late=np.random.default_rng(seed).random(len(flights)) < chance)


_BY_PAIRS = {"response": "late", "by": COLUMNS, "cross": 2, "series": "none"}
_AUTO = {
    "score": "dep_delay",
    "response": "late",
    "auto": True,
    "exclude": "chance",
    "series": "none",
}
TRIALS = {
    "A screen": Trial(
        three_causes, lambda rows: cdspark.screen(rows, score="dep_delay", **_BY_PAIRS), CAUSES
    ),
    "A calibration": Trial(
        three_causes, lambda rows: cdspark.calibrate(rows, score="chance", **_BY_PAIRS), CAUSES
    ),
    "`--auto`, with 0.5 on the top fifth of `distance`": Trial(
        lambda flights: 0.5 * (flights.distance >= flights.distance.quantile(0.8)),
        lambda rows: cdspark.screen(rows, **_AUTO),
        {("distance", "1590 or more")},
    ),
}


def quiet_share(flights: pd.DataFrame, nights: int, first: int) -> float:
    """The choice of columns does not depend on the response, so it is made once."""
    keywords = {"input": flights.sample(_QUIET_ROWS, random_state=0)} | _AUTO
    source, options = split_keywords(keywords, "screen")
    selected = select(session(), source, options, care := Care())
    rows = prepare(given_by(selected, options, Caches(), care), options).rows
    chance = flights.groupby("dep_delay").chance.first()[rows.keyed.rows.score].to_numpy()

    def has_flag(seed: int) -> bool:
        late = (np.random.default_rng(seed).random(_QUIET_ROWS) < chance) * 1.0
        keyed = Keyed(replace(rows.keyed.rows, response=late), rows.keyed.keys)
        return compute(session(), replace(rows, keyed=keyed)).statistics.totals().flagged > 0

    return float(np.mean([has_flag(first + night) for night in range(nights)]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--nights", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, failed = parser.parse_args(), False
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    flights, draws = with_chances(pd.read_csv(data.all_flights())), arguments.draws
    session()
    print("| Trial | Flagged rows | Causes first | Extra findings, on average |\n|---|---|---|---|")
    for name, trial in TRIALS.items():
        flagged, first, extra = [], 0, 0
        for seed in range(arguments.first, arguments.first + draws):
            result = trial.run(redrawn(flights, trial.shift(flights), seed))
            found = list(
                result.findings()[["by", "subpopulation"]].itertuples(index=False, name=None)
            )
            print(f"  {found}", file=sys.stderr)
            flagged.append(result.run.flagged)
            first += set(found[: len(trial.causes)]) == trial.causes
            extra += len(set(found) - trial.causes)
        failed |= first < 0.9 * draws or extra > draws
        spread = f"{min(flagged):,} to {max(flagged):,}"
        print(f"| {name} | {spread} | {first} of {draws} | {extra / draws:.2f} |", flush=True)
    share = quiet_share(flights, arguments.nights, arguments.first)
    print(f"\n`--auto` with nothing planted: a flag on {share:.1%} of {arguments.nights} nights.")
    return int(failed or share > most_allowed(arguments.nights))


if __name__ == "__main__":
    sys.exit(main())
