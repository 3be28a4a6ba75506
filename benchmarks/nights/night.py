"""What a simulated table is, and the variants that any of them can have."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

Generator = np.random.Generator


class Night(NamedTuple):
    rows: Observations
    groups: Array
    command: str = "screen"
    # The command's keywords that name no column.
    options: Mapping[str, object] = {}
    # For a comparison.
    in_group: Array | None = None
    # For aggregated rows, whose responses are then numbers of events.
    trials: Array | None = None


Draw = Callable[[Generator], Night]


class Planted(NamedTuple):
    draw: Draw
    # How many of the first subpopulations deviate, or 0 if all rows together are tested; the level
    # of that test; and the power to reach.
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
        return draw(random)._replace(command="calibrate")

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
