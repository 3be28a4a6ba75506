"""How often a night with no true deviation raises a flag, and how often a true one is found.

This runs the functions that the executors run, on one bucket in memory.
"""

import argparse
import math
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.nights import clustered, coarse, independent, noisy
from benchmarks.nights.night import Draw
from cdspark.maths import memory
from cdspark.maths.brownian import log10_range_tail
from cdspark.maths.records import Array, concatenate
from cdspark.maths.significance import q_values
from cdspark.maths.statistics import Statistics

ALPHA = 0.05
QUIET = independent.QUIET | coarse.QUIET | noisy.QUIET | clustered.QUIET
PLANTED = independent.PLANTED | noisy.PLANTED | clustered.PLANTED


class Shares(NamedTuple):
    uncorrected: float
    corrected: float


def _statistics(draw: Draw, regime: str, number: int) -> Statistics:
    rows, groups, method = draw(np.random.default_rng([zlib.crc32(regime.encode()), number]))
    groupings = [groups.astype(np.int64)]
    if method.baseline.is_prediction and rows.unit is not None:
        # A calibration also tests all rows together, which share their clusters' effects.
        groupings.append(np.zeros_like(groupings[0]))
    return concatenate(
        [memory.compute(rows, memory.Membership(ids), method).statistics for ids in groupings]
    )


def _p_values(draw: Draw, regime: str, number: int) -> tuple[Array, Array]:
    """The textbook's p-values and the product's. NaN marks what is not tested."""
    found = _statistics(draw, regime, number)
    textbook = 10 ** log10_range_tail(found.kuiper_over_sigma)
    return np.where(found.n >= 10, textbook, np.nan), found.p_value


def quiet_nights(regime: str, nights: int, first: int = 0) -> Shares:
    draw = (QUIET | independent.UNSAFE)[regime]
    tests = (_p_values(draw, regime, first + number) for number in range(nights))
    return Shares(
        *np.mean([[(q_values(p) <= ALPHA).any() for p in both] for both in tests], axis=0)
    )


def planted_nights(regime: str, nights: int, first: int = 0) -> Shares:
    draw, planted, level, _ = PLANTED[regime]
    tests = (_p_values(draw, regime, first + number) for number in range(nights))
    return Shares(
        *np.mean([[(p[:planted] <= level).mean() for p in both] for both in tests], axis=0)
    )


def most_allowed(nights: int) -> float:
    """5%, plus two standard errors."""
    return ALPHA + 2 * math.sqrt(ALPHA * (1 - ALPHA) / nights)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--only", default="", help="run the rows that contain this text")
    arguments = parser.parse_args()
    nights, first, failures = arguments.nights, arguments.first, []
    tables: dict[str, list[str]] = {}
    for regime in QUIET | independent.UNSAFE:
        if arguments.only in regime:
            tables.setdefault(regime.partition(" | ")[0], []).append(regime)
    with ProcessPoolExecutor() as pool:
        quiet = {
            regime: pool.submit(quiet_nights, regime, nights, first)
            for regimes in tables.values()
            for regime in regimes
        }
        planted = {
            regime: pool.submit(planted_nights, regime, 5 * nights, first)
            for regime in PLANTED
            if arguments.only in regime
        }
        print(
            "| No true deviation | Uncorrected | cdspark | With weights | In calibration | Both |"
        )
        print("|---" * 6 + "|")
        for table, regimes in tables.items():
            shares = [quiet[regime].result() for regime in regimes]
            cells = [shares[0].uncorrected, *(share.corrected for share in shares)]
            print(f"| {table} |", *(f"{cell:.1%} |" for cell in cells), flush=True)
            failures += [
                regime
                for regime, share in zip(regimes, shares, strict=True)
                if regime in QUIET and share.corrected > most_allowed(nights)
            ]
        print("\n| Planted deviation | Level | Uncorrected | cdspark |\n|---|---|---|---|")
        for regime, future in planted.items():
            (uncorrected, corrected), (*_, level, target) = future.result(), PLANTED[regime]
            print(f"| {regime} | {100 * level:g}% | {uncorrected:.1%} | {corrected:.1%} |")
            failures += [regime] * int(corrected < target - 0.05)
    for regime in failures:
        print(f"Out of bounds: {regime}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
