"""With strata or several scores: how often a false gap is shown, and how a true one comes out.

Every table goes through `cdspark.cumulative` with its defaults. The planted gap is four standard
errors of least squares. A smaller one, which that finds four times in five, is shown as well.
"""

import argparse
import logging
import re
import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import cdspark
from benchmarks.worlds import covariates, strata
from benchmarks.worlds.world import Table
from cdspark.maths.toolbox.records import Array

WORLDS = strata.WORLDS | covariates.WORLDS
ALPHA, MOST_FALSE, MOST_ERROR, MOST_POWER_LOST = 0.05, 0.08, 0.15, 0.15
# Where a world has too many false gaps, at least this share of them must carry the warning.
FEWEST_WARNED = 0.8
_GAP, _SMALL_GAP = 4.0, stats.norm.isf(ALPHA / 2) + stats.norm.ppf(0.8)
# Where no power is measured, a gap is planted in one table of so many.
_PLANTED_EVERY = 10


class Draw(NamedTuple):
    """Of one table, or the means over many. NaN is not measured."""

    false_unadjusted: float
    false: float
    false_unwarned: float
    # As shares of the planted gap: the estimate without it, and what it adds to that.
    bias: float
    gain: float = np.nan
    found: float = np.nan
    found_by_least_squares: float = np.nan
    small_found: float = np.nan
    small_found_by_least_squares: float = np.nan

    @property
    def estimate(self) -> float:
        return self.bias + self.gain


def _centred(columns: Array, table: Table) -> Array:
    codes = np.zeros(len(columns), int) if table.within is None else table.within
    sizes = np.maximum(np.bincount(codes), 1)
    return np.column_stack([own - (np.bincount(codes, own) / sizes)[codes] for own in columns.T])


def _least_squares(table: Table, response: Array) -> tuple[float, float]:
    """The group's p-value and standard error, with linear scores and a level for each stratum."""
    scores = [] if table.scores is None else [table.scores]
    design = _centred(np.column_stack([table.in_group, *scores]) * 1.0, table)
    centred, inverse = _centred(response[:, None], table)[:, 0], np.linalg.inv(design.T @ design)
    slopes = inverse @ (design.T @ centred)
    levels = 1 if table.within is None else len(np.unique(table.within))
    freedom = len(response) - levels - len(slopes)
    error = np.sqrt(((centred - design @ slopes) ** 2).sum() / freedom * inverse[0, 0])
    return 2 * stats.t.sf(abs(slopes[0]) / error, freedom), error


def _draw(name: str, number: int, plants: bool = True) -> Draw:
    world, random = WORLDS[name], np.random.default_rng([zlib.crc32(name.encode()), number])
    table = world.draw(random)
    chance = random.random(len(table.mean))

    def responses(gap: float) -> Array:
        mean = table.mean + gap * table.in_group
        return (chance < mean) * 1.0 if table.noise is None else mean + table.noise

    def curve(response: Array, adjust: str = "auto") -> cdspark.Curve:
        others = None if world.is_screen else ~table.in_group
        options = {"within": table.within, "cluster": table.cluster, "adjust": adjust}
        return cdspark.cumulative(
            table.scores, response, table.in_group, table.weight, against=others, **options
        )

    def is_found(own: cdspark.Curve) -> bool:
        return own.p_value is not None and own.p_value < ALPHA

    def powers(own: cdspark.Curve, gap: float) -> tuple[bool, bool]:
        return is_found(own), _least_squares(table, responses(gap))[0] < ALPHA

    error, quiet = _least_squares(table, responses(0) - table.mean)[1], curve(responses(0))
    gap, small_gap = _GAP * error, _SMALL_GAP * error
    # The members are part of a screen's baseline, which shrinks their gap by design.
    wanted = gap * (quiet.overlap if world.is_screen else 1)
    false = is_found(curve(responses(0), "none")), is_found(quiet)
    figures = [*false, false[1] and not quiet.leans_on_fit, quiet.mean_deviation / wanted]
    if not plants:
        return Draw(*figures)
    if world.is_linear or not number % _PLANTED_EVERY:
        planted = curve(responses(gap))
        figures.append((planted.mean_deviation - quiet.mean_deviation) / wanted)
    if world.is_linear:
        figures += [*powers(planted, gap), *powers(curve(responses(small_gap)), small_gap)]
    return Draw(*figures)


def simulate(name: str, draws: int, first: int = 0) -> tuple[int, Draw]:
    """With the number of tables. Chance alone puts a few worlds over the limit of false gaps, so
    those get four times as many."""
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice")
        found = [_draw(name, first + own) for own in range(draws)]
        if np.mean([own.false for own in found]) > MOST_FALSE:
            found += [_draw(name, first + own, plants=False) for own in range(draws, 4 * draws)]
        return len(found), Draw(*np.nanmean(found, axis=0))


def shortfalls(name: str, found: Draw) -> list[str]:
    is_warned = found.false_unwarned <= (1 - FEWEST_WARNED) * found.false
    lost = found.found_by_least_squares - found.found
    problems = {
        "false gaps": found.false > MOST_FALSE and not is_warned,
        "estimate": abs(found.estimate - 1) > MOST_ERROR,
        "power": WORLDS[name].is_linear and lost > MOST_POWER_LOST,
    }
    return [problem for problem, is_so in problems.items() if is_so]


def _draws(name: str, wanted: int) -> int:
    """Fewer of the larger tables."""
    return wanted // 8 if "2,000,000" in name else wanted // 2 if "20,000" in name else wanted


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first draw's seed")
    parser.add_argument("--only", default="", help="run the worlds that match this pattern")
    arguments, failures = parser.parse_args(), []
    draws = {own: _draws(own, arguments.draws) for own in WORLDS if re.search(arguments.only, own)}
    print(
        "| World | Draws | False gaps: `--adjust none` | Default | With no warning "
        "| Estimate over gap | Power, and least squares' | With the small gap |\n"
        + "|---" * 8
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        jobs = {own: pool.submit(simulate, own, draws[own], arguments.first) for own in draws}
        for name, job in jobs.items():
            tables, found = job.result()
            powers = "{:.0%}, {:.0%} | {:.0%}, {:.0%}".format(*found[-4:])
            print(
                f"| {name} | {tables} | {found.false_unadjusted:.0%} | {found.false:.1%} "
                f"| {found.false_unwarned:.1%} | {found.estimate:.2f} "
                f"| {powers if WORLDS[name].is_linear else '|'} |",
                flush=True,
            )
            failures += [f"{name}: {problem}" for problem in shortfalls(name, found)]
    for failure in failures:
        print(f"Out of bounds: {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
