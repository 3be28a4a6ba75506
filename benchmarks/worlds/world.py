"""What such a table is, and the variants that any of them can have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdspark.maths.toolbox.records import Array

Generator = np.random.Generator


class Table(NamedTuple):
    in_group: Array
    # Each row's true mean, and the noise that is added to it. With none, the response is 0 or 1.
    mean: Array
    noise: Array | None
    scores: Array | None = None
    within: Array | None = None
    weight: Array | None = None
    cluster: Array | None = None


class World(NamedTuple):
    draw: Callable[[Generator], Table]
    # The mean is linear in the scores, with a level for each stratum, and the noise is even.
    is_linear: bool = False
    # The group is held against all rows, and not against the others.
    is_screen: bool = False


def weighted(world: World) -> World:
    def draw(random: Generator) -> Table:
        table = world.draw(random)
        return table._replace(weight=random.lognormal(0.5 * table.in_group, 0.7))

    return World(draw)


def clustered(world: World, rows: int = 10) -> World:
    """A cluster lies in one group, and has half of the noise's variance."""

    def draw(random: Generator) -> Table:
        table = world.draw(random)
        assert table.noise is not None
        size = len(table.mean)
        cluster = 2 * random.integers(0, size // (2 * rows), size) + table.in_group
        shared = random.normal(0, table.noise.std(), size)[cluster]
        return table._replace(cluster=cluster, noise=(table.noise + shared) / np.sqrt(2))

    return World(draw)


def noisier(world: World) -> World:
    def draw(random: Generator) -> Table:
        table = world.draw(random)
        assert table.noise is not None
        return table._replace(noise=table.noise * np.where(table.in_group, 2, 1))

    return World(draw)


def screened(world: World) -> World:
    return World(world.draw, is_screen=True)
