"""Exposures, `along` and challengers. In a planted night, the first subpopulation is off."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, bernoulli, weighted
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

_SIZE, _GROUPS = 10_000, 10
# From a random generator, a table's size, whether it is banded, and the planted effect.
Kind = Callable[[Generator, int, bool, float], Night]


def _places(random: Generator, size: int, banded: bool) -> tuple[Array, Array]:
    """Standard normal, and the subpopulations. If `banded`, each keeps to a part of the places."""
    place = random.normal(size=size)
    order = place + random.normal(0, 0.3 if banded else 3, size)
    # The first lies in the middle.
    return place, (np.argsort(np.argsort(order)) * _GROUPS // size + _GROUPS // 2) % _GROUPS


def _chance(logit: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-logit)))


def _claims(command: str, losses: bool = False, as_total: bool = False) -> Kind:
    """Each subpopulation, and a comparison's group, has exposures of its own length."""

    def draw(random: Generator, size: int, banded: bool, effect: float) -> Night:
        place, groups = _places(random, size, banded)
        in_group = random.random(size) < _chance(place) if command == "compare" else None
        is_short = groups % 2 == 1 if in_group is None else ~in_group
        years = np.exp(random.uniform(np.log(1 / 365), 0, size)) ** np.where(is_short, 1, 0.3)
        rate = 0.3 * np.exp(0.5 * place)
        is_off = groups == 0 if in_group is None else in_group
        claims = random.poisson(rate * years * (1 + effect * is_off))
        if not losses:
            return Night(
                Observations(place, claims * 1.0, exposure=years), groups, command, {}, in_group
            )
        rows = Observations(1000 * rate, random.gamma(claims * 0.7, 1000 / 0.7), exposure=years)
        rows = replace(rows, score=rows.score * years, exposure=None) if as_total else rows
        return Night(rows, groups, command, {"outcome": "amount"})

    return draw


def _along(command: str, level: float = -1.0) -> Kind:
    """Scores rise over a year. In a screen or a comparison, so do everyone's outcomes and the
    members' share of the rows. A planted effect begins at mid-year."""

    def draw(random: Generator, size: int, banded: bool, effect: float) -> Night:
        place, groups = _places(random, size, banded)
        day = (365 * _chance(random.normal(place / 2))).round()
        if command == "calibrate":
            chance = _chance(level + place)
            late = bernoulli(random, chance + effect * (groups == 0) * (day > 182))
            return Night(Observations(chance, late, along=day), groups, command)
        members = random.random(size) < _chance(place * (1 + 2 * banded) + day / 182 - 2.5)
        chance = 0.8 * _chance(level + place + day / 182) + effect * members * (day > 182)
        rows = Observations(place, bernoulli(random, chance), along=day)
        if command == "compare":
            return Night(rows, np.zeros(size, int), command, {}, members)
        return Night(rows, (~members).astype(int), command)

    return draw


def _challenger(outcome: str, level: float = 0.0, is_opposed: bool = False) -> Kind:
    """Two models are equally far from the truth, and further in every other subpopulation. Their
    errors are independent or, if `is_opposed`, each subpopulation's own and opposite."""

    def draw(random: Generator, size: int, banded: bool, effect: float) -> Night:
        place, groups = _places(random, size, banded)
        errors = random.normal(size=(2, size)) * np.where(groups % 2, 0.5, 0.25)
        errors[1] *= 1 + effect * (groups == 0)
        link = _chance if outcome == "probability" else np.exp
        truth, (first, second) = link(level + place / 2), link(level + place / 2 + errors)
        if is_opposed:
            first, second = truth * (1 + 0.03 * (groups - 4.5) * np.array([[1], [-1]]))
        years = random.uniform(0.05, 1, size) if outcome == "count" else None
        if years is not None:
            response = random.poisson(truth * years * random.gamma(2, 0.5, size)) * 1.0
        elif outcome == "amount":
            response = truth * random.gamma(2, 0.5, size)
        else:
            response = bernoulli(random, truth)
        rows = Observations(first, response, exposure=years, challenger=second)
        return Night(rows, groups, "calibrate", {"outcome": outcome})

    return draw


def _night(kind: Kind, size: int = _SIZE, banded: bool = False, effect: float = 0.0) -> Draw:
    return lambda random: kind(random, size, banded, effect)


# With any planted effect, and the power to reach.
_KINDS: dict[str, tuple[Kind, float, float]] = {
    "Exposure: a screen of claims": (_claims("screen"), 0.3, 0.7),
    "Exposure: a comparison of claims": (_claims("compare"), 0.35, 0.7),
    "Exposure: losses, 90% of them zero": (_claims("calibrate", losses=True), 0.5, 0.85),
    "Along: a calibration": (_along("calibrate"), 0.1, 0.95),
    "Along: a calibration of a 2% outcome": (_along("calibrate", -4.4), 0.0, 0.0),
    "Along: a screen": (_along("screen"), 0.05, 0.68),
    "Along: a comparison": (_along("compare"), 0.05, 0.56),
    "Challenger: probabilities": (_challenger("probability"), 1.2, 0.64),
    "Challenger: a 3% outcome, opposite errors": (_challenger("probability", -3.6, True), 0.0, 0.0),
    "Challenger: counts": (_challenger("count"), 0.8, 0.6),
    "Challenger: amounts": (_challenger("amount", 5), 0.6, 0.67),
}
QUIET = {
    name + variant: draw
    for name, (kind, _, _) in _KINDS.items()
    for variant, draw in {
        "": _night(kind),
        " | weights": weighted(_night(kind)),
        " | small": _night(kind, size=2000),
        " | banded": _night(kind, banded=True),
    }.items()
}
PLANTED = {
    f"{name}: {effect:g}": Planted(
        _night(kind, effect=effect), int("comparison" not in name), 0.05, power
    )
    for name, (kind, effect, power) in _KINDS.items()
    if effect
}
PLANTED["Exposure: the same losses against the premium times the years: 0.5"] = Planted(
    _night(_claims("calibrate", losses=True, as_total=True), effect=0.5), 1, 0.05, 0.85
)
