"""How often a night with no true deviation raises a flag, and how often a true one is found."""

import argparse
import math
import re
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.nights import (
    axes,
    clustered,
    coarse,
    compared,
    days,
    independent,
    kinds,
    narrow,
    noisy,
    outcomes,
)
from benchmarks.nights.night import Night
from benchmarks.nights.running import OF_EACH_TEST, statistics
from cdspark.maths.significance.brownian import log10_range_tail
from cdspark.maths.significance.p_values import q_values

ALPHA = 0.05
QUIET = independent.QUIET | coarse.QUIET | noisy.QUIET | clustered.QUIET | narrow.QUIET
PLANTED = independent.PLANTED | noisy.PLANTED | clustered.PLANTED | narrow.PLANTED
# These have a table of their own, with other variants.
_OTHER_QUESTIONS = outcomes.QUIET | compared.QUIET | days.QUIET | axes.QUIET
QUIET |= _OTHER_QUESTIONS | kinds.QUIET
PLANTED |= outcomes.PLANTED | compared.PLANTED | days.PLANTED | axes.PLANTED
_HEADINGS = (
    "cdspark | With weights | In calibration | Both",
    "cdspark | With weights | 2,000 rows | Bands of the score",
    "Screen | Calibration | Comparison",
)


class Shares(NamedTuple):
    uncorrected: float
    kuiper: float
    auto: float
    multiscale: float


def draw_night(regime: str, number: int) -> Night:
    draw = PLANTED[regime].draw if regime in PLANTED else (QUIET | independent.UNSAFE)[regime]
    return draw(np.random.default_rng([zlib.crc32(regime.encode()), number]))


def tested(regime: str, number: int) -> list[pd.DataFrame]:
    """One night's `p_value` and `flagged`, for each test in the order of `Shares`."""
    found = statistics(draw_night(regime, number), "multiscale")
    textbook = np.where(found.n >= 10, log10_range_tail(found.kuiper_over_sigma), np.nan)
    others = (10.0**log10_p for log10_p in (textbook, *found[OF_EACH_TEST].to_numpy().T))
    return [*(found.assign(p_value=p, flagged=q_values(p) <= ALPHA) for p in others), found]


def quiet_nights(regime: str, nights: int, first: int = 0) -> Shares:
    drawn = (tested(regime, first + number) for number in range(nights))
    return Shares(*np.mean([[test.flagged.any() for test in night] for night in drawn], axis=0))


def planted_nights(regime: str, nights: int, first: int = 0) -> Shares:
    planted = PLANTED[regime]
    groups = list(range(planted.deviating)) or [-1]
    found = [
        [(test.p_value[groups] <= planted.level).mean() for test in tested(regime, first + number)]
        for number in range(nights)
    ]
    return Shares(*np.mean(found, axis=0))


def most_allowed(nights: int) -> float:
    """5%, plus two standard errors."""
    return ALPHA + 2 * math.sqrt(ALPHA * (1 - ALPHA) / nights)


def _heading_of(regime: str) -> int:
    return 2 if regime in kinds.QUIET else int(regime in _OTHER_QUESTIONS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments = parser.parse_args()
    nights, first, failures = arguments.nights, arguments.first, []
    tables: dict[str, list[str]] = {}
    for regime in sorted(QUIET | independent.UNSAFE, key=_heading_of):
        if re.search(arguments.only, regime):
            tables.setdefault(regime.partition(" | ")[0], []).append(regime)
    with ProcessPoolExecutor() as pool:
        quiet = {
            regime: pool.submit(quiet_nights, regime, nights, first)
            for regimes in tables.values()
            for regime in regimes
        }
        planted = {
            regime: pool.submit(planted_nights, regime, 2 * nights, first)
            for regime in PLANTED
            if re.search(arguments.only, regime)
        }
        print("Each cell has the default test, Kuiper's alone, and the multiscale one.")
        shown = None
        for table, regimes in tables.items():
            if (heading := _heading_of(regimes[0])) != shown:
                print(f"\n| No true deviation | Uncorrected | {_HEADINGS[heading]} |")
                print("|---" * (3 + _HEADINGS[heading].count("|")) + "|")
                shown = heading
            shares = [quiet[regime].result() for regime in regimes]
            cells = (
                f"{100 * own.auto:.1f}, {100 * own.kuiper:.1f}, {100 * own.multiscale:.1f} |"
                for own in shares
            )
            print(f"| {table} | {100 * shares[0].uncorrected:.1f} |", *cells, flush=True)
            failures += [
                regime
                for regime, share in zip(regimes, shares, strict=True)
                if regime in QUIET and max(share[1:]) > most_allowed(nights)
            ]
        print("\n| Planted deviation | Level | Uncorrected | Kuiper | Default | Multiscale |")
        print("|---" * 6 + "|")
        for regime, future in planted.items():
            found, wanted = future.result(), PLANTED[regime]
            print(f"| {regime} | {100 * wanted.level:g}% |", *(f"{own:.0%} |" for own in found))
            # The default gives Kuiper's test half of the level, which costs it on narrow gaps.
            shortfall = max(
                wanted.power - found.kuiper,
                wanted.power - 0.05 - found.auto,
                wanted.multiscale_power - found.multiscale,
            )
            failures += [regime] * int(shortfall > 0.05)
    for regime in failures:
        print(f"Out of bounds: {regime}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
