import numpy as np
import pytest
from scipy.stats import binned_statistic

import cdspark
from cdspark.plan.details import selections
from tests import literal
from tests.support import planted_table, random_table


def points(curve, bins, binning, line="subpopulation"):
    table = curve.reliability(bins, binning)
    return table[table.line == line][["score", "response", "n"]].to_numpy()


def assert_literal_bins(curve, table, members, bins):
    for line, rows in (("subpopulation", table[members]), ("population", table)):
        edges = {
            "width": np.linspace(rows.s.min(), rows.s.max(), bins + 1)[1:-1],
            "count": literal.equal_count_edges(rows.s, bins),
        }
        for binning, own in edges.items():
            assert points(curve, bins, binning, line) == literal.close(
                literal.bins(rows.s, rows.r, rows.w, own)
            )


@pytest.mark.parametrize("scores", ["distinct", "integers"])
def test_arrays_equal_the_papers_formulas(scores):
    table = random_table(0, [503], scores, binary=False)
    assert_literal_bins(
        cdspark.cumulative(table.s, table.r, table.a == "y", table.w), table, table.a == "y", 7
    )


@pytest.mark.core
@pytest.mark.parametrize("bucket_rows", [None, 1000])
@pytest.mark.parametrize("most_cells", [20_000, 10])
def test_spark_equals_the_papers_formulas_with_exact_and_with_sampled_cells(
    to_spark, monkeypatch, most_cells, bucket_rows
):
    monkeypatch.setattr(selections, "MOST_EXACT_ROWS", most_cells)
    table = random_table(1, [9001, 50], binary=False)
    result = cdspark.screen(
        to_spark(table),
        score="s",
        response="r",
        weight="w",
        dataset="d",
        by="a",
        bucket_rows=bucket_rows,
    )
    curve, rows = result.curve("a", "y", dataset="set0"), table[table.d == "set0"]
    assert_literal_bins(curve, rows, rows.a == "y", 7)
    on_arrays = points(cdspark.cumulative(rows.s, rows.r, rows.a == "y", rows.w), 7, "norm")
    if most_cells > len(table):
        assert points(curve, 7, "norm") == literal.close(on_arrays)
    else:
        assert points(curve, 7, "norm")[:, 2].sum() == on_arrays[:, 2].sum()


def test_norm_bins_follow_the_papers_greedy_rule():
    table = random_table(2, [600])
    table["w"] = np.random.default_rng(0).lognormal(size=600)
    ordered = table.sort_values("s")
    drawn = ordered.w[
        np.random.default_rng(5).multivariate_hypergeometric(np.ones(600, int), 60) == 1
    ]
    edges = literal.norm_edges(table.s, table.w, np.sqrt((drawn**2).sum()) / drawn.sum())
    curve = cdspark.cumulative(table.s, table.r, table.a == "x", table.w, seed=5)
    assert points(curve, 10, "norm", "population") == literal.close(
        literal.bins(table.s, table.r, table.w, edges)
    )


def test_equal_width_bins_match_scipy_on_scores_of_both_signs():
    table = random_table(3, [2000], binary=False)
    found = points(cdspark.cumulative(table.s, table.r, table.a == "x"), 8, "width", "population")
    assert (
        literal.close(binned_statistic(table.s, [table.s, table.r], bins=8).statistic)
        == found[:, :2].T
    )


def test_calibration_bins_match_scikit_learn_and_have_twenty_bootstrap_curves():
    calibration = pytest.importorskip("sklearn.calibration")
    table = planted_table()
    curve = cdspark.cumulative(table.s, table.r, calibration=True)
    observed, predicted = calibration.calibration_curve(table.r, table.s, n_bins=10)
    assert literal.close(np.array([predicted, observed])) == points(curve, 10, "width")[:, :2].T
    resampled = points(curve, 10, "width", "bootstrap").reshape(20, 10, 3)
    assert (resampled[:, :, 2].sum(axis=1) == len(table)).all()
    binomial = np.sqrt(observed * (1 - observed) / 600)
    assert (resampled[:, :, 1].std(axis=0, ddof=1) / binomial).mean() == pytest.approx(1, abs=0.15)


def test_zero_and_one_fall_in_the_end_bins_and_empty_bins_are_left_out():
    curve = cdspark.cumulative([0, 0.05, 0.95, 1], [0, 1, 1, 1], calibration=True)
    assert points(curve, 10, "width") == literal.close(np.array([[0.025, 0.5, 2], [0.975, 1, 2]]))


@pytest.mark.parametrize("binning", ["width", "count", "norm"])
def test_equal_scores_make_one_bin(binning):
    curve = cdspark.cumulative([3.0] * 40, [0, 1] * 20, [True] * 20 + [False] * 20)
    assert points(curve, 10, binning) == literal.close(np.array([[3, 0.5, 20]]))


@pytest.mark.parametrize("scores", ["distinct", "heavy ties"])
def test_coarse_cells_ignore_the_buckets_and_keep_calibration_exact(to_spark, monkeypatch, scores):
    monkeypatch.setattr(selections, "MOST_EXACT_ROWS", 10)
    table = random_table(4, [6000], scores)
    table["s"] = (table.s - table.s.min()) / np.ptp(table.s)
    question = {"score": "s", "response": "r", "weight": "w", "by": "a"}
    whole, cut = (
        cdspark.calibrate(to_spark(table), **question, bucket_rows=rows).curve("a", "x")
        for rows in (None, 700)
    )
    rows = table[table.a == "x"]
    expected = literal.bins(rows.s, rows.r, rows.w, literal.equal_count_edges(rows.s, 10))
    assert points(cut, 10, "count") == literal.close(expected)
    for line in ("subpopulation", "bootstrap"):
        assert points(cut, 10, "norm", line) == literal.close(points(whole, 10, "norm", line))
