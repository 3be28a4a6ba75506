"""What a simulated table is, and the variants that any of them can have."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdspark.baselines import PROBABILITY
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations

Generator = np.random.Generator


class Night(NamedTuple):
    rows: Observations
    groups: Array
    method: Method = Method(series="none")
    # For a comparison.
    in_group: Array | None = None


Draw = Callable[[Generator], Night]


class Planted(NamedTuple):
    draw: Draw
    # How many of the first subpopulations deviate, the level of their test, and the power to reach.
    deviating: int
    level: float
    power: float
    multiscale_power: float = 0.0


def bernoulli(random: Generator, chance: Array) -> Array:
    return (random.random(len(chance)) < chance) * 1.0


def weighted(draw: Draw) -> Draw:
    def night(random: Generator) -> Night:
        drawn = draw(random)
        weight = random.lognormal(0, 1, len(drawn.rows))
        return drawn._replace(rows=replace(drawn.rows, weight=weight))

    return night


def calibrated(draw: Draw) -> Draw:
    """For a table whose scores are its responses' true means."""

    def night(random: Generator) -> Night:
        drawn = draw(random)
        return drawn._replace(method=replace(drawn.method, baseline=PROBABILITY))

    return night


def variants(name: str, draw: Draw, calibration: Draw | None = None) -> dict[str, Draw]:
    """The table as it is, with weights, in calibration, and with both."""
    calibration = calibrated(calibration or draw)
    return {
        name: draw,
        f"{name} | weights": weighted(draw),
        f"{name} | calibration": calibration,
        f"{name} | both": weighted(calibration),
    }
