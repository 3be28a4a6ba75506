"""One subpopulation of 2,000 rows, with deviations that Kuiper's statistic mostly misses."""

from collections.abc import Callable

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, calibrated
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array


def _deviating(deviation: Callable[[Generator, Array], Array | float]) -> Draw:
    def night(random: Generator) -> Night:
        place = random.random(2000)
        score = 0.35 + 0.3 * place
        rows = Observations(score, bernoulli(random, score + deviation(random, place)))
        return Night(rows, np.zeros(2000, np.int64))

    return calibrated(night)


def _notch(random: Generator, place: Array) -> Array:
    return 0.33 * (np.abs(place - random.uniform(0.05, 0.95)) < 0.015)


QUIET = {"One calibrated subpopulation of 2,000 rows": _deviating(lambda random, place: 0.0)}
PLANTED = {
    "2,000 rows, with 0.04 added everywhere": Planted(
        _deviating(lambda random, place: 0.04), 1, 0.05, 0.93, 0.90
    ),
    "The same with 0.33 added on 3% of the scores": Planted(
        _deviating(_notch), 1, 0.05, 0.21, 0.68
    ),
    "The same with eight waves of height 0.15": Planted(
        _deviating(lambda random, place: 0.15 * np.sin(16 * np.pi * place)), 1, 0.05, 0.11, 1.0
    ),
}
