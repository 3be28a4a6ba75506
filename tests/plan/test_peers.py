"""Probabilities, amounts, counts and comparisons, against other libraries."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import in_memory, literal
from tests.support import ROOT, paper_calibration, rows_of


@pytest.fixture(scope="module")
def food():
    """Engel's households, with their spending on food predicted from their income."""
    table = pytest.importorskip("statsmodels.api").datasets.engel.load_pandas().data
    table, rng = table.drop_duplicates("income"), np.random.default_rng(0)
    return table.assign(
        predicted=np.polyval(np.polyfit(table.income, table.foodexp, 1), table.income),
        w=rng.lognormal(size=len(table)),
        g=rng.choice(list("abc"), len(table)),
    )


@pytest.fixture(scope="module")
def amounts(food):
    question = {"score": "predicted", "response": "foodexp", "weight": "w", "by": "g"}
    return rows_of(in_memory.calibrate(food, **question, outcome="amount", bucket_rows=20))


def test_amounts_have_mcgrads_kuiper_statistic(food, amounts):
    metrics = pytest.importorskip("mcgrad.metrics")
    for (_, by, label), row in amounts.items():
        own = food[food.g == label] if by else food
        peer = metrics.MulticalibrationError(
            own, "foodexp", "predicted", "w", precision_dtype="float64", outcome_type="regression"
        )
        assert row["kuiper"] == literal.close(peer.global_ecce)


def test_amounts_have_model_diagnostics_mean_bias(food, amounts):
    peer = pytest.importorskip("model_diagnostics.calibration")
    biases = peer.compute_bias(food.foodexp, food.predicted, food.g, food.w)
    # Its bias is the prediction minus the outcome.
    expected = dict(zip(biases["g"], -biases["bias_mean"], strict=True))
    found = {label: row["mean_deviation"] for (_, by, label), row in amounts.items() if by}
    assert found == literal.close(expected)


def test_a_poisson_regression_has_no_excess_where_it_was_fitted(ask):
    """Its score equations say so. The visits to doctors are far from Poisson."""
    api = pytest.importorskip("statsmodels.api")
    data = api.datasets.randhie.load_pandas()
    fit = api.GLM(data.endog, api.add_constant(data.exog), api.families.Poisson()).fit(tol=1e-12)
    table = data.data.assign(rate=fit.mu)
    result = ask.calibrate(table, score="rate", response="mdvis", outcome="count", by="idp")
    for row in rows_of(result).values():
        assert row["actual_over_expected"] == literal.close(1)
    pearson = ((data.endog - fit.mu) ** 2).sum() / fit.mu.sum()
    assert result.curve().dispersion == pytest.approx(pearson, rel=0.1) and pearson > 5


@pytest.mark.parametrize("bucket_rows", [None, 4000])
def test_a_comparison_on_deciles_is_mantel_and_haenszels_risk_difference(ask, bucket_rows):
    flights = pd.read_csv(ROOT / "cdspark" / "data" / "flights.csv.gz").dropna()
    flights = flights.query("carrier in ('MQ', 'UA')").copy()
    flights["decile"] = pd.qcut(flights.dep_delay, 10, labels=False, duplicates="drop")
    cells = flights.groupby(["decile", "carrier"]).late.agg(["mean", "size"]).unstack()
    weights = cells["size"].prod(axis=1) / cells["size"].sum(axis=1)
    expected = np.average(cells["mean"].MQ - cells["mean"].UA, weights=weights)
    groups = {"group": "carrier = 'MQ'", "against": "carrier = 'UA'", "bucket_rows": bucket_rows}
    result = ask.compare(flights, score="decile", response="late", **groups)
    assert result.curve().mean_deviation == literal.close(expected)


def test_calibration_matches_mapie_without_ties():
    mapie = pytest.importorskip("mapie.metrics.calibration")
    table = paper_calibration("linear", 1000)
    curve = cdspark.cumulative(table.score, table.response, calibration=True)
    expected = mapie.kolmogorov_smirnov_statistic(table.response.to_numpy(), table.score.to_numpy())
    # MAPIE jitters the scores by one part in 1e8.
    assert curve.kolmogorov_smirnov_over_sigma == pytest.approx(expected, rel=1e-7)
