"""With `--interaction`: how often a constant effect gives a finding, and how often an odd one does.

Segments differ in level, size, noise and share treated. The yardstick is statsmodels' regression on
the segments, the treatment and one interaction, with robust errors, tested at Bonferroni's level.
The odd segment's effect is off by as much as that finds about three times in four.
"""

import argparse
import re
import sys
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import ndtri

from benchmarks.nights.night import Generator, bernoulli
from cdspark.maths.toolbox.records import Array
from cdspark.options import split_keywords
from cdspark.plan.stages.ranking import ranked
from cdspark.reading.arrays import select_arrays
from cdspark.run.preparing import Given, prepare

ALPHA, MOST_FALSE, MOST_BEHIND = 0.05, 0.08, 0.15
_ODD, _UNIT_ROWS = 2, 5


def _numbers(random: Generator, mean: Array, noise: Array) -> Array:
    return random.normal(mean, 3 * noise)


def _events(random: Generator, mean: Array, _: Array) -> Array:
    return bernoulli(random, mean)


def _counts(random: Generator, mean: Array, _: Array) -> Array:
    return random.poisson(mean * random.gamma(2, 0.5, len(mean))) * 1.0


def _skewed(random: Generator, mean: Array, noise: Array) -> Array:
    return mean * random.lognormal(-(noise**2) / 2, noise)


def _revenue(random: Generator, mean: Array, noise: Array) -> Array:
    return 10 * _skewed(random, mean, noise) * bernoulli(random, np.full(len(mean), 0.1))


class Experiment(NamedTuple):
    respond: Callable[[Generator, Array, Array], Array]
    interaction: str
    level: float
    effect: float
    rows: int = 8000
    segments: int = 8
    # Any of `weight`, `cluster` and `score`; and `device`, a second grouping.
    has: str = ""

    def draw(self, random: Generator, oddness: float = 0.0) -> dict[str, Array]:
        """The same segments each time. `oddness` is added to one's difference, or log ratio."""
        fixed, each = (
            np.random.default_rng(self.segments),
            1 + (_UNIT_ROWS - 1) * (self.has == "cluster"),
        )
        sizes, units = 1 / np.arange(2, self.segments + 2), self.rows // each
        levels, noises, shares = (
            fixed.permutation(np.linspace(*ends, self.segments))
            for ends in ((0.5, 1.8), (0.7, 1.1), (0.15, 0.6))
        )
        segment = random.choice(self.segments, units, p=sizes / sizes.sum())
        treated, own = random.random(units) < shares[segment], random.uniform(0.4, 1.6, units)
        unit = np.arange(units).repeat(each)
        segment, treated, own = segment[unit], treated[unit], own[unit]
        mean = self.level * levels[segment] * (own if self.has in ("cluster", "score") else 1)
        odd = oddness * (segment == _ODD)
        if self.interaction == "ratio":
            mean = mean * np.where(treated, self.effect * np.exp(odd), 1)
        else:
            mean = mean + treated * (self.effect + odd)
        return {
            "response": self.respond(random, mean, noises[segment]),
            "segment": segment,
            "device": random.integers(0, 3, len(unit)),
            "treated": treated,
            "control": ~treated,
            "cluster": unit,
            "score": own.round(2),
            "weight": random.lognormal(0.2 * treated, 0.7),
        }

    def flagged(self, table: dict[str, Array]) -> pd.DataFrame:
        keywords: dict[str, object] = {"input": "table", "response": "response", "series": "none"}
        keywords |= {"group": "treated", "against": "control", "interaction": self.interaction}
        keywords |= {"by": ["segment", "device"] if self.has == "device" else "segment"}
        keywords |= {self.has: self.has} if self.has not in ("", "device") else {}
        _, options = split_keywords(keywords, "compare")
        rows = prepare(Given.of_arrays(select_arrays(table, options)), options).rows
        found = ranked(rows.merged(), rows.method).select(["by", "subpopulation", "flagged"])
        return found.filter(found.column("flagged")).to_pandas(use_threads=False)

    def regression(self, table: dict[str, Array]) -> tuple[float, float]:
        """The odd segment's interaction, and its standard error."""
        segments, treated = np.eye(self.segments)[table["segment"]], table["treated"]
        is_ratio, score = self.interaction == "ratio", table["score"]
        slopes = [np.log(score) if is_ratio else segments * score[:, None]] * (self.has == "score")
        design = np.column_stack([treated * segments[:, _ODD], treated, segments, *slopes])
        family = sm.families.Poisson() if is_ratio else sm.families.Gaussian()
        weights = table["weight"] if self.has == "weight" else None
        errors: dict[str, Any] = {"cov_type": "HC1"}
        if self.has == "cluster":
            errors = {"cov_type": "cluster", "cov_kwds": {"groups": table["cluster"]}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = sm.GLM(table["response"], design, family, var_weights=weights).fit(**errors)
        return fit.params[0], fit.bse[0]


EXPERIMENTS = {
    "Numbers, difference": Experiment(_numbers, "difference", 10, 1),
    "Numbers, with a pre-period score": Experiment(_numbers, "difference", 10, 1, has="score"),
    "Numbers, weighted": Experiment(_numbers, "difference", 10, 1, has="weight"),
    "Numbers, clustered": Experiment(_numbers, "difference", 10, 1, has="cluster"),
    "Numbers, with a second grouping": Experiment(_numbers, "difference", 10, 1, has="device"),
    "Events, difference": Experiment(_events, "difference", 0.2, 0.08),
    "Events, ratio": Experiment(_events, "ratio", 0.15, 1.4),
    "Rare events, ratio": Experiment(_events, "ratio", 0.01, 1.5, 30_000),
    "Counts, ratio": Experiment(_counts, "ratio", 2, 0.7),
    "Skewed, ratio": Experiment(_skewed, "ratio", 50, 1.25),
    "Skewed, with a pre-period score": Experiment(_skewed, "ratio", 50, 1.25, has="score"),
    "Skewed, clustered": Experiment(_skewed, "ratio", 50, 1.25, has="cluster"),
    "Skewed, 2 segments": Experiment(_skewed, "ratio", 50, 2, 1000, 2),
    "Mostly zero, ratio": Experiment(_revenue, "ratio", 5, 1.25, 30_000),
    "Mostly zero, 100 segments": Experiment(_revenue, "ratio", 5, 1.25, 30_000, 100),
    "Events, 100 segments": Experiment(_events, "difference", 0.2, 0.08, 10_000, 100),
}


def _random(name: str, seed: int) -> Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def false_findings(name: str, draws: int, seed: int = 0) -> float:
    """The share of tables with one effect in which anything is flagged."""
    experiment, random = EXPERIMENTS[name], _random(name, seed)
    return float(
        np.mean([len(experiment.flagged(experiment.draw(random))) > 0 for _ in range(draws)])
    )


def powers(name: str, draws: int, seed: int = 0) -> tuple[float, float]:
    """How often cdspark and the regression find the odd segment, whose effect is up or down."""
    experiment, random = EXPERIMENTS[name], _random(name, seed + 1)
    tests = experiment.segments + 3 * (experiment.has == "device")
    threshold = -ndtri(ALPHA / tests / 2)
    error = np.median([experiment.regression(experiment.draw(random))[1] for _ in range(9)])
    found = []
    for number in range(draws):
        table = experiment.draw(random, (threshold + 0.7) * error * (-1) ** number)
        estimate, own_error = experiment.regression(table)
        flags = experiment.flagged(table)
        is_found = ((flags.by == "segment") & (flags.subpopulation == str(_ODD))).any()
        found.append((is_found, abs(estimate) > threshold * own_error))
    ours, theirs = np.mean(found, axis=0)
    return ours, theirs


def _row(name: str, draws: int, seed: int) -> tuple[str, bool]:
    false = false_findings(name, draws, seed)
    has_odd = _ODD < EXPERIMENTS[name].segments < 100
    ours, theirs = powers(name, draws // 2, seed) if has_odd else (0.0, 0.0)
    found = f"{ours:.0%} | {theirs:.0%}" if has_odd else "|"
    return (
        f"| {name} | {false:.1%} | {found} |",
        false <= MOST_FALSE and theirs - ours <= MOST_BEHIND,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments, is_right = parser.parse_args(), True
    print("| Table | False findings | Power | The regression's |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        wanted = (name for name in EXPERIMENTS if re.search(arguments.only, name))
        for job in [pool.submit(_row, name, arguments.draws, arguments.seed) for name in wanted]:
            line, holds = job.result()
            print(line + " out of bounds" * (not holds), flush=True)
            is_right &= holds
    return int(not is_right)


if __name__ == "__main__":
    sys.exit(main())
