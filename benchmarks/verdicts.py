"""How often a verdict is wrong, whether `rows_needed` is enough, and what the bound costs in rows.

The true gap lies exactly at the tolerance, so that both `within` and `beyond` are wrong. Members
differ from the other rows in their scores, and in any weights or noise. Each table is one dataset
of a run, and is judged as if it were alone.
"""

import argparse
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from statsmodels.stats.weightstats import DescrStatsW, ttost_ind

from benchmarks.nights import running
from benchmarks.nights.kinds import COMMANDS
from benchmarks.nights.night import Generator, Night, bernoulli
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array, concatenate

ALPHA, MOST_WRONG, LEAST_WITHIN = 0.05, 0.06, 0.7
# The manual names this: a handful of claims shows little of their sizes.
NAMED_SHORTFALLS = {"Few claims or none": 0.6}
# How far the members' scores lie from the others', and how many others there are for each member.
_SHIFT, _OTHERS = 0.4, {"screen": 3, "calibrate": 0, "compare": 1}
_CLUSTER_ROWS, _ROWS_AT_ONCE = 10, 300_000
# From the true mean and whether a row is a member: its response, and any weight or unit.
Respond = Callable[[Generator, Array, Array], Observations]


class Kind(NamedTuple):
    # The mean response lies between these, and rises with the score.
    levels: tuple[float, float]
    respond: Respond
    outcome: str
    members: int
    # About four standard errors of a calibration.
    tolerance: float


def _events(random: Generator, mean: Array, _: Array) -> Observations:
    return Observations(mean, bernoulli(random, mean))


def _numbers(random: Generator, mean: Array, is_member: Array) -> Observations:
    return Observations(mean, random.normal(mean, 1 + 0.4 * is_member))


def _skewed(random: Generator, mean: Array, _: Array) -> Observations:
    return Observations(mean, mean * random.lognormal(-0.5, 1, len(mean)))


def _claims(random: Generator, mean: Array, _: Array) -> Observations:
    amount = 1000 * random.lognormal(-0.5, 1, len(mean))
    return Observations(mean, amount * bernoulli(random, mean / 1000))


def _weighted(random: Generator, mean: Array, is_member: Array) -> Observations:
    return replace(_events(random, mean, is_member), weight=random.lognormal(0.3 * is_member, 0.7))


def _clustered(random: Generator, mean: Array, _: Array) -> Observations:
    unit = np.arange(len(mean)) // _CLUSTER_ROWS
    shared = random.uniform(-0.9, 0.9, unit[-1] + 1)[unit]
    return Observations(mean, bernoulli(random, mean + shared * mean * (1 - mean)), unit=2 * unit)


KINDS = {
    "Plain events": Kind((0.25, 0.55), _events, "probability", 1000, 0.06),
    "Plain numbers": Kind((8, 12), _numbers, "amount", 500, 0.25),
    "Rare": Kind((0.02, 0.03), _events, "probability", 4000, 0.0095),
    "Skewed": Kind((70, 130), _skewed, "amount", 1000, 17),
    "Mostly zero": Kind((80, 120), _claims, "amount", 3000, 36),
    "Weighted": Kind((0.25, 0.55), _weighted, "probability", 1500, 0.06),
    "Clustered": Kind((0.25, 0.45), _clustered, "probability", 1000, 0.08),
    # With the gap, about 4 and 3 events are due, so that up to one table in 20 has none.
    "Few events or none": Kind((0.0005, 0.0015), _events, "probability", 300, 0.012),
    "Few claims or none": Kind((0.5, 1.5), _claims, "amount", 300, 9),
    "Some claims": Kind((5, 15), _claims, "amount", 600, 20),
}
# A gap at each share of the way along the curve, over the Kuiper statistic that it makes.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "up": np.ones_like,
    "down": lambda share: -np.ones_like(share),
    "narrow": lambda share: 5.0 * (np.abs(share - 0.4) < 0.1),
    "cancelling": lambda share: 2.0 * np.sign(share - 0.5),
}


def _share_along(place: Array, command: str) -> Array:
    """The true share of the members' overlap below each place, by which a gap counts."""
    grid = np.linspace(-7, 7, 2801)
    members, others = (np.exp(-((grid - mean) ** 2) / 2) for mean in (_SHIFT, 0))
    others = others * _OTHERS[command]
    overlap = members * others / (members + others) if others.any() else members
    return np.asarray(np.interp(place, grid, (np.cumsum(overlap) - overlap / 2) / overlap.sum()))


class Trial(NamedTuple):
    kind: str
    command: str
    shape: str = "up"
    # The tolerance over the kind's, and the true gap over the tolerance.
    wider: float = 1.0
    gap: float = 1.0

    @property
    def tolerance(self) -> float:
        return KINDS[self.kind].tolerance * self.wider

    @property
    def is_possible(self) -> bool:
        """No mean may fall below zero."""
        lowest = SHAPES[self.shape](np.linspace(0, 1, 11)).min() * self.gap * self.tolerance
        return bool(KINDS[self.kind].levels[0] + lowest >= 0)

    def draw(self, random: Generator, members: int) -> tuple[Observations, Array]:
        """A table whose scores are the means with no gap, and which rows are members."""
        kind, members = KINDS[self.kind], -(-members // _CLUSTER_ROWS) * _CLUSTER_ROWS
        is_member = np.arange(members * (1 + _OTHERS[self.command])) < members
        place, (low, high) = random.normal(_SHIFT * is_member), kind.levels
        score = low + (high - low) * expit(place)
        gap = self.gap * self.tolerance * SHAPES[self.shape](_share_along(place, self.command))
        rows = kind.respond(random, score + gap * is_member, is_member)
        return replace(rows, score=score), is_member

    def _judged(self, tables: Sequence[tuple[Observations, Array]]) -> pd.DataFrame:
        parts = [
            replace(rows, dataset=np.full(len(rows), number))
            for number, (rows, _) in enumerate(tables)
        ]
        is_member = np.concatenate([own for _, own in tables])
        options: dict[str, object] = {"tolerance": self.tolerance}
        options |= {"outcome": KINDS[self.kind].outcome} if self.command == "calibrate" else {}
        is_comparison = self.command == "compare"
        groups = (is_member | is_comparison) * 1
        night = Night(
            concatenate(parts), groups, self.command, options, is_member if is_comparison else None
        )
        found = running.statistics(night, "auto").loc[[1]]
        found = found.iloc[np.argsort(found.dataset.astype(int).to_numpy())]
        return found.assign(within=found.verdict == "within", beyond=found.p_value <= ALPHA)

    def judged(self, tables: Iterator[tuple[Observations, Array]]) -> pd.DataFrame:
        """The members' row of statistics for each table."""
        found, batch = [], []
        for table in tables:
            batch.append(table)
            if sum(len(rows) for rows, _ in batch) > _ROWS_AT_ONCE:
                found, batch = [*found, self._judged(batch)], []
        return pd.concat(found + ([self._judged(batch)] if batch else []))

    def run(self, sizes: Sequence[int], seed: int) -> pd.DataFrame:
        random = np.random.default_rng([zlib.crc32(repr(self).encode()), seed])
        return self.judged(self.draw(random, size) for size in sizes)


def wrong_verdicts(trial: Trial, draws: int, seed: int = 0) -> tuple[float, float]:
    """The shares that are within and beyond. Chance alone puts some near the limit, and those get
    six times the draws."""
    sizes = [KINDS[trial.kind].members] * draws
    found = trial.run(sizes, seed)[["within", "beyond"]]
    if found.mean().max() > ALPHA:
        found = pd.concat([found, trial.run(sizes * 5, seed + 1)[["within", "beyond"]]])
    return found.within.mean(), found.beyond.mean()


def within_once_grown(kind: str, command: str, draws: int, seed: int = 0) -> float:
    """With half the tolerance as the gap: new tables, of the sizes that small ones asked for."""
    trial = Trial(kind, command, gap=0.5)
    first = trial.run([max(KINDS[kind].members // 3, 300)] * draws, seed)
    sizes = first.rows_needed.dropna().clip(upper=_ROWS_AT_ONCE).astype(int).tolist()
    return float(trial.run(sizes, seed + 1).within.mean()) if sizes else np.nan


def _passes_two_tests(rows: Observations, is_member: Array, tolerance: float) -> bool:
    """statsmodels' two one-sided tests, on the residuals from the true means with no gap."""
    ours, theirs = ((rows.response - rows.score)[side] for side in (is_member, ~is_member))
    if len(theirs):
        return bool(ttost_ind(ours, theirs, -tolerance, tolerance, usevar="unequal")[0] <= ALPHA)
    return bool(DescrStatsW(ours).ttost_mean(-tolerance, tolerance)[0] <= ALPHA)


def cost_in_rows(trial: Trial, draws: int, seed: int = 0) -> tuple[float, float, float]:
    """At the size where the two tests pass about four tables in five, the shares that they and
    cdspark pass; and the rows that cdspark needs for that, over theirs."""
    random = np.random.default_rng([zlib.crc32(repr(trial).encode()), seed])
    rows, is_member = trial.draw(random, 100_000)
    sides = ((rows.response - rows.score)[side] for side in (is_member, ~is_member))
    variance = sum(own.var() * 100_000 / len(own) for own in sides if len(own))
    quantile = ndtri(1 - ALPHA) + ndtri(0.8 if trial.gap else 0.9)
    usual = variance * (quantile / (trial.tolerance * (1 - trial.gap))) ** 2
    factors, passed = np.array([1, 1.5, 2.25, 3.4]), []
    for factor in factors:
        tables = [trial.draw(random, int(usual * factor)) for _ in range(draws)]
        theirs = np.mean([_passes_two_tests(*table, trial.tolerance) for table in tables])
        passed.append((theirs, trial.judged(iter(tables)).within.mean()))
    ours = ndtri(np.clip([own for _, own in passed], 0.001, 0.999))
    return *passed[0], float(np.interp(ndtri(passed[0][0]), ours, np.sqrt(factors)) ** 2)


def trials_of(kind: str, command: str) -> list[Trial]:
    """Each shape, and level gaps against a wider tolerance too, where the bound has least slack."""
    trials = [Trial(kind, command, shape) for shape in SHAPES]
    trials += [Trial(kind, command, shape, wider=2) for shape in ("up", "down")]
    return [trial for trial in trials if trial.is_possible]


def _row(kind: str, command: str, draws: int, seed: int) -> tuple[str, bool]:
    wrong = {trial: wrong_verdicts(trial, draws, seed) for trial in trials_of(kind, command)}

    def worst(*shapes: str) -> str:
        found = [shares for trial, shares in wrong.items() if trial.shape in shapes]
        return "{:.1%}, {:.1%}".format(*np.max(found, axis=0)) if found else ""

    grown = within_once_grown(kind, command, draws // 3, seed)
    cells = kind, command, worst("up", "down"), worst("narrow"), worst("cancelling"), f"{grown:.0%}"
    least = NAMED_SHORTFALLS.get(kind, LEAST_WITHIN)
    is_right = np.max(list(wrong.values())) <= MOST_WRONG and grown >= least
    return f"| {' | '.join(cells)} |", bool(is_right)


def _print_costs(pool: ProcessPoolExecutor, draws: int, seed: int) -> None:
    print("\n| Table | Command | Gap | Two tests pass | Within | Rows |\n" + "|---" * 6 + "|")
    trials = [
        Trial(kind, command, gap=gap)
        for kind in ("Plain events", "Plain numbers")
        for command in COMMANDS
        for gap in (0.0, 0.5)
    ]
    jobs = [pool.submit(cost_in_rows, trial, draws, seed) for trial in trials]
    for trial, job in zip(trials, jobs, strict=True):
        figures = "{:.0%} | {:.0%} | {:.2f}".format(*job.result())
        print(f"| {trial.kind} | {trial.command} | {trial.gap:g} | {figures} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments, is_right = parser.parse_args(), True
    settings = arguments.draws, arguments.seed
    rows = [(kind, own) for kind in KINDS for own in COMMANDS]
    print(
        "| Table | Command | Level: within, beyond | Narrow | Cancelling | At rows_needed |\n"
        + "|---" * 6
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        wanted = (row for row in rows if re.search(arguments.only, " ".join(row)))
        for job in [pool.submit(_row, *row, *settings) for row in wanted]:
            line, holds = job.result()
            print(line + " out of bounds" * (not holds), flush=True)
            is_right &= holds
        if re.search(arguments.only, "cost"):
            _print_costs(pool, *settings)
    return int(not is_right)


if __name__ == "__main__":
    sys.exit(main())
