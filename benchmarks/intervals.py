"""How often an interval holds the true gap, and how often a gap of `detectable` is flagged.

Every table goes through `cdspark.cumulative` with its defaults. Members have other scores, strata,
weights and exposures than the rest.
"""

import argparse
import logging
import re
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import cdspark
from cdspark.maths.toolbox.records import Array

RESPONSES = ("0/1", "rare", "real", "skewed", "count")
# Of rows whose `place`, which is about standard normal, is given.
_MEANS = {
    "0/1": lambda place: 0.1 + 0.4 / (1 + np.exp(-1.5 * place)),
    "rare": lambda place: 0.005 + 0.03 / (1 + np.exp(-1.5 * place)),
    "real": lambda place: 10 + place + 0.2 * place**2,
    "skewed": lambda place: 100 * np.exp(0.3 * place),
    "count": lambda place: np.exp(0.4 * place),
}
# The members' mean is up to this many times the others'.
_LARGEST_FACTOR = {"0/1": 1.5, "rare": 3, "real": 1.1, "skewed": 1.6, "count": 1.6}
# A cluster's mean is off by up to this share.
_CLUSTER_EFFECT = {"0/1": 0.3, "rare": 0.8, "real": 0.08, "skewed": 0.5, "count": 0.5}
# So many draws of the responses share the rest of a table.
_REDRAWS = 10
_PREDICTED = {"real": "amount", "skewed": "amount", "count": "count"}


@dataclass(frozen=True)
class Design:
    command: str
    members: int
    others: int = 0
    weights: bool = False
    # Rows in each cluster.
    cluster: int = 0
    strata: int = 0
    scores: int = 1
    responses: tuple[str, ...] = RESPONSES


DESIGNS = {
    "Screen, 400 of 2,000 rows": Design("screen", 400, 1600),
    "Screen, with weights": Design("screen", 400, 1600, weights=True),
    "Screen, 30 of 2,000 rows": Design("screen", 30, 1970),
    "Screen, 20 strata": Design("screen", 400, 1600, strata=20),
    "Screen, 20 of 100 clusters": Design("screen", 400, 1600, cluster=20),
    "Comparison, 1,000 rows each": Design("compare", 1000, 1000),
    "Comparison, with weights": Design("compare", 1000, 1000, weights=True),
    "Comparison, 300 rows against 30": Design("compare", 300, 30),
    "Comparison, 200 strata and no score": Design("compare", 1000, 1000, strata=200, scores=0),
    "Comparison, 20 clusters each": Design("compare", 1000, 1000, cluster=50),
    "Comparison, three scores": Design("compare", 500, 500, scores=3, responses=("real",)),
    "Calibration, 1,000 rows": Design("calibrate", 1000),
    "Calibration, with weights": Design("calibrate", 1000, weights=True),
    "Calibration, 30 of 2,000 rows": Design("calibrate", 30, 1970),
    "Calibration, 20 clusters": Design("calibrate", 1000, cluster=50),
}


# Thirty rows show too little of these responses' noise for `detectable` to hold.
_KNOWN_LIMITS = {("Comparison, 300 rows against 30", kind) for kind in ("rare", "skewed")}


class Table:
    """All but the responses."""

    def __init__(self, design: Design, response: str, random: np.random.Generator) -> None:
        size = design.members + design.others
        self.design, self.response, self.random = design, response, random
        self.members = members = np.arange(size) < design.members
        scores = random.normal(0.5 * members[:, None], 1, (size, design.scores))
        place = scores.sum(axis=1) / np.sqrt(max(design.scores, 1))
        self.keywords: dict[str, Any] = {"scores": scores if design.scores else None}
        if design.strata:
            stratum = (design.strata * random.beta(1 + 0.6 * members, 1.3)).astype(int)
            place = place + 2 * stratum / design.strata - 1 + 0.5 * np.sin(7 * stratum)
            self.keywords["within"] = stratum
        self.mean = _MEANS[response](place)
        self.exposure = np.ones(size)
        if response == "count":
            self.keywords["exposure"] = self.exposure = random.uniform(0.05, 1 + members)
        if design.weights:
            self.keywords["weights"] = random.lognormal(0.3 * members + 0.2 * place, 0.7)
        if design.cluster:
            self.keywords["cluster"] = np.arange(size) // design.cluster
        if design.command == "compare":
            self.keywords["against"] = ~members
        if design.command == "calibrate":
            outcome = _PREDICTED.get(response, "probability")
            self.keywords |= {"scores": self.mean, "calibration": True, "outcome": outcome}

    def curve(self, gap: Array | float, shift: float = 0.0) -> cdspark.Curve:
        """`gap` adds to the members' means, and `shift` to their responses."""
        random, mean = self.random, self.mean
        mean, size = mean + gap * self.members, len(mean)
        if self.design.cluster:
            effect = _CLUSTER_EFFECT[self.response] * random.uniform(-1, 1, size)
            mean = mean + self.mean * effect[self.keywords["cluster"]]
        if self.response == "real":
            responses = random.normal(mean, 1 + 0.5 * self.members)
        elif self.response == "skewed":
            responses = mean * random.lognormal(-0.5, 1, size)
        elif self.response == "count":
            responses = random.poisson(mean * self.exposure)
        else:
            responses = random.random(size) < mean
        responses = responses + shift * self.members
        return cdspark.cumulative(responses=responses, members=self.members, **self.keywords)

    def truth(self) -> tuple[float, float]:
        """The `mean_deviation` and `observed` of a gap that is the members' whole mean."""
        keywords = {name: value for name, value in self.keywords.items() if name != "cluster"}
        if self.design.command == "calibrate":
            weight = self.exposure * keywords.get("weights", 1)
            mean = float(np.average(self.mean[self.members], weights=weight[self.members]))
            return mean, mean
        totals = self.mean * self.members * self.exposure
        curve = cdspark.cumulative(
            responses=totals, members=self.members, adjust="none", **keywords
        )
        return curve.mean_deviation, curve.observed


def _table(design: str, response: str, number: int) -> Table:
    random = np.random.default_rng([zlib.crc32(f"{design} {response}".encode()), number])
    return Table(DESIGNS[design], response, random)


class Coverage(NamedTuple):
    deviation: float
    ratio: float


def coverage(design: str, response: str, draws: int, first: int = 0) -> Coverage:
    """Over gaps from none to large. A table that cannot be tested has no interval."""
    found = []
    for number in range(first, first + draws // _REDRAWS):
        table = _table(design, response, number)
        deviation, level = table.truth()
        for factor in table.random.uniform(1, _LARGEST_FACTOR[response], _REDRAWS):
            if (curve := table.curve(table.mean * (factor - 1))).status != "ok":
                continue
            gap = deviation * (factor - 1)
            ratio = factor * level / (factor * level - gap)
            low, high = curve.actual_over_expected_low, curve.actual_over_expected_high
            holds_ratio = (low or 0) <= ratio <= (np.inf if high is None else high)
            found.append([curve.deviation_low <= gap <= curve.deviation_high, holds_ratio])
    return Coverage(*np.mean(found, axis=0))


def power(design: str, response: str, draws: int, first: int = 0) -> float:
    """A quiet table names the gap, which two more draws of its responses then get."""
    flagged = []
    for number in range(first, first + draws // 2):
        table = _table(design, response, number)
        size = table.curve(0.0).detectable
        for _ in range(0 if size is None else 2):
            curve = table.curve(0.0, size) if response == "skewed" else table.curve(size)
            flagged.append(curve.status == "ok" and curve.p_value <= 0.05)
    return float(np.mean(flagged))


def _cell(design: str, response: str, draws: int, first: int) -> tuple[Coverage, float]:
    logging.getLogger("cdspark").setLevel(logging.ERROR)
    return coverage(design, response, draws, first), power(design, response, draws * 2 // 5, first)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first table's seed")
    parser.add_argument("--only", default="", help="run the rows that match this pattern")
    arguments, failures = parser.parse_args(), []
    with ProcessPoolExecutor() as pool:
        rows = {
            name: {
                response: pool.submit(_cell, name, response, arguments.draws, arguments.first)
                for response in design.responses
            }
            for name, design in DESIGNS.items()
            if re.search(arguments.only, name)
        }
        print("Each cell has the coverage of the gap, that of the ratio, and the power.\n")
        print("| Table |", *(f"{response} |" for response in RESPONSES))
        print("|---" * (1 + len(RESPONSES)) + "|")
        for name, futures in rows.items():
            texts = dict.fromkeys(RESPONSES, "|")
            for response, future in futures.items():
                held, found = future.result()
                texts[response] = (
                    f"{100 * held.deviation:.1f}, {100 * held.ratio:.1f}, {100 * found:.0f} |"
                )
                has_power = 0.7 <= found <= 0.9 or (name, response) in _KNOWN_LIMITS
                if held.deviation < 0.93 or not has_power:
                    failures.append(f"{name}, {response}")
            print(f"| {name} |", *texts.values(), flush=True)
    for failure in failures:
        print(f"Out of bounds: {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
