"""How often cdspark finds a planted gap, beside the regression that is right for the table.

The regression is statsmodels', with the true link and the true form of the score, and with robust
errors. Where it raises over 5% of false alarms, its threshold is moved until it does not. cdspark
runs with its defaults. A level gap is 2.5 of the regression's standard errors, up or down.
"""

import argparse
import re
import sys
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from scipy.special import logit, ndtri

from benchmarks.nights import kinds, running
from benchmarks.nights.kinds import COMMANDS, KINDS
from benchmarks.nights.night import Generator, Night
from cdspark.maths.toolbox.records import Array, concatenate

ALPHA, MOST_BEHIND, LEAST_AHEAD = 0.05, 0.10, 0.20
_STANDARD_ERRORS = 2.5
# So many tables go through cdspark at once, each as a dataset.
_BATCH = 100
_LOG = sm.families.links.Log()
# Each family, and the function of the score that its model is linear in.
_FAMILIES = {
    "binomial": (sm.families.Binomial(), logit),
    "normal": (sm.families.Gaussian(), np.asarray),
    "gamma": (sm.families.Gamma(_LOG), np.log),
    "tweedie": (sm.families.Tweedie(_LOG, var_power=1.5), np.log),
    "poisson": (sm.families.Poisson(), np.log),
}
# A gap at each place, in units of a level one.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "up": np.ones_like,
    "down": lambda place: -np.ones_like(place),
    "narrow": lambda place: 14.0 * (np.abs(place - 0.4) < 0.063),
    "cancelling": lambda place: 2.5 * np.sign(place - 0.5),
}
# The manual names these, with their figures. The gate holds them to a larger shortfall.
KNOWN_SHORTFALLS: dict[tuple[str, str], float] = {}


def draw_table(name: str, command: str, random: Generator, shape: str, size: float) -> Night:
    """Group 0 is a fifth of the rows or, in a comparison, a half."""
    kind = KINDS[name]
    is_member = np.arange(kind.rows) < kind.rows // (2 if command == "compare" else 5)
    people = kinds.people(random, is_member * 1.0)
    people = people._replace(gap=size * SHAPES[shape](people.place) * is_member)
    groups = 1 - is_member * 1
    return kinds.night_of(name, command, kind.draw(random, people), groups, is_member)


def regression(night: Night, family_name: str) -> tuple[float, float]:
    """Group 0's coefficient, and its robust standard error."""
    (family, linear), is_member = _FAMILIES[family_name], night.groups == 0
    rows, trials = night.rows, 1.0 if night.trials is None else night.trials[0]
    columns = np.column_stack([is_member, np.ones(len(rows)), linear(rows.score)])
    offset = np.zeros(len(rows)) if rows.exposure is None else np.log(rows.exposure)
    if night.command == "calibrate":
        rows, offset = rows.take(is_member), (offset + columns[:, 2])[is_member]
        columns = columns[is_member, :1]
    model = sm.GLM(rows.response / trials, columns, family, offset, var_weights=rows.weight)
    errors = {"cov_type": "HC0"}
    if rows.unit is not None:
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows.unit}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a group may have no event
        fit = model.fit(start_params=[0, 0, 1][: columns.shape[1]], tol=1e-4, **errors)
    return fit.params[0], fit.bse[0]


def p_values(nights: list[Night], test: str) -> Array:
    """Group 0's p-value in each table. One that cannot be tested counts as a miss."""
    rows = [
        replace(night.rows, dataset=np.full(len(night.rows), number))
        for number, night in enumerate(nights)
    ]
    first, repeated = nights[0], {}
    for name in ("groups", "in_group", "trials"):
        values = getattr(first, name)
        repeated[name] = None if values is None else np.tile(values, len(nights))
    if first.command == "compare":
        repeated["groups"] = np.zeros_like(repeated["groups"])
    found = running.statistics(first._replace(rows=concatenate(rows), **repeated), test).loc[[0]]
    return found.set_index(found.dataset.astype(int)).p_value.sort_index().fillna(1).to_numpy()


class Draws(NamedTuple):
    # The regression's z and its standard error, and cdspark's p-values by test.
    z: Array
    error: Array
    p: dict[str, Array]


def simulate(name: str, command: str, shape: str, size: float, draws: int, first: int) -> Draws:
    tests = ["auto"] if shape in ("up", "down") else ["auto", "multiscale"]
    seed, fits, found = zlib.crc32(f"{name} {command} {shape} {size > 0}".encode()), [], []
    for start in range(first, first + draws, _BATCH):
        nights = [
            draw_table(name, command, np.random.default_rng([seed, number]), shape, size)
            for number in range(start, min(start + _BATCH, first + draws))
        ]
        fits += [regression(night, KINDS[name].family) for night in nights]
        found.append([p_values(nights, test) for test in tests])
    coefficient, error = np.transpose(fits)
    return Draws(coefficient / error, error, dict(zip(tests, np.hstack(found), strict=True)))


class Rates(NamedTuple):
    """The shares of tables in which the gap is found."""

    regression: float
    cdspark: float
    multiscale: float | None = None


def rates(name: str, command: str, shapes: list[str], draws: int, first: int = 0) -> list[Rates]:
    """With no gap, and then with each shape of gap."""
    quiet = simulate(name, command, "up", 0.0, draws, first)
    nominal, size = -ndtri(ALPHA / 2), _STANDARD_ERRORS * float(np.median(quiet.error))
    threshold = max(nominal, np.quantile(np.abs(quiet.z), 1 - ALPHA))

    def of(found: Draws, threshold: float) -> Rates:
        flagged = (np.mean(p <= ALPHA) for p in found.p.values())
        return Rates(np.mean(np.abs(found.z) > threshold), *flagged)

    planted = (simulate(name, command, shape, size, draws, first) for shape in shapes)
    return [of(quiet, nominal), *(of(found, threshold) for found in planted)]


def faults(name: str, command: str, shapes: list[str], found: list[Rates], draws: int) -> list[str]:
    """Where cdspark is too far behind, not far ahead, or raises too many false alarms."""
    most_false = ALPHA + 3 * np.sqrt(ALPHA * (1 - ALPHA) / draws)
    problems = ["no gap"] * int(found[0].cdspark > most_false)
    for shape, (theirs, ours, multiscale) in zip(shapes, found[1:], strict=True):
        if multiscale is None:
            is_short = theirs - ours > KNOWN_SHORTFALLS.get((name, command), MOST_BEHIND) + 1e-9
        else:
            is_short = max(ours, multiscale) - theirs < LEAST_AHEAD
        problems += [shape] * int(is_short)
    return [f"{name}, {command}: {problem}" for problem in problems]


def only_noisier(draws: int, first: int) -> Rates:
    """Mostly-zero amounts, of which the group's are four times as rare and as large."""
    nights = []
    for number in range(first, first + draws):
        random = np.random.default_rng([0, number])
        night = draw_table("Mostly zero", "calibrate", random, "up", 0.0)
        is_member = night.groups == 0
        night.rows.response[is_member] *= 4 * (random.random(is_member.sum()) < 1 / 4)
        nights.append(night)
    coefficient, error = np.transpose([regression(night, "tweedie") for night in nights])
    is_alarm = np.abs(coefficient / error) > -ndtri(ALPHA / 2)
    return Rates(np.mean(is_alarm), np.mean(p_values(nights, "auto") <= ALPHA))


def _cell(found: Rates) -> str:
    ours = [share for share in (found.cdspark, found.multiscale) if share is not None]
    return f"{', '.join(f'{100 * share:.0f}' for share in ours)} ({100 * found.regression:.0f})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first table's seed")
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments, failures = parser.parse_args(), []
    draws, first = arguments.draws, arguments.first
    asked = [
        (name, command, list(SHAPES)[: 4 if name.startswith("Plain") else 2])
        for name in KINDS
        for command in COMMANDS
        if re.search(arguments.only, f"{name}, {command}")
    ]
    with ProcessPoolExecutor() as pool:
        futures = [pool.submit(rates, *row, draws, first) for row in asked]
        noisier = pool.submit(only_noisier, draws, first)
        print("Percentages with p ≤ 0.05: cdspark, any multiscale test, and (the regression).\n")
        print("| Table | Command | No gap |", *(f"{shape.capitalize()} |" for shape in SHAPES))
        print("|---" * (3 + len(SHAPES)) + "|")
        for (name, command, shapes), future in zip(asked, futures, strict=True):
            cells = [*map(_cell, future.result()), *[""] * (len(SHAPES) - len(shapes))]
            print(f"| {name} | {command} |", *(f"{cell} |" for cell in cells), flush=True)
            failures += faults(name, command, shapes, future.result(), draws)
        print(f"\nNo gap, but amounts four times as rare and as large: {_cell(noisier.result())}")
    for failure in failures:
        print(f"Out of bounds: {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
