"""Intervals against statsmodels, where the two must agree, and gates on their simulations."""

from dataclasses import replace

import numpy as np
import pytest

import cdspark
from benchmarks import intervals
from cdspark.kernels import interval_columns
from cdspark.maths.significance import intervals as formulas
from cdspark.maths.significance import power
from tests import literal


def limits(curve, of="deviation"):
    return curve.statistics[f"{of}_low"], curve.statistics[f"{of}_high"]


def two_groups(ours, theirs, **options):
    members = np.arange(len(ours) + len(theirs)) < len(ours)
    responses = np.append(ours, theirs)
    return cdspark.cumulative(
        np.zeros(len(members)), responses, members, against=~members, **options
    )


@pytest.mark.parametrize("confidence", [0.95, 0.8])
@pytest.mark.parametrize("counts", [(56, 70, 48, 80), (0, 30, 9, 400), (12, 12, 3, 25)])
def test_two_proportions_have_newcombes_interval(counts, confidence):
    peer = pytest.importorskip("statsmodels.stats.proportion")
    ours, theirs = np.arange(counts[1]) < counts[0], np.arange(counts[3]) < counts[2]
    expected = peer.confint_proportions_2indep(*counts, method="newcomb", alpha=1 - confidence)
    assert limits(two_groups(ours, theirs, confidence=confidence)) == literal.close(expected)


def test_their_ratio_is_close_to_the_score_interval():
    peer = pytest.importorskip("statsmodels.stats.proportion")
    curve = two_groups(np.arange(700) < 210, np.arange(900) < 180)
    expected = peer.confint_proportions_2indep(210, 700, 180, 900, "score", "ratio")
    assert limits(curve, "actual_over_expected") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("events", [0, 7, 40])
def test_one_prediction_has_wilsons_interval(events):
    peer = pytest.importorskip("statsmodels.stats.proportion")
    curve = cdspark.cumulative(np.full(40, 0.3), np.arange(40) < events, calibration=True)
    expected = np.array(peer.proportion_confint(events, 40, method="wilson"))
    assert limits(curve) == literal.close(tuple(expected - 0.3))
    assert limits(curve, "actual_over_expected") == pytest.approx(expected / 0.3, abs=1e-9)


def test_a_mean_has_students_interval():
    peer = pytest.importorskip("statsmodels.stats.weightstats")
    half = np.random.default_rng(0).uniform(0, 3, 12)
    residuals = np.append(half, -half)  # they have no skew to lean towards
    curve = cdspark.cumulative(np.full(24, 5.0), 5 + residuals, calibration=True, outcome="amount")
    assert limits(curve) == literal.close(peer.DescrStatsW(residuals).tconfint_mean())


@pytest.mark.parametrize("gap", [0, 1.5])
@pytest.mark.parametrize("sizes", [(500, 500), (300, 3000), (3000, 300)])
def test_two_means_have_welchs_interval(sizes, gap):
    peer, rng = pytest.importorskip("statsmodels.stats.weightstats"), np.random.default_rng(1)
    ours, theirs = rng.normal(1e6 + gap, 2, sizes[0]), rng.normal(1e6, 1, sizes[1])
    expected = peer.CompareMeans.from_data(ours, theirs).tconfint_diff(usevar="unequal")
    found = limits(two_groups(ours, theirs))
    assert np.ptp(found) == pytest.approx(np.ptp(expected), rel=0.01)
    # A gap between unequal groups skews their bin, and the interval leans with that.
    if not gap or sizes[0] == sizes[1]:
        assert found == pytest.approx(expected, abs=np.ptp(expected) / 100)


def test_counts_have_the_interval_of_a_poisson_regression_with_an_offset():
    api, rng = pytest.importorskip("statsmodels.api"), np.random.default_rng(2)
    rate, years = rng.choice([0.2, 0.5], 20_000), rng.uniform(0.05, 1, 20_000)
    claims = rng.poisson(1.2 * rate * years)
    fit = api.GLM(
        claims, np.ones(20_000), api.families.Poisson(), offset=np.log(rate * years)
    ).fit()
    expected = np.exp(fit.conf_int()[0])
    curve = cdspark.cumulative(rate, claims, calibration=True, outcome="count", exposure=years)
    assert limits(curve, "actual_over_expected") == pytest.approx(
        expected, abs=np.ptp(expected) / 100
    )


def test_clusters_have_the_interval_of_clustered_errors():
    api, rng = pytest.importorskip("statsmodels.api"), np.random.default_rng(3)
    unit = np.arange(1200) // 30
    residuals = rng.uniform(-2, 2, 40)[unit] + rng.uniform(-1, 1, 1200)
    fit = api.OLS(residuals, np.ones(1200)).fit(
        cov_type="cluster", cov_kwds={"groups": unit}, use_t=True
    )
    curve = cdspark.cumulative(
        np.zeros(1200), residuals, calibration=True, outcome="amount", cluster=unit
    )
    assert limits(curve) == pytest.approx(fit.conf_int()[0], abs=np.ptp(fit.conf_int()) / 100)


def test_an_untested_row_has_no_interval_and_a_bad_confidence_is_refused():
    curve = two_groups([1, 0, 1], [0, 0, 1])
    assert (curve.status, *limits(curve), curve.detectable) == ("too_small", None, None, None)
    with pytest.raises(
        cdspark.InputError, match=r"confidence must be a number from 0\.5 to 0\.9999"
    ):
        two_groups([1, 0], [0, 1], confidence=95)


def ignoring_units(whole, confidence):
    return formulas.Estimates(replace(whole, units=None), confidence)


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("design", "response", "switches"),
    [
        (
            "30 of 2,000 rows",
            "skewed",
            [(formulas, "_MOST_SKEW", 0), (formulas, "_UNSEEN_TAIL", 0)],
        ),
        ("20 clusters", "real", [(interval_columns, "Estimates", ignoring_units)]),
    ],
)
def test_intervals_hold_the_gap_but_not_without_their_correction(
    monkeypatch, design, response, switches
):
    # Of 400 draws, 92% is over two standard errors below 95%.
    assert intervals.coverage(f"Calibration, {design}", response, 400).deviation >= 0.92
    for switch in switches:
        monkeypatch.setattr(*switch)
    assert intervals.coverage(f"Calibration, {design}", response, 400).deviation < 0.92


@pytest.mark.simulation
def test_a_detectable_gap_is_usually_flagged_but_not_without_its_margin(monkeypatch):
    assert 0.7 <= intervals.power("Calibration, 1,000 rows", "0/1", 200) <= 0.9
    monkeypatch.setattr(power, "_POWER", 0)
    assert intervals.power("Calibration, 1,000 rows", "0/1", 200) < 0.7
