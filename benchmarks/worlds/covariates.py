"""Several covariates, each of which is shifted in the group."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.worlds.world import Generator, Table, World, clustered, noisier, screened, weighted
from cdspark.maths.toolbox.records import Array

# In standard deviations.
_SHIFT = 0.5
_SHAPES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda x: x.sum(axis=1),
    "curved": lambda x: (x + 0.3 * x**2 + np.sin(2 * x)).sum(axis=1),
    "interacting": lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1] + 0.5 * np.abs(x[:, 1]) * x[:, 2],
    "step": lambda x: x.sum(axis=1) + 2.0 * (x[:, 0] + x[:, 1] > 0.5),
    "0/1": lambda x: expit(x.sum(axis=1) / np.sqrt(x.shape[1]) - 0.5),
    "rare": lambda x: expit(x.sum(axis=1) / np.sqrt(x.shape[1]) - 5),
}
_KINDS: dict[str, Callable[[Array], Array]] = {
    "normal": lambda x: x,
    "correlated": lambda x: 0.6 * x + 0.8 * x[:, :1],
    "skewed": lambda x: np.exp(0.8 * x),
    "discrete": lambda x: np.column_stack([x[:, 0] > 0, np.round(x[:, 1:])]),
}


def _world(count: int, size: int, shape: str, kind: str = "normal", share: float = 0.4) -> World:
    def draw(random: Generator) -> Table:
        in_group = random.random(size) < share
        x = _KINDS[kind](random.normal(size=(size, count)) + _SHIFT * in_group[:, None])
        noise = None if shape in ("0/1", "rare") else random.normal(size=size)
        return Table(in_group, _SHAPES[shape](x), noise, x)

    return World(draw, is_linear=shape == "linear")


def _pay(count: int, size: int) -> World:
    def draw(random: Generator) -> Table:
        in_group = random.random(size) < 0.45
        age = np.clip(random.normal(44 - 4 * in_group, 10), 20, 66).round()
        tenure = ((age - 19) * random.beta(2, 3 + in_group)).round(1)
        grade = np.clip(random.normal(3 + 0.1 * tenure - 0.6 * in_group, 1.4).round(), 1, 9)
        hours = random.normal(39 - 3 * in_group, 5).round()
        x = np.column_stack([age, tenure, grade, hours])[:, :count]
        mean = x @ np.array([200, 600, 4000, 700])[:count]
        return Table(in_group, mean, random.normal(0, 4000, size), x)

    return World(draw, is_linear=True)


_USUAL = _world(4, 2000, "curved")
WORLDS = (
    {
        f"{count} scores, {size:,} rows, {shape}": _world(count, size, shape)
        for count in (3, 6)
        for size in (1000, 20_000)
        for shape in ("linear", "curved", "interacting", "step", "0/1")
    }
    | {
        f"{count} scores, {size:,} rows, pay": _pay(count, size)
        for count in (2, 3, 4)
        for size in (500, 2000, 20_000)
    }
    | {
        f"4 scores, {size:,} rows, {kind}": _world(4, size, "interacting", kind)
        for kind in ("correlated", "skewed", "discrete")
        for size in (1000, 20_000)
    }
    | {
        "4 scores, 2,000 rows, weights": weighted(_USUAL),
        "4 scores, 2,000 rows, clusters": clustered(_USUAL),
        "4 scores, 2,000 rows, noisier group": noisier(_USUAL),
        "4 scores, 2,000 rows, screen of 3%": screened(_world(4, 2000, "curved", share=0.03)),
        "4 scores, 2,000 rows, rare": _world(4, 2000, "rare"),
        "4 scores, 2,000,000 rows, interacting": _world(4, 2_000_000, "interacting"),
    }
)
