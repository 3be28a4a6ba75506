"""`--pool 28` on tables built to break it: its false flags, its intervals and its verdicts.

A fault of the method that one night would hide adds up over a month. So the 40 subpopulations are
small and unlike each other, and the responses are rare or skewed.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.nights.replay import Replay
from cdspark.maths.toolbox.records import Array
from tests import in_memory

POOL, GROUPS = 28, 40
Generator = np.random.Generator
# From the rows' groups, and the gap of each row.
Draw = Callable[[Generator, Array, Array], dict[str, Array]]


class Kind(NamedTuple):
    command: str
    draw: Draw
    rows: int
    tolerance: float
    keywords: Mapping[str, object] = {}


def _banded(random: Generator, group: Array, gap: Array) -> dict[str, Array]:
    score = 0.1 + 0.7 * (group % 4 + random.random(len(group))) / 4
    return {"p": score, "y": 1.0 * (random.random(len(group)) < score + gap)}


def _rare(random: Generator, group: Array, gap: Array) -> dict[str, Array]:
    score = 0.005 * (1 + group % 3) * random.uniform(0.5, 1.5, len(group))
    return {"p": score, "y": 1.0 * (random.random(len(group)) < score + gap)}


def _claims(random: Generator, group: Array, gap: Array) -> dict[str, Array]:
    score = random.gamma(4 + group % 3, 20)
    sizes = random.lognormal(-0.5, 1, len(group)) * (random.random(len(group)) < 0.2) / 0.2
    return {"p": score, "y": (score + gap) * sizes}


def _downsampled(random: Generator, group: Array, gap: Array) -> dict[str, Array]:
    """Groups keep unlike shares of their negatives. A row of no weight is dropped."""
    rows, share = _banded(random, random.permutation(group), gap), 0.3 + 0.2 * (group % 4)
    is_kept = (rows["y"] == 1) | (random.random(len(group)) < share)
    return rows | {"w": is_kept * np.where(rows["y"] == 1, 1, 1 / share)}


def _two_groups(random: Generator, group: Array, gap: Array) -> dict[str, Array]:
    ours = random.random(len(group)) < 0.3
    score = 0.1 + 0.7 * random.beta(2 + 2 * ours + group % 2, 3)
    outcome = 1.0 * (random.random(len(group)) < score + gap * ours)
    return {"p": score, "y": outcome, "ours": ours, "theirs": ~ours}


KINDS = {
    "A screen of 8 rows each, in bands of the score": Kind("screen", _banded, 8, 0.1),
    "A screen of downsampled rows": Kind("screen", _downsampled, 100, 0.04, {"weight": "w"}),
    "A calibration of 1% events": Kind("calibrate", _rare, 50, 0.01),
    "A screen of 1% events": Kind("screen", _rare, 50, 0.01),
    "A calibration of mostly zero claims": Kind(
        "calibrate", _claims, 50, 40, {"outcome": "amount"}
    ),
    "A screen of mostly zero claims": Kind("screen", _claims, 50, 40),
    "A comparison at unlike scores": Kind(
        "compare", _two_groups, 60, 0.08, {"group": "ours", "against": "theirs"}
    ),
}


def nights(kind: Kind, gaps: Array, days: int, seed: int, **more: object) -> pd.DataFrame:
    """The subpopulations' statistics on each night that has a full pool."""
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    replay, found = Replay(POOL), []
    question = {"score": "p", "response": "y", "by": "g", "series": "none", **kind.keywords, **more}
    for day in range(POOL - 1 + days):
        random = np.random.default_rng([seed, day])
        group = (GROUPS * random.random(GROUPS * kind.rows) ** 0.8).astype(int)
        table = pd.DataFrame(kind.draw(random, group, gaps[group]) | {"g": group})
        computed = in_memory.computed(kind.command, table, **question)
        if day < POOL - 1:
            replay.store(computed, day)
        else:
            found.append(replay.night(computed, day).statistics.assign(day=day))
    return pd.concat(found)


def measured(name: str, days: int, seed: int) -> list[float]:
    kind, none = KINDS[name], np.zeros(GROUPS)
    quiet = nights(kind, none, days, seed)
    unflagged = quiet[quiet.pooled_since.isna()].dropna(subset="pooled_deviation")
    holds = (unflagged.pooled_deviation_low <= 0) & (unflagged.pooled_deviation_high >= 0)
    # Every fifth has a gap. In a screen, seven of those eight are among each one's others.
    has_gap = np.arange(GROUPS) % 5 == 0
    gaps = has_gap * kind.tolerance / (1 - 7 / (GROUPS - 1) * (kind.command == "screen"))
    judged = nights(kind, gaps, days, seed + 1, tolerance=kind.tolerance)
    judged = judged.drop("all", errors="ignore")
    is_at_it = has_gap[judged.index.astype(int)]
    verdicts, others = judged.verdict[is_at_it], judged.verdict[~is_at_it]
    return [
        quiet.groupby("day").flagged.any().mean(),
        holds.sum() / quiet.pooled_deviation.count(),
        *((verdicts == wrong).mean() for wrong in ("within", "beyond")),
        (others == "within").mean(),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(
        "| Table | Nights flagged | Intervals that hold | Wrongly within | Wrongly beyond ", end=""
    )
    print("| The others within |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor(2) as workers:
        rows = workers.map(partial(measured, days=arguments.days, seed=arguments.seed), KINDS)
        for name, row in zip(KINDS, rows, strict=True):
            print(f"| {name} | {' | '.join(f'{share:.1%}' for share in row)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
