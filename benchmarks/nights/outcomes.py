"""Predictions of counts and amounts. In a planted night, the first subpopulation is off."""

from collections.abc import Callable

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, weighted
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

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
    outcome: str,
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
        years = np.exp(random.uniform(np.log(1 / 365), 0, size)) if outcome == "count" else None
        mean = score * np.where(groups == 0, factor, 1) * (1 if years is None else years)
        rows = Observations(score, noise(random, mean), exposure=years)
        return Night(rows, groups, "calibrate", {"outcome": outcome})

    return draw


# The outcome, the noise, the typical score, the planted factor and the power to reach.
_KINDS = {
    "Poisson, 0.3 a year, exposures from a day to a year": ("count", _poisson, 0.3, 1.5, 0.78),
    "Poisson, 100 a year, the same exposures": ("count", _poisson, 100, 1.025, 0.8),
    "Negative binomial, 5 a year, the same exposures": ("count", _negative_binomial, 5, 1.4, 0.47),
    "Gamma amounts": ("amount", _gamma, 1000, 1.1, 0.75),
    "Lognormal amounts": ("amount", _lognormal, 1000, 1.2, 0.6),
    "Lognormal amounts, 95% of them zero": ("amount", _mostly_zero, 1000, 2.5, 0.0),
}
QUIET = {
    name + variant: draw
    for name, (outcome, noise, level, _, _) in _KINDS.items()
    for variant, draw in {
        "": _night(outcome, noise, level),
        " | weights": weighted(_night(outcome, noise, level)),
        " | small": _night(outcome, noise, level, size=2000),
        " | banded": _night(outcome, noise, level, banded=True),
    }.items()
}
PLANTED = {
    f"{name}: {factor:g} times the prediction on 800 rows": Planted(
        _night(outcome, noise, level, factor), 1, 0.05, power
    )
    for name, (outcome, noise, level, factor, power) in _KINDS.items()
}
# There, 800 rows have only 40 amounts.
PLANTED["Lognormal amounts, 95% of them zero: 1.8 times the prediction on 8,000 rows"] = Planted(
    _night("amount", _mostly_zero, 1000, 1.8, count=5), 1, 0.05, 0.95
)
