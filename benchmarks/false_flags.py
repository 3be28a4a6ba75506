"""How often a night with no true deviation raises a flag, and how often a true one is found.

This runs the functions that the executors run, on one bucket in memory.
"""

import argparse
import math
import re
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.nights import clustered, coarse, compared, independent, narrow, noisy, outcomes
from benchmarks.nights.night import Draw, Night
from cdspark.maths import memory
from cdspark.maths.brownian import log10_range_tail
from cdspark.maths.records import Array, Observations, concatenate
from cdspark.maths.significance import q_values
from cdspark.maths.statistics import Statistics

ALPHA = 0.05
QUIET = independent.QUIET | coarse.QUIET | noisy.QUIET | clustered.QUIET | narrow.QUIET
PLANTED = independent.PLANTED | noisy.PLANTED | clustered.PLANTED | narrow.PLANTED
# These have a table of their own, with other variants.
_OTHER_QUESTIONS = outcomes.QUIET | compared.QUIET
QUIET |= _OTHER_QUESTIONS
PLANTED |= outcomes.PLANTED | compared.PLANTED


class Shares(NamedTuple):
    uncorrected: float
    corrected: float
    multiscale: float


def _statistics(night: Night, test: str) -> Statistics:
    rows, groups, method, in_group = night
    groupings, method = [groups.astype(np.int64)], replace(method, test=test)
    whole, baseline = np.zeros_like(groupings[0]), method.baseline
    if baseline.compares_groups:
        memberships = [(replace(rows, dataset=ids), ids, in_group) for ids in (whole, *groupings)]
    else:
        # All rows together share their clusters' effects, and are all that measures their noise.
        tests_whole = baseline.measures_noise or (baseline.is_prediction and rows.unit is not None)
        memberships = [(rows.as_rates(), ids, None) for ids in groupings + [whole] * tests_whole]
    return concatenate(
        [
            memory.compute(_own_units(own), memory.Membership(*members), method).statistics
            for own, *members in memberships
        ]
    )


def _own_units(rows: Observations) -> Observations:
    """No unit may span datasets."""
    if rows.unit is None or rows.dataset is None:
        return rows
    return replace(rows, unit=rows.unit + (rows.dataset << 32))


def _p_values(draw: Draw, regime: str, number: int) -> tuple[Array, Array, Array]:
    """In the order of `Shares`. NaN marks what is not tested."""
    night = draw(np.random.default_rng([zlib.crc32(regime.encode()), number]))
    found = _statistics(night, "kuiper")
    textbook = np.where(found.n >= 10, 10 ** log10_range_tail(found.kuiper_over_sigma), np.nan)
    return textbook, found.p_value, _statistics(night, "multiscale").p_value


def quiet_nights(regime: str, nights: int, first: int = 0) -> Shares:
    draw = (QUIET | independent.UNSAFE)[regime]
    tests = (_p_values(draw, regime, first + number) for number in range(nights))
    return Shares(*np.mean([[(q_values(p) <= ALPHA).any() for p in own] for own in tests], axis=0))


def planted_nights(regime: str, nights: int, first: int = 0) -> Shares:
    planted = PLANTED[regime]
    tests = (_p_values(planted.draw, regime, first + number) for number in range(nights))
    found = [[(p[: planted.deviating] <= planted.level).mean() for p in own] for own in tests]
    return Shares(*np.mean(found, axis=0))


def most_allowed(nights: int) -> float:
    """5%, plus two standard errors."""
    return ALPHA + 2 * math.sqrt(ALPHA * (1 - ALPHA) / nights)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments = parser.parse_args()
    nights, first, failures = arguments.nights, arguments.first, []
    tables: dict[str, list[str]] = {}
    for regime in sorted(QUIET | independent.UNSAFE, key=lambda own: own in _OTHER_QUESTIONS):
        if re.search(arguments.only, regime):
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
            if re.search(arguments.only, regime)
        }
        print("Each cell has Kuiper's test, then the multiscale one.")
        shown = None
        for table, regimes in tables.items():
            variants = "In calibration | Both"
            if regimes[0] in _OTHER_QUESTIONS:
                variants = "2,000 rows | Bands of the score"
            if variants != shown:
                print(
                    f"\n| No true deviation | Uncorrected | cdspark | With weights | {variants} |"
                )
                print("|---" * 6 + "|")
                shown = variants
            shares = [quiet[regime].result() for regime in regimes]
            cells = (f"{100 * own.corrected:.1f}, {100 * own.multiscale:.1f} |" for own in shares)
            print(f"| {table} | {100 * shares[0].uncorrected:.1f} |", *cells, flush=True)
            failures += [
                regime
                for regime, share in zip(regimes, shares, strict=True)
                if regime in QUIET and max(share[1:]) > most_allowed(nights)
            ]
        print("\n| Planted deviation | Level | Uncorrected | Kuiper | Multiscale |")
        print("|---" * 5 + "|")
        for regime, future in planted.items():
            found, wanted = future.result(), PLANTED[regime]
            print(f"| {regime} | {100 * wanted.level:g}% |", *(f"{own:.0%} |" for own in found))
            shortfall = max(
                wanted.power - found.corrected, wanted.multiscale_power - found.multiscale
            )
            failures += [regime] * int(shortfall > 0.05)
    for regime in failures:
        print(f"Out of bounds: {regime}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
