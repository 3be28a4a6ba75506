"""Two groups with shifted scores. In a planted night, they differ everywhere."""

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, weighted
from cdspark.maths.observations import Observations


def _night(
    share: float, effect: float = 0.0, size: int = 40_000, banded: bool = False, noise: str = "0/1"
) -> Draw:
    def draw(random: Generator) -> Night:
        in_group, groups, unit = random.random(size) < share, random.integers(0, 10, size), None
        score = np.where(in_group, random.beta(2, 4, size), random.beta(4, 2, size))
        if banded:
            groups = np.argsort(np.argsort(score + random.normal(0, 0.05, size))) * 10 // size
        mean = 0.1 + 0.7 * score + effect * in_group
        if noise == "clusters":
            unit = 4 * random.integers(0, size // 40, size) + 2 * in_group
            mean = mean + random.uniform(-0.1, 0.1, unit.max() + 1)[unit]
        response = bernoulli(random, mean)
        if noise == "amounts":
            response = mean + 0.1 * random.normal(size=size) * np.where(in_group, 2, 1)
        rows = Observations(score, response, unit=unit)
        return Night(rows, groups, "compare", in_group=in_group)

    return draw


_KINDS = {
    "Two groups, 1:1": (1 / 2, {}),
    "Two groups, 1:100": (1 / 101, {}),
    "Two groups, 100:1": (100 / 101, {}),
    "Two groups, 1:1, amounts, one twice as noisy": (1 / 2, {"noise": "amounts"}),
    "Two groups, 1:1, 20 rows a customer": (1 / 2, {"noise": "clusters"}),
}
QUIET = {
    name + variant: draw
    for name, (share, more) in _KINDS.items()
    for variant, draw in {
        "": _night(share, **more),
        " | weights": weighted(_night(share, **more)),
        " | small": _night(share, size=2000, **more),
        " | banded": _night(share, banded=True, **more),
    }.items()
}
PLANTED = {
    f"{name}: {effect:g} higher": Planted(_night(_KINDS[name][0], effect), 0, 0.05, power)
    for name, effect, power in (
        ("Two groups, 1:1", 0.025, 0.8),
        ("Two groups, 1:100", 0.09, 0.85),
        ("Two groups, 100:1", 0.09, 0.62),
    )
}
