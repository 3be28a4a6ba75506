import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import cdspark
from cdspark.maths.significance.p_values import q_values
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
