"""The ordinary kinds of table, each from a model that a regression can fit exactly.

`benchmarks.power` plants gaps in them. Here they also make quiet nights of 1,000 subpopulations,
whose flags depend on the far tail. Groups differ in their scores, and in any weights, exposures or
noise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.nights.night import Draw, Generator, Night, bernoulli, calibrated
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

TRIALS, CLUSTER_ROWS, ZEROS_KEPT = 20, 10, 1 / 20
_CLUSTER_EFFECT = 0.4


class People(NamedTuple):
    """What a table's rows are before they respond."""

    # About standard normal. The score rises with it.
    place: Array
    # From 0 to 1: how far a row's group lies from the others, in all but the gap.
    unlike: Array
    # What is added to the model's linear predictor.
    gap: Array


class Kind(NamedTuple):
    draw: Callable[[Generator, People], Observations]
    # The regression's family; and the `outcome` of a calibration.
    family: str
    outcome: str
    # The rows of a table for power, and of one subpopulation among 1,000.
    rows: int
    rows_each: int = 100


def _events(level: float) -> Callable[[Generator, People], Observations]:
    def draw(random: Generator, people: People) -> Observations:
        logit = level + 0.8 * people.place
        return Observations(expit(logit), bernoulli(random, expit(logit + people.gap)))

    return draw


def _numbers(random: Generator, people: People) -> Observations:
    mean = 10 + people.place
    return Observations(mean, random.normal(mean + people.gap, 1 - 0.4 * people.unlike))


def _skewed(random: Generator, people: People) -> Observations:
    mean = 100 * np.exp(0.3 * people.place)
    return Observations(mean, mean * random.lognormal(people.gap - 0.5, 1))


def _mostly_zero(random: Generator, people: People) -> Observations:
    """Half of a change in the mean comes from more claims, and half from larger ones."""
    root = np.exp((0.4 * people.place + people.gap) / 2)
    amount = 1000 * root * random.lognormal(-0.5, 1, len(root))
    return Observations(70 * np.exp(0.4 * people.place), amount * bernoulli(random, 0.07 * root))


def _downsampled(random: Generator, people: People) -> Observations:
    """The rows that are left once most zeros have been thrown away."""
    logit = -4 + 0.8 * people.place
    response = bernoulli(random, expit(logit + people.gap - np.log(ZEROS_KEPT)))
    return Observations(expit(logit), response, np.where(response > 0, 1, 1 / ZEROS_KEPT))


def _censored(random: Generator, people: People) -> Observations:
    """Follow-up that ends at the event."""
    hazard = 0.1 * np.exp(0.5 * people.place)
    end = random.uniform(0, 5 + 2 * people.unlike)
    time = random.exponential(1 / (hazard * np.exp(people.gap)))
    return Observations(hazard, (time < end) * 1.0, exposure=np.minimum(time, end))


def _aggregated(random: Generator, people: People) -> Observations:
    logit = -0.5 + 0.8 * people.place
    return Observations(expit(logit), random.binomial(TRIALS, expit(logit + people.gap)) * 1.0)


def _weighted(random: Generator, people: People) -> Observations:
    weight = random.lognormal(0.3 * people.unlike + 0.2 * people.place, 0.7)
    return replace(_events(-0.5)(random, people), weight=weight)


def _clustered(random: Generator, people: People) -> Observations:
    """A unit's shared effect leaves each row's chance right on average."""
    logit, unit = -0.5 + 0.8 * people.place, np.arange(len(people.place)) // CLUSTER_ROWS
    chance, shared = expit(logit + people.gap), random.uniform(-2, 2, unit[-1] + 1)[unit]
    chance = chance + _CLUSTER_EFFECT * shared * chance * (1 - chance)
    return Observations(expit(logit), bernoulli(random, chance), unit=2 * unit)


KINDS = {
    "Plain events": Kind(_events(-0.5), "binomial", "probability", 2000),
    "Plain numbers": Kind(_numbers, "normal", "amount", 2000),
    "Rare": Kind(_events(-4.2), "binomial", "probability", 6000),
    "Skewed": Kind(_skewed, "gamma", "amount", 2000),
    "Mostly zero": Kind(_mostly_zero, "tweedie", "amount", 4000),
    "Downsampled": Kind(_downsampled, "binomial", "probability", 2000),
    "Censored": Kind(_censored, "poisson", "count", 2000),
    "Aggregated": Kind(_aggregated, "binomial", "probability", 1000, 50),
    "Weighted": Kind(_weighted, "binomial", "probability", 2000),
    "Clustered": Kind(_clustered, "binomial", "probability", 2000),
}
COMMANDS = ("screen", "calibrate", "compare")


def people(random: Generator, unlike: Array) -> People:
    return People(random.normal(0.4 * unlike), unlike, np.zeros(len(unlike)))


def night_of(name: str, command: str, rows: Observations, groups: Array, in_group: Array) -> Night:
    """`in_group` matters only to a comparison."""
    return Night(
        rows,
        groups,
        command,
        {"outcome": KINDS[name].outcome} if command == "calibrate" else {},
        in_group if command == "compare" else None,
        np.full(len(rows), TRIALS) if name == "Aggregated" else None,
    )


def _thousand(name: str, command: str) -> Draw:
    def night(random: Generator) -> Night:
        kind = KINDS[name]
        groups = np.repeat(np.arange(1000), kind.rows_each)
        in_group = np.arange(len(groups)) % kind.rows_each < kind.rows_each // 2
        unlike = in_group * 1.0 if command == "compare" else groups / 1000
        return night_of(name, command, kind.draw(random, people(random, unlike)), groups, in_group)

    return night


def _contests(random: Generator) -> Night:
    """Exact forecasts for both sides of each contest, made ten times over as it nears."""
    contest = np.repeat(np.arange(2000), 10)
    forecast = random.uniform(0.5, 0.95, 2000)[contest]
    won = (random.random(2000)[contest] < forecast) * 1.0
    both = Observations(np.append(forecast, 1 - forecast), np.append(won, 1 - won))
    contests = np.tile(contest, 2)
    return Night(replace(both, unit=2 * contests), contests % 20, "calibrate")


def _taking_turns(random: Generator) -> Night:
    """Two groups own every other score, so that all of their bins lean the same way."""
    score = random.integers(0, 100, 40_000)
    return Night(Observations(score * 1.0, score / 25 + random.normal(size=40_000)), score % 2)


def _one_group_not_sampled(random: Generator) -> Night:
    """A tenth of the subpopulations have kept all their zeros."""
    groups = random.integers(0, 100, 40_000)
    drawn = people(random, groups / 100)
    sampled, whole = _downsampled(random, drawn), _events(-4)(random, drawn)
    whole, is_whole = replace(whole, weight=np.ones(len(groups))), groups % 10 == 0
    return Night(sampled.map(lambda one, other: np.where(is_whole, other, one), whole), groups)


def _followed_for_longer(random: Generator) -> Night:
    """So many small bins that the least bias in each would add up to a flag."""
    in_group = np.arange(60_000) < 30_000
    rows = _censored(random, people(random, in_group * 2.0))
    return Night(rows, np.zeros(len(rows), np.int64), "compare", in_group=in_group)


def _one_side_not_sampled(random: Generator) -> Night:
    night = _one_group_not_sampled(random)
    return Night(night.rows, night.groups // 50, "compare", in_group=night.groups % 10 == 0)


QUIET = {
    f"{name}, 1,000 subpopulations | {command}": _thousand(name, command)
    for name in KINDS
    for command in COMMANDS
} | {
    "Downsampled in nine subpopulations of ten | compare": _one_side_not_sampled,
    "Both sides of each contest": _contests,
    "One of two large groups is followed for longer": _followed_for_longer,
    "Two groups take turns over 100 scores": _taking_turns,
    "Downsampled in nine subpopulations of ten | screen": _one_group_not_sampled,
    "Downsampled in nine subpopulations of ten | calibrate": calibrated(_one_group_not_sampled),
}
