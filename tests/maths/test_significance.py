import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import cdspark
from benchmarks import false_flags
from benchmarks.nights import narrow
from cdspark.maths.significance import q_values
from tests import literal
from tests.support import CASES, needs_cases

TAILS = (cdspark.log10_range_tail, cdspark.log10_max_abs_tail)


@needs_cases
def test_tails_match_the_reference_values():
    table = pd.read_csv(CASES / "brownian_tails.csv")
    for tail in TAILS:
        assert np.abs(tail(table.x) - table[tail.__name__]).max() < 1e-9


@pytest.mark.parametrize(
    ("tail", "mean"), [(TAILS[0], np.sqrt(8 / np.pi)), (TAILS[1], np.sqrt(np.pi / 2))]
)
def test_tails_are_monotone_probabilities_with_the_known_mean(tail, mean):
    x = np.concatenate([np.linspace(0, 10, 100_001), np.geomspace(10.001, 1e4, 10_000)])
    logs = tail(x)
    assert logs[0] == 0 and np.isfinite(logs).all() and (np.diff(logs) <= 0).all()
    assert (10 ** logs[:100_001]).sum() * 1e-4 - 0.5e-4 == pytest.approx(mean, rel=1e-9)


def test_the_range_tail_equals_its_plain_series_on_both_sides_of_the_switch():
    for x in (0.4, 0.999, 1.001, 2.5):
        assert 10 ** cdspark.log10_range_tail(x) == literal.close(literal.range_tail(x))


def test_a_million_q_values_match_scipy():
    p_values = np.random.default_rng(0).random(10**6).round(5) ** 3
    np.testing.assert_allclose(q_values(p_values), false_discovery_control(p_values), rtol=1e-12)


# `make simulate` has the variants with weights or calibration alone, and ten times the nights.
@pytest.mark.parametrize(
    "regime",
    [name for name in false_flags.QUIET if not name.endswith(("| weights", "| calibration"))],
)
def test_quiet_nights_rarely_raise_a_flag(regime):
    nights = 400 if regime in narrow.QUIET else 40  # those tables are small
    found = false_flags.quiet_nights(regime, nights)
    assert max(found.corrected, found.multiscale) <= false_flags.most_allowed(nights)


def test_the_uncorrected_test_fails_on_rare_outcomes():
    assert false_flags.quiet_nights("Bernoulli(0.01·S)", 20).uncorrected > 0.4


def test_a_planted_deviation_is_usually_found():
    regime = next(iter(false_flags.PLANTED))
    # 74% is expected; 67% is over two standard errors below it.
    assert false_flags.planted_nights(regime, 200).corrected > 0.67
