"""The paper's synthetic examples, written from its descriptions (section 3.1, Appendices A, B).

The paper fixes the scores, the sizes and the kind of deviation, but not every constant, so
these look like its figures without having its statistics.
"""

from collections.abc import Callable

import numpy as np

from cdspark.maths.toolbox.records import Array, Columns

_POPULATION = 50_000

Generator = np.random.Generator


def _grid(size: int) -> Array:
    return (np.arange(size) + 0.5) / size


def _bump(scores: Array) -> Array:
    """A peak around 0.25, with a notch of nothing right at it."""
    return 0.3 * np.exp(-(((scores - 0.25) / 0.25) ** 2)) * (np.abs(scores - 0.25) > 0.01)


def _mixture(
    scores: Array, members: Array, spread: Array, position: Array, random: Generator
) -> Columns:
    """Everyone is somewhere within `spread` of a trend; members are at `position` in [−1, 1]."""
    member = np.zeros(len(scores), dtype=bool)
    member[members] = True
    offset = np.where(member, position, random.uniform(-1, 1, len(scores)))
    return {"score": scores, "expected": 0.3 + 0.4 * scores + spread * offset, "member": member}


def _notch(random: Generator) -> Columns:
    scores = _grid(_POPULATION) ** 2
    index = np.arange(_POPULATION)
    distance = index - _POPULATION // 2
    members = index % 20 == 0
    for stride, reach in ((10, 10_000), (5, 5_000), (1, 312.5)):
        members |= (index % stride == 0) & (-reach <= distance) & (distance < reach)
    return _mixture(scores, members, _bump(scores), np.ones(_POPULATION), random)


def _oscillating(random: Generator) -> Columns:
    scores = _grid(_POPULATION)
    members = np.unique(np.rint(np.arange(1, 3301) ** (4 / 3)).astype(int)) - 1
    return _mixture(scores, members, np.full(_POPULATION, 0.2), np.sin(14 * np.pi * scores), random)


def _steps(random: Generator) -> Columns:
    scores = np.sqrt(_grid(_POPULATION))
    members = random.permutation(_POPULATION)[:2500]
    position = np.where(np.floor(8 * scores) % 2, 1.0, -1.0)
    return _mixture(scores, members, np.full(_POPULATION, 0.2), position, random)


def _weighted_outlier(random: Generator) -> Columns:
    scores, size = _grid(_POPULATION), 2500
    outlier = int(0.75 * _POPULATION)
    trio = [outlier - 1, outlier, outlier + 1]
    others = random.permutation(np.setdiff1d(np.arange(_POPULATION), trio))[: size - 1]
    member = np.isin(np.arange(_POPULATION), [outlier, *others])
    expected = np.where(member, 0.0, 0.1 + 0.1 * np.sin(np.arange(_POPULATION)))
    expected[trio] = 0, 1, 1
    weight = np.ones(_POPULATION)
    weight[trio] = 0.002 * _POPULATION, 0.02 * size, 0.002 * _POPULATION
    return {"score": scores, "expected": expected, "member": member, "weight": weight}


def _calibration(
    power: float, truth: Callable[[Array], Array], size: int
) -> Callable[[Generator], Columns]:
    def build(_: Generator) -> Columns:
        scores = _grid(size) ** power
        return {"score": scores, "expected": np.clip(truth(scores), 0, 1)}

    return build


_FAMILIES: dict[str, tuple[float, Callable[[Array], Array]]] = {
    "linear": (1, lambda scores: 0.4 + 0.2 * scores),
    "notch": (2, lambda scores: scores + _bump(scores)),
    "oscillating": (0.5, lambda scores: 0.5 + 0.3 * np.sin(9 * np.pi * scores**2) * scores),
    "null": (2, lambda scores: scores),
}

EXAMPLES: dict[str, Callable[[Generator], Columns]] = {
    "subpop_notch": _notch,
    "subpop_oscillating": _oscillating,
    "subpop_steps": _steps,
    "subpop_weighted_outlier": _weighted_outlier,
} | {
    f"calibration_{family}_{size}": _calibration(power, truth, size)
    for family, (power, truth) in _FAMILIES.items()
    for size in (10_000, 1000, 100)
}


def generate(name: str, seed: int = 0) -> Columns:
    """`score`, `expected` and a Bernoulli `response`, with any `member` and `weight`."""
    random = np.random.default_rng(seed)
    rows = EXAMPLES[name](random)
    drawn = random.random(len(rows["score"])) < rows["expected"]
    return rows | {"response": drawn.astype(np.float64)}
