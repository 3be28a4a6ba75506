"""Rows that share the effect of a customer or of a day, screened with that unit as the cluster."""

from collections.abc import Callable
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, variants
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

ROWS, GROUPS = 40_000, 50
_LOGITS = np.linspace(-12, 12, 2001)


def _mean_chance(logit: Array, effect: float) -> Array:
    """The chance averaged over customers, which is what a calibrated model would predict."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    means = expit(_LOGITS[:, None] + effect * nodes) @ weights / weights.sum()
    return np.interp(logit, _LOGITS, means)


def _of_size(size: int) -> Callable[[Generator], Array]:
    return lambda random: np.arange(ROWS) // size


def _lognormal(random: Generator) -> Array:
    sizes = np.ceil(8 * random.lognormal(0, 1.3, ROWS // 4)).astype(np.int64)
    return np.repeat(np.arange(len(sizes)), sizes)[:ROWS]


def _giant(random: Generator) -> Array:
    return np.maximum(np.arange(ROWS) - ROWS // 10, 0) // 20


def _customers(
    customers: Callable[[Generator], Array],
    *,
    effect: float = 1.0,
    centre: float = 0.0,
    shift: float = 0.0,
    keeps_score: bool = False,
    keeps_group: bool = True,
) -> Draw:
    def night(random: Generator) -> Night:
        customer = customers(random)
        count = customer[-1] + 1
        logit = centre + random.normal(size=ROWS)
        if keeps_score:
            logit = random.normal(size=count)[customer] + 0.05 * logit
        group = customer % GROUPS if keeps_group else random.integers(0, GROUPS, ROWS)
        chance = expit(logit + effect * random.normal(size=count)[customer] + shift * (group == 0))
        rows = Observations(
            _mean_chance(logit, effect), bernoulli(random, chance), unit=2 * customer
        )
        return Night(rows, group)

    return night


@cache
def _flights() -> pd.DataFrame:
    with resources.as_file(resources.files("cdspark") / "data" / "flights.csv.gz") as path:
        return pd.read_csv(path).dropna(subset=["dep_delay", "late"])


def _dealt_days(predicted: bool) -> Draw:
    """With `predicted`, the score is the share of all flights with that delay that were late."""

    def night(random: Generator) -> Night:
        flights = _flights()
        score = (
            flights.groupby("dep_delay").late.transform("mean") if predicted else flights.dep_delay
        )
        day = pd.factorize(flights.month * 31 + flights.day)[0]
        rows = Observations(score.to_numpy(), flights.late.to_numpy(), unit=2 * day)
        chosen = random.choice(len(rows), 60_000, replace=False)
        return Night(rows.take(chosen), (random.permutation(365) % 12)[day[chosen]])

    return night


_TABLES = {
    "5 rows a customer": _customers(_of_size(5)),
    "20 rows a customer": _customers(_of_size(20)),
    "100 rows a customer, so 8 customers each": _customers(_of_size(100)),
    "200 rows a customer, so 4 customers each": _customers(_of_size(200)),
    "Customers of lognormal(0, 1.3) sizes": _customers(_lognormal),
    "Each customer keeps nearly one score": _customers(_of_size(20), keeps_score=True),
    "20 rows a customer, and a 2% outcome": _customers(_of_size(20), centre=-4.8),
    "One customer has a tenth of the rows": _customers(_giant),
    "That customer, and the others, span all subpopulations": _customers(_giant, keeps_group=False),
}
QUIET = {
    name: own for table in _TABLES.items() for name, own in variants(*table).items()
} | variants(
    "60,000 real flights, their days dealt into 12 groups", _dealt_days(False), _dealt_days(True)
)
PLANTED = {
    "20 rows a customer but no customer effect; 0.35 on the logit of one in 50": Planted(
        _customers(_of_size(20), effect=0.0, shift=0.35), 1, 0.05 / 50, 0.68
    ),
}
