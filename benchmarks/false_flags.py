"""How often a night with no true deviation raises a flag, and how often a true one is found.

This runs the functions that the executors run, on one bucket in memory.
"""

import argparse
import math
import sys
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from cdspark.maths import memory
from cdspark.maths.brownian import log10_range_tail
from cdspark.maths.method import Method
from cdspark.maths.significance import apply_status, q_values
from cdspark.maths.tables import Array, Table

ROWS, GROUPS, ALPHA = 100_000, 500, 0.05

Generator = np.random.Generator


class Night(NamedTuple):
    rows: Table
    groups: Array
    method: Method = Method(series="none")


class Shares(NamedTuple):
    uncorrected: float
    corrected: float


def _even(random: Generator) -> Array:
    return random.integers(0, GROUPS, ROWS)


def _small(random: Generator) -> Array:
    return np.repeat(np.arange(ROWS), random.integers(10, 31, ROWS))[:ROWS]


def _zipf(random: Generator) -> Array:
    shares = 1 / np.arange(1, GROUPS + 1)
    return random.choice(GROUPS, ROWS, p=shares / shares.sum())


def _halves(random: Generator) -> Array:
    return random.permutation(ROWS) % 2


def _bernoulli(
    rate: float,
    groups: Callable[[Generator], Array] = _even,
    weighted: bool = False,
    calibration: bool = False,
) -> Callable[[Generator], Night]:
    def night(random: Generator) -> Night:
        chance = rate * random.random(ROWS)
        rows = {"score": chance, "response": (random.random(ROWS) < chance) * 1.0}
        if weighted:
            rows["weight"] = random.lognormal(0, 1, ROWS)
        return Night(rows, groups(random), Method(calibration=calibration, series="none"))

    return night


def _real(response: Callable[[Generator, Array], Array]) -> Callable[[Generator], Night]:
    def night(random: Generator) -> Night:
        score = random.random(ROWS)
        return Night({"score": score, "response": response(random, score)}, _even(random))

    return night


def _deciles(ties: str) -> Callable[[Generator], Night]:
    def night(random: Generator) -> Night:
        groups = _even(random)
        decile = np.where(
            groups < 0.7 * GROUPS, random.integers(1, 8, ROWS), random.integers(8, 11, ROWS)
        )
        rows = {"score": decile * 1.0, "response": (random.random(ROWS) < decile / 11) * 1.0}
        return Night(rows, groups, Method(ties=ties, series="none"))

    return night


_student = _real(lambda random, score: score + random.standard_t(3, ROWS))

QUIET: dict[str, Callable[[Generator], Night]] = {
    "Bernoulli(S)": _bernoulli(1),
    "Bernoulli(0.01·S)": _bernoulli(0.01),
    "Bernoulli(0.05·S), lognormal(0, 1) weights": _bernoulli(0.05, weighted=True),
    "S + lognormal(0, 1.2)": _real(lambda random, score: score + random.lognormal(0, 1.2, ROWS)),
    "Zero, or with chance 0.2·S exponential": _real(
        lambda random, score: (random.random(ROWS) < 0.2 * score) * random.exponential(size=ROWS)
    ),
    "S + Student t(3)": _student,
    "Deciles, subpopulations confined to 1–7 or 8–10": _deciles("match"),
    "Calibration, S uniform on [0, 0.01]": _bernoulli(0.01, calibration=True),
    "Calibration, S uniform on [0, 0.05], weights": _bernoulli(
        0.05, weighted=True, calibration=True
    ),
    "10 to 30 rows each, Bernoulli(S)": _bernoulli(1, _small),
    "10 to 30 rows each, Bernoulli(0.05·S)": _bernoulli(0.05, _small),
    "Zipf sizes, Bernoulli(S)": _bernoulli(1, _zipf),
    "Zipf sizes, Bernoulli(0.01·S)": _bernoulli(0.01, _zipf),
    "Two halves, Bernoulli(S)": _bernoulli(1, _halves),
}
# Shown for the warning that it gives, and not held to the limit.
UNSAFE = {"The same deciles with ties=pool": _deciles("pool")}


def _planted_half(share: float, tied: bool) -> Callable[[Generator], Night]:
    def night(random: Generator) -> Night:
        size = 4000
        groups = random.permutation(size) % 2
        score = random.integers(1, 11, size) / 11 if tied else random.random(size)
        response = (random.random(size) < score) | ((groups == 0) & (random.random(size) < share))
        weights = {} if tied else {"weight": random.lognormal(0, 1.2, size)}
        return Night({"score": score, "response": response * 1.0} | weights, groups)

    return night


def _planted_shift(random: Generator) -> Night:
    night = _student(random)
    night.rows["response"] += 0.6 * (night.groups < 10)
    return night


# The night, how many of its first subpopulations deviate, the level, and the power to reach.
PLANTED = {
    "Two halves of 2,000 rows, ten scores; 8% of one set to 1": (
        _planted_half(0.08, True),
        1,
        0.05,
        0.76,
    ),
    "The same with uniform scores and weights; 16% set to 1": (
        _planted_half(0.16, False),
        1,
        0.05,
        0.85,
    ),
    "Student t(3), with 0.6 added in 10 subpopulations": (_planted_shift, 10, 0.001, 0.59),
}


def _p_values(draw: Callable[[Generator], Night], regime: str, number: int) -> tuple[Array, Array]:
    """The uncorrected and the product's p-values of the tested subpopulations."""
    night = draw(np.random.default_rng([zlib.crc32(regime.encode()), number]))
    found = memory.compute(night.rows, night.groups.astype(np.int64), night.method).statistics
    found = apply_status(found, min_size=10, calibration=night.method.calibration)
    tested = found["status"] == "ok"
    return 10 ** log10_range_tail(found["kuiper_over_sigma"][tested]), found["p_value"][tested]


def quiet_nights(regime: str, nights: int) -> Shares:
    tests = (_p_values((QUIET | UNSAFE)[regime], regime, number) for number in range(nights))
    return Shares(*np.mean([[q_values(p).min() <= ALPHA for p in both] for both in tests], axis=0))


def planted_nights(regime: str, nights: int) -> Shares:
    draw, planted, level, _ = PLANTED[regime]
    tests = (_p_values(draw, regime, number) for number in range(nights))
    return Shares(
        *np.mean([[(p[:planted] <= level).mean() for p in both] for both in tests], axis=0)
    )


def most_allowed(nights: int) -> float:
    """5%, plus two standard errors."""
    return ALPHA + 2 * math.sqrt(ALPHA * (1 - ALPHA) / nights)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=400)
    nights, failed = parser.parse_args().nights, False
    with ProcessPoolExecutor() as pool:
        quiet = {regime: pool.submit(quiet_nights, regime, nights) for regime in QUIET | UNSAFE}
        planted = {regime: pool.submit(planted_nights, regime, 5 * nights) for regime in PLANTED}
        print("| No true deviation | Uncorrected | cdspark |\n|---|---|---|")
        for regime, shares in quiet.items():
            uncorrected, corrected = shares.result()
            failed |= regime in QUIET and corrected > most_allowed(nights)
            print(f"| {regime} | {uncorrected:.1%} | {corrected:.1%} |", flush=True)
        print("\n| Planted deviation | Level | Uncorrected | cdspark |\n|---|---|---|---|")
        for regime, shares in planted.items():
            (uncorrected, corrected), (*_, level, target) = shares.result(), PLANTED[regime]
            failed |= corrected < target - 0.05
            print(f"| {regime} | {100 * level:g}% | {uncorrected:.0%} | {corrected:.0%} |")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
