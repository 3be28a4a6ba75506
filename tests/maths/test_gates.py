"""The gates on false flags, and that each of them fails without the correction that it guards."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from benchmarks import false_flags
from benchmarks.nights import days, kinds, narrow, running
from cdspark.baselines import bins
from cdspark.kernels import decision_columns
from cdspark.maths.paper import against_bins
from cdspark.maths.significance import bin_bias, curve_end, owned_ties, p_values, testing, units
from cdspark.outcomes import amount, count

pytestmark = pytest.mark.simulation
LEVELS = (0.05, 0.005, 0.0005)
# Forty p-values are too few to judge, and these are quick.
WITH_ONE_SMALL_TEST = {*narrow.QUIET, "Along: a screen | small", "Along: a comparison | small"}


def breaches(regime, nights=40):
    """Forty nights say little about a rate of 5%, so each of their p-values is judged too."""
    nights = 400 if regime in WITH_ONE_SMALL_TEST else nights
    drawn, found = [false_flags.tested(regime, number)[1:] for number in range(nights)], []
    for test, results in zip(
        ("kuiper", "auto", "multiscale"), zip(*drawn, strict=True), strict=True
    ):
        if np.mean([night.flagged.any() for night in results]) > false_flags.most_allowed(nights):
            found.append(f"{test}: nights")
        if regime in days.QUIET:
            # A night's tests all share its day's effect, and the bound is for independent ones.
            results = [night.iloc[[at % len(night)]] for at, night in enumerate(results)]
        p = pd.concat(results).p_value.dropna()
        found += [
            f"{test}: {level}"
            for level in LEVELS
            if (p <= level).sum() > binom.isf(0.002, len(p), level)
        ]
    return found


# `make simulate` has the variants with weights or calibration alone, and ten times the nights.
@pytest.mark.parametrize(
    "regime",
    [name for name in false_flags.QUIET if not name.endswith(("| weights", "| calibration"))],
)
def test_quiet_nights_rarely_raise_a_flag(regime):
    # Of so many regimes, a few breach by chance. They get more nights, and so tighter bounds.
    assert not breaches(regime) or not breaches(regime, 400)


def no_variance(*arguments, find=units.unit_variance):
    found = find(*arguments)
    return replace(found, variance=0 * found.variance, swing=0 * found.swing)


def poisson(self, notches):
    ones = np.ones(len(notches))
    return count.Cumulants(ones, ones, ones)


SWITCHES = {
    "skew": (p_values, "_shrinkage", lambda u, _: np.ones_like(u)),
    "own scatter": (testing, "own_variance", lambda scatter, *_: 0 * scatter.constant),
    "clusters": (units, "unit_variance", no_variance),
    "few units": (testing, "normal_quantile", lambda t, _: t),
    "the days' spread": (testing, "borrowed_spread", lambda whole: (-np.inf, 0)),
    "the blend of ties": (bins, "needs_tied_rows", lambda *_: False),
    "the noise of ties": (against_bins, "_with_noise_of_ties", lambda noise, *_: noise),
    "the quarters": (units, "_SHARE_OF_QUARTERS", 0.0),
    "the bias of many bins": (owned_ties, "_TREND_TO_BIAS", 0.0),
    "the bias of small bins": (bin_bias, "_PROOF", np.inf),
    "the size of jumps": (curve_end, "between", lambda null, seen: null),
    "overdispersion": (count.Count, "measure", poisson),
    "the floor of amounts": (amount, "_LEAST_SHARE_OF_BLOCK", 0.0),
}


@pytest.mark.parametrize(
    ("correction", "regime"),
    [
        ("skew", "Zipf sizes, Bernoulli(0.01·S)"),
        ("skew", "S + Student t(3)"),
        ("own scatter", "The same in 50 subpopulations of 20 rows"),
        ("own scatter", "Two groups, 1:1, amounts, one twice as noisy | small"),
        ("clusters", "5 rows a customer"),
        ("few units", "100 rows a customer, so 8 customers each | both"),
        ("the days' spread", "One day against 28"),
        ("the blend of ties", "Deciles, subpopulations confined to 1–7 or 8–10"),
        ("the noise of ties", "A scorecard of 2,000 scores, by a feature"),
        ("the quarters", "Both sides of each contest"),
        ("the bias of many bins", "Two groups take turns over 100 scores"),
        ("the bias of small bins", "One of two large groups is followed for longer"),
        ("the size of jumps", "Bernoulli(0.01·S)"),
        ("overdispersion", "Negative binomial, 5 a year, the same exposures | small"),
        ("the floor of amounts", "Lognormal amounts, 95% of them zero | banded"),
    ],
)
def test_a_gate_fails_with_its_correction_switched_off(monkeypatch, correction, regime):
    monkeypatch.setattr(*SWITCHES[correction])
    assert breaches(regime)


def test_a_planted_deviation_is_usually_found():
    regime = next(iter(false_flags.PLANTED))
    # 74% is expected; 67% is over two standard errors below it.
    assert false_flags.planted_nights(regime, 200).auto > 0.67


@pytest.mark.parametrize(
    "regime",
    [
        "5 rows a customer | weights",
        "A 5×4 tariff, by zone | both",
        "Poisson, 100 a year, the same exposures | small",
        "Two groups, 1:1, 20 rows a customer | small",
        "One day against 28 | weights",
    ],
)
def test_the_simulations_give_what_the_public_functions_give(spark, regime):
    night = false_flags.draw_night(regime, 0)
    found, expected = running.statistics(night, "auto"), running.through_spark(night, "auto")
    assert found.p_value.notna().sum() > 4
    pd.testing.assert_frame_equal(found[running.COLUMNS], expected, rtol=1e-9)
    gated, columns = false_flags.tested(regime, 0)[2], ["p_value", "flagged"]
    pd.testing.assert_frame_equal(gated[columns], expected[columns], rtol=1e-9)


@pytest.fixture
def power():
    """It needs statsmodels, which the oldest environment lacks."""
    return import_module("benchmarks.power")


@pytest.mark.parametrize("command", kinds.COMMANDS)
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_a_level_gap_is_found_about_as_often_as_by_the_right_regression(power, kind, command):
    """With a fifth of the draws of `make simulate`, so 5 points are allowed for chance."""
    found = power.measure(kind, command, list(power.LEVEL), draws=100)
    theirs, ours = np.mean([rates[:2] for rates in found.by_shape.values()], axis=0)
    allowed = power.NAMED_SHORTFALLS.get((kind, command), power.MOST_BEHIND)
    assert 0.5 <= theirs <= 0.9 and theirs - ours <= allowed + 0.05


def test_the_gate_on_power_fails_without_the_test_of_the_end(power, monkeypatch):
    monkeypatch.setattr(testing, "END_SHARE", 1e-9)
    found = power.measure("Mostly zero", "calibrate", ["down"], draws=100)
    assert power.faults("Mostly zero", "calibrate", found, 100) == ["Mostly zero, calibrate: down"]


@pytest.fixture
def verdicts():
    return import_module("benchmarks.verdicts")


@pytest.mark.parametrize(
    ("kind", "command", "shape"),
    [
        ("Rare", "calibrate", "down"),
        ("Skewed", "compare", "up"),
        ("Weighted", "calibrate", "narrow"),
        ("Clustered", "screen", "up"),
        ("Plain events", "compare", "cancelling"),
        ("Few events or none", "calibrate", "up"),
        ("Some claims", "screen", "up"),
    ],
)
def test_a_gap_at_the_tolerance_seldom_gets_a_verdict(verdicts, kind, command, shape):
    """`make simulate` has every kind, command and shape."""
    wrong = verdicts.wrong_verdicts(verdicts.Trial(kind, command, shape), draws=300)
    assert max(wrong) <= verdicts.MOST_WRONG


def test_that_gate_fails_if_large_amounts_cannot_have_been_missed(verdicts, monkeypatch):
    monkeypatch.setattr(decision_columns, "_amounts", lambda *_: None)
    trial = verdicts.Trial("Few claims or none", "screen")
    assert verdicts.wrong_verdicts(trial, draws=100)[0] > verdicts.MOST_WRONG


def test_the_rows_needed_are_enough(verdicts):
    assert verdicts.within_once_grown("Plain events", "screen", 60) >= verdicts.LEAST_WITHIN


@pytest.mark.parametrize("name", ["Events, difference", "Skewed, ratio"])
def test_an_interaction_is_found_as_by_a_regression_and_seldom_otherwise(name):
    experiments = import_module("benchmarks.experiments")
    ours, theirs = experiments.powers(name, draws=60)
    assert 0.5 <= theirs <= 0.9 and theirs - ours <= experiments.MOST_BEHIND
    assert experiments.false_findings(name, draws=200) <= experiments.MOST_FALSE
