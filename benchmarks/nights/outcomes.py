"""Predictions of counts and amounts. In a planted night, the first subpopulation is off."""

from collections.abc import Callable

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, weighted
from cdspark.baselines import AMOUNT, COUNT, Baseline
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations

# From the true means to responses.
Noise = Callable[[Generator, Array], Array]


def _poisson(random: Generator, mean: Array) -> Array:
    return random.poisson(mean) * 1.0


def _negative_binomial(random: Generator, mean: Array) -> Array:
    """Its variance, mean + 2·mean², is no fixed multiple of the mean."""
    return _poisson(random, mean * random.gamma(0.5, 2, len(mean)))


def _gamma(random: Generator, mean: Array) -> Array:
    return mean * random.gamma(2, 0.5, len(mean))


def _lognormal(random: Generator, mean: Array) -> Array:
    return mean * random.lognormal(-0.5, 1, len(mean))


def _mostly_zero(random: Generator, mean: Array) -> Array:
    return _lognormal(random, mean) * (random.random(len(mean)) < 0.05) / 0.05


def _night(
    baseline: Baseline,
    noise: Noise,
    level: float,
    factor: float = 1.0,
    size: int = 40_000,
    banded: bool = False,
    count: int = 50,
) -> Draw:
    """With `count` subpopulations. If `banded`, they each keep to a part of the scores."""

    def draw(random: Generator) -> Night:
        place, groups = random.normal(size=size), random.integers(0, count, size)
        if banded:
            groups = np.argsort(np.argsort(place + random.normal(0, 0.3, size))) * count // size
        score = level * np.exp(0.7 * place)
        years = np.exp(random.uniform(np.log(1 / 365), 0, size)) if baseline == COUNT else None
        mean = score * np.where(groups == 0, factor, 1) * (1 if years is None else years)
        rows = Observations(score, noise(random, mean), exposure=years)
        return Night(rows, groups, Method(baseline, series="none"))

    return draw


# The baseline, the noise, the typical score, the planted factor and the power to reach.
_KINDS = {
    "Poisson, 0.3 a year, exposures from a day to a year": (COUNT, _poisson, 0.3, 1.5, 0.78),
    "Poisson, 100 a year, the same exposures": (COUNT, _poisson, 100, 1.025, 0.8),
    "Negative binomial, 5 a year, the same exposures": (COUNT, _negative_binomial, 5, 1.4, 0.47),
    "Gamma amounts": (AMOUNT, _gamma, 1000, 1.1, 0.75),
    "Lognormal amounts": (AMOUNT, _lognormal, 1000, 1.2, 0.6),
    "Lognormal amounts, 95% of them zero": (AMOUNT, _mostly_zero, 1000, 2.5, 0.0),
}
QUIET = {
    name + variant: draw
    for name, (baseline, noise, level, _, _) in _KINDS.items()
    for variant, draw in {
        "": _night(baseline, noise, level),
        " | weights": weighted(_night(baseline, noise, level)),
        " | small": _night(baseline, noise, level, size=2000),
        " | banded": _night(baseline, noise, level, banded=True),
    }.items()
}
PLANTED = {
    f"{name}: {factor:g} times the prediction on 800 rows": Planted(
        _night(baseline, noise, level, factor), 1, 0.05, power
    )
    for name, (baseline, noise, level, factor, power) in _KINDS.items()
}
# There, 800 rows have only 40 amounts.
PLANTED["Lognormal amounts, 95% of them zero: 1.8 times the prediction on 8,000 rows"] = Planted(
    _night(AMOUNT, _mostly_zero, 1000, 1.8, count=5), 1, 0.05, 0.95
)
