"""Coarse models, screened by their own features, so that subpopulations own their scores."""

from scipy.special import expit

from benchmarks.nights.night import Generator, Night, bernoulli, variants
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array

ROWS = 20_000


def _night(random: Generator, chance: Array, groups: Array) -> Night:
    return Night(Observations(chance, bernoulli(random, chance)), groups)


def _tariff(random: Generator) -> Night:
    zone, power = random.integers(0, 5, ROWS), random.integers(0, 4, ROWS)
    return _night(random, 0.08 * 1.31**zone * 1.22**power, zone)


def _grades(random: Generator) -> Night:
    sub_grade = random.integers(0, 35, ROWS)
    return _night(random, 0.02 + 0.012 * sub_grade, sub_grade // 5)


def _tree(random: Generator) -> Night:
    leaf = random.integers(0, 8, ROWS)
    return _night(random, random.uniform(0.05, 0.8, 8)[leaf], leaf // 2)


def _scorecard(random: Generator) -> Night:
    """So many scores, of ten rows each, that subpopulations are tested against their neighbours."""
    features = [random.integers(0, levels, ROWS) for levels in (10, 10, 5, 4)]
    points = sum(random.normal(0, 0.6, 10)[feature] for feature in features)
    return _night(random, expit(points - 1), features[0])


QUIET = (
    variants("A 5×4 tariff, by zone", _tariff)
    | variants("35 sub-grades, by grade", _grades)
    | variants("A tree of eight leaves, by branch", _tree)
    | variants("A scorecard of 2,000 scores, by a feature", _scorecard)
)
