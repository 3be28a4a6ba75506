"""Independent rows that scatter alike: rare outcomes, skew, heavy tails, ties and small groups."""

from collections.abc import Callable

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, calibrated, weighted
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

ROWS, GROUPS = 100_000, 500


def _even(random: Generator) -> Array:
    return random.integers(0, GROUPS, ROWS)


def _small(random: Generator) -> Array:
    return np.repeat(np.arange(ROWS), random.integers(10, 31, ROWS))[:ROWS]


def _zipf(random: Generator) -> Array:
    shares = 1 / np.arange(1, GROUPS + 1)
    return random.choice(GROUPS, ROWS, p=shares / shares.sum())


def _halves(random: Generator) -> Array:
    return random.permutation(ROWS) % 2


def _bernoulli(rate: float, groups: Callable[[Generator], Array] = _even) -> Draw:
    def night(random: Generator) -> Night:
        chance = rate * random.random(ROWS)
        return Night(Observations(chance, bernoulli(random, chance)), groups(random))

    return night


def _real(response: Callable[[Generator, Array], Array]) -> Draw:
    def night(random: Generator) -> Night:
        score = random.random(ROWS)
        return Night(Observations(score, response(random, score)), _even(random))

    return night


def _deciles(ties: str) -> Draw:
    def night(random: Generator) -> Night:
        groups = _even(random)
        decile = np.where(
            groups < 0.7 * GROUPS, random.integers(1, 8, ROWS), random.integers(8, 11, ROWS)
        )
        rows = Observations(decile * 1.0, bernoulli(random, decile / 11))
        return Night(rows, groups, options={"ties": ties})

    return night


def _nearly_everyone(random: Generator) -> Night:
    chance = random.integers(1, 11, ROWS) / 11
    return Night(Observations(chance, bernoulli(random, chance)), (np.arange(ROWS) < 100) * 1)


_student = _real(lambda random, score: score + random.standard_t(3, ROWS))

QUIET: dict[str, Draw] = {
    "Bernoulli(S)": _bernoulli(1),
    "Bernoulli(0.01·S)": _bernoulli(0.01),
    "Bernoulli(0.05·S), lognormal(0, 1) weights": weighted(_bernoulli(0.05)),
    "S + lognormal(0, 1.2)": _real(lambda random, score: score + random.lognormal(0, 1.2, ROWS)),
    "Zero, or with chance 0.2·S exponential": _real(
        lambda random, score: bernoulli(random, 0.2 * score) * random.exponential(size=ROWS)
    ),
    "S + Student t(3)": _student,
    "Deciles, subpopulations confined to 1–7 or 8–10": _deciles("match"),
    "Calibration, S uniform on [0, 0.01]": calibrated(_bernoulli(0.01)),
    "Calibration, S uniform on [0, 0.05], weights": calibrated(weighted(_bernoulli(0.05))),
    "10 to 30 rows each, Bernoulli(S)": _bernoulli(1, _small),
    "10 to 30 rows each, Bernoulli(0.05·S)": _bernoulli(0.05, _small),
    "Zipf sizes, Bernoulli(S)": _bernoulli(1, _zipf),
    "Zipf sizes, Bernoulli(0.01·S)": _bernoulli(0.01, _zipf),
    "Two halves, Bernoulli(S)": _bernoulli(1, _halves),
    "99.9% and the rest, ten scores": _nearly_everyone,
}
# Shown for the warning that it gives, and not held to the limit.
UNSAFE = {"The same deciles with ties=pool": _deciles("pool")}


def _planted_half(share: float, tied: bool) -> Draw:
    def night(random: Generator) -> Night:
        size = 4000
        groups = random.permutation(size) % 2
        score = random.integers(1, 11, size) / 11 if tied else random.random(size)
        response = (random.random(size) < score) | ((groups == 0) & (random.random(size) < share))
        weight = None if tied else random.lognormal(0, 1.2, size)
        return Night(Observations(score, response * 1.0, weight), groups)

    return night


def _planted_shift(random: Generator) -> Night:
    night = _student(random)
    night.rows.response[night.groups < 10] += 0.6
    return night


PLANTED = {
    "Two halves of 2,000 rows, ten scores; 8% of one set to 1": Planted(
        _planted_half(0.08, True), 1, 0.05, 0.74
    ),
    "The same with uniform scores and weights; 16% set to 1": Planted(
        _planted_half(0.16, False), 1, 0.05, 0.85
    ),
    "Student t(3), with 0.6 added in 10 subpopulations": Planted(_planted_shift, 10, 0.001, 0.57),
}
