"""How often cdspark finds a planted gap, beside the regression that is right for the table.

The regression is statsmodels', with the true link and the true form of the score, and with robust
errors. Where it raises over 5% of false alarms, its threshold is moved until it does not. cdspark
runs with its defaults, and then with the manual's advice: a rounded score for a level gap, and the
multiscale test for the others. A level gap is 2.5 of the regression's standard errors, up or down.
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
import pandas as pd
import statsmodels.api as sm
from scipy.special import logit, ndtri

from benchmarks.nights import kinds, running
from benchmarks.nights.kinds import COMMANDS, KINDS
from benchmarks.nights.night import Generator, Night
from cdspark.maths.toolbox.records import Array, concatenate

ALPHA, MOST_BEHIND, LEAST_AHEAD = 0.05, 0.10, 0.20
LEVEL = ("up", "down")
_STANDARD_ERRORS, _NOMINAL = 2.5, -ndtri(ALPHA / 2)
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
    "narrow": lambda place: 7.0 * (np.abs(place - 0.4) < 0.126),
    "cancelling": lambda place: 2.5 * np.sign(place - 0.5),
}
# The manual names these shortfalls of the defaults, with their figures. With a score whose values
# all differ, each member meets only its nearest rows, which costs most where members are many.
NAMED_SHORTFALLS = {
    **{(name, "screen"): 0.15 for name in KINDS},
    **{(name, "compare"): 0.27 for name in KINDS},
    ("Censored", "screen"): 0.22,
    ("Censored", "compare"): 0.33,
    ("Skewed", "calibrate"): 0.13,
}
# And this: only the test of the end allows for members who are quieter than the rest.
NOT_AHEAD = ("Plain numbers", "narrow")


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


def judged(nights: list[Night], test: str = "auto") -> pd.DataFrame:
    """Group 0's statistics in each table."""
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
    return running.statistics(first._replace(rows=concatenate(rows), **repeated), test).loc[[0]]


def rounded(night: Night, family_name: str) -> Night:
    """With the score rounded to about 30 values, as the manual advises."""
    linear = _FAMILIES[family_name][1](night.rows.score)
    return night._replace(rows=replace(night.rows, score=np.round(4 * linear / linear.std())))


class Draws(NamedTuple):
    # The regression's z, and its standard error.
    z: Array
    error: Array
    # cdspark's statistics with its defaults, and with the manual's advice for this gap, if any.
    default: pd.DataFrame
    advised: pd.DataFrame | None


def simulate(name: str, command: str, shape: str, size: float, draws: int, first: int) -> Draws:
    seed, family = zlib.crc32(f"{name} {command} {shape} {size > 0}".encode()), KINDS[name].family
    fits, default, advised = [], [], []
    for start in range(first, first + draws, _BATCH):
        nights = [
            draw_table(name, command, np.random.default_rng([seed, number]), shape, size)
            for number in range(start, min(start + _BATCH, first + draws))
        ]
        fits += [regression(night, family) for night in nights]
        default.append(judged(nights))
        if shape not in LEVEL:
            advised.append(judged(nights, "multiscale"))
        elif command != "calibrate":
            advised.append(judged([rounded(night, family) for night in nights]))
    coefficient, error = np.transpose(fits)
    with_advice = pd.concat(advised) if advised else None
    return Draws(coefficient / error, error, pd.concat(default), with_advice)


class Rates(NamedTuple):
    """The shares of tables in which a gap is found. One that cannot be tested is a miss."""

    regression: float
    default: float
    advised: float | None = None

    @classmethod
    def of(cls, found: Draws, threshold: float) -> "Rates":
        tables = (table for table in (found.default, found.advised) if table is not None)
        shares = (float(np.mean(table.p_value <= ALPHA)) for table in tables)
        return cls(float(np.mean(np.abs(found.z) > threshold)), *shares)

    def __str__(self) -> str:
        ours = (f"{100 * share:.0f}" for share in self[1:] if share is not None)
        return f"{', '.join(ours)} ({100 * self.regression:.0f})"


class Findings(NamedTuple):
    quiet: Rates
    by_shape: dict[str, Rates]
    # With no gap, the intervals that hold 0; and of all, those that disagree with their p-values.
    coverage: float
    disagreement: float


def _holds_zero(table: pd.DataFrame) -> pd.Series:
    return (table.deviation_from_others_low <= 0) & (table.deviation_from_others_high >= 0)


def measure(name: str, command: str, shapes: list[str], draws: int, first: int = 0) -> Findings:
    quiet = simulate(name, command, "up", 0.0, 2 * draws, first)
    size = _STANDARD_ERRORS * float(np.median(quiet.error))
    threshold = max(_NOMINAL, np.quantile(np.abs(quiet.z), 1 - ALPHA))
    planted = {shape: simulate(name, command, shape, size, draws, first) for shape in shapes}
    level = pd.concat([quiet.default, *(planted[own].default for own in LEVEL if own in shapes)])
    return Findings(
        Rates.of(quiet, _NOMINAL),
        {shape: Rates.of(found, threshold) for shape, found in planted.items()},
        float(_holds_zero(quiet.default).mean()),
        float(np.mean(_holds_zero(level) == (level.p_value <= ALPHA))),
    )


def faults(name: str, command: str, found: Findings, draws: int) -> list[str]:
    """Where cdspark is too far behind, not far ahead, or wrong too often with no gap."""
    error = np.sqrt(ALPHA * (1 - ALPHA) / (2 * draws))
    most_false = max(found.quiet.default, found.quiet.advised or 0, 1 - found.coverage)
    problems = ["no gap"] * int(most_false > ALPHA + 3 * error)
    for shape, (theirs, ours, advised) in found.by_shape.items():
        is_short = theirs - ours > NAMED_SHORTFALLS.get((name, command), MOST_BEHIND) + 1e-9
        is_short |= advised is not None and theirs - advised > MOST_BEHIND + 1e-9
        if shape not in LEVEL:
            lead = -MOST_BEHIND if (name, shape) == NOT_AHEAD else LEAST_AHEAD
            is_short = max(ours, advised or 0) - theirs < lead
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
    is_alarm = np.abs(coefficient / error) > _NOMINAL
    return Rates(float(np.mean(is_alarm)), float(np.mean(judged(nights).p_value <= ALPHA)))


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
        futures = [pool.submit(measure, *row, draws, first) for row in asked]
        noisier = pool.submit(only_noisier, 2 * draws, first)
        print("Percentages with p ≤ 0.05: by default, with any advice, and (the regression).\n")
        headings = ["Table", "Command", "No gap", *map(str.capitalize, SHAPES)]
        print("|", " | ".join(headings), "| Coverage | Disagree |\n" + "|---" * 9 + "|")
        for (name, command, _), future in zip(asked, futures, strict=True):
            found = future.result()
            cells = [name, command, found.quiet, *(found.by_shape.get(own, "") for own in SHAPES)]
            cells += [f"{100 * share:.1f}" for share in (found.coverage, found.disagreement)]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            failures += faults(name, command, found, draws)
        print(f"\nNo gap, but amounts four times as rare and as large: {noisier.result()}")
    for failure in failures:
        print(f"Out of bounds: {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
