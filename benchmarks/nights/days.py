"""One day against the 28 before it, where each day has an effect of its own."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, weighted
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array


def _normal(random: Generator, days: int) -> Array:
    return random.normal(size=days)


def night_of(
    *,
    rows: int = 900,
    todays_share: float = 1.0,
    recent_days: int = 1,
    spread: float = 0.4,
    effects: Callable[[Generator, int], Array] = _normal,
    centre: float = -1.0,
    shift: float = 0.0,
    is_amount: bool = False,
    is_swapped: bool = False,
    banded: bool = False,
) -> Draw:
    """The recent days have higher scores than the others, and another mix of subpopulations."""

    def draw(random: Generator) -> Night:
        days = 28 + recent_days
        sizes = rows * random.uniform(0.7, 1.3, days)
        sizes[:recent_days] *= todays_share
        day = np.repeat(np.arange(days), np.ceil(sizes).astype(int))
        size, is_recent = len(day), day < recent_days
        score = random.normal(size=size) + 0.5 * is_recent
        groups = (8 * random.random(size) ** np.where(is_recent, 1.5, 1)).astype(int)
        if banded:
            groups = np.argsort(np.argsort(score + random.normal(0, 0.3, size))) * 8 // size
        logit = centre + score + spread * effects(random, days)[day] + shift * is_recent
        response = (
            logit + random.normal(size=size) if is_amount else bernoulli(random, expit(logit))
        )
        observations = Observations(score, response, unit=2 * day)
        return Night(observations, groups, "compare", in_group=is_recent ^ is_swapped)

    return draw


KINDS: dict[str, dict] = {
    "One day against 28": {},
    "The same, with no effect of the day": {"spread": 0.0},
    "The same, for amounts": {"is_amount": True},
    "The same, for a 2% outcome": {"centre": -4.4},
    "A day with a tenth of the usual rows": {"todays_share": 0.1, "spread": 0.2},
    "A day with three times the usual rows": {"todays_share": 3.0},
    "Three days against 28": {"recent_days": 3},
    "28 days against one": {"is_swapped": True},
    "Days with effects of Student's t(5)": {"effects": lambda random, n: random.standard_t(5, n)},
}
QUIET = {
    name + variant: draw
    for name, more in KINDS.items()
    for variant, draw in {
        "": night_of(**more),
        " | weights": weighted(night_of(**more)),
        " | small": night_of(rows=150, **more),
        " | banded": night_of(banded=True, **more),
    }.items()
}
PLANTED = {
    "One day against 28: 3 standard deviations of a day": Planted(night_of(shift=1.2), 0, 0.05, 0.8)
}
