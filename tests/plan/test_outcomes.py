"""Predictions of counts and amounts."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal, literal_kinds
from tests.support import on_spark, rows_of, series_of


def table_of(outcome, seed=0, sizes=(420, 60, 3), coarse=False):
    rng, size = np.random.default_rng(seed), sum(sizes)
    score = rng.lognormal(0, 1, size)
    table = pd.DataFrame(
        {
            "d": np.repeat([f"set{index}" for index in range(len(sizes))], sizes),
            "s": np.ceil(score) / 2 if coarse else score,
            "g": rng.choice(["x", "y", "rare"], size, p=[0.6, 0.36, 0.04]),
            "w": rng.uniform(0.2, 5, size),
            "c": rng.integers(0, 70, size),
        }
    )
    if outcome == "count":
        table["t"] = rng.uniform(0.01, 3, size)
        return table.assign(y=rng.poisson(table.s * table.t * rng.gamma(2, 0.5, size)))
    table["s"] -= 1
    return table.assign(y=table.s + rng.gamma(2, 1, size) * (1.5 + table.s) - 2 * (1.5 + table.s))


def keywords(table, outcome):
    optional = {"weight": "w", "exposure": "t", "cluster": "c"}
    given = {role: name for role, name in optional.items() if name in table}
    return {"score": "s", "response": "y", "outcome": outcome} | given


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "without", "coarse", "bucket_rows"),
    [
        ("count", "c", False, 7),
        ("count", "wtc", True, 7),
        on_spark("count", "w", True, 40),
        ("count", "", False, None),
        ("amount", "c", True, 7),
        ("amount", "w", False, 7),
        ("amount", "wc", False, None),
    ],
)
def test_the_plan_matches_the_literal_method(ask, outcome, without, coarse, bucket_rows):
    table = table_of(outcome, coarse=coarse).drop(columns=list(without))
    options = {"dataset": "d", "by": "g", "bucket_rows": bucket_rows}
    options |= {"series": "full"} if bucket_rows in (None, 40) else {}
    result = ask.calibrate(table, **keywords(table, outcome), **options)
    rows, series = rows_of(result), series_of(result)
    assert len(rows) == 3 + len(table[["d", "g"]].drop_duplicates())
    for (dataset, by, label), row in rows.items():
        own = table[table.d == dataset]
        expected = literal_kinds.prediction(own, (own.g == label) | (by is None), outcome)
        literal_kinds.assert_agrees(row, expected, series[dataset, by, label])

    own, curve = table[table.d == "set0"], result.curve("g", "x", dataset="set0")
    zoomed = curve.zoom(scores=(0.5, 2))
    expected = literal_kinds.prediction(own, own.g == "x", outcome, zoom=(0.5, 2))
    literal_kinds.assert_agrees(zoomed.statistics, expected, zoomed.series)
    own, exposure = own[own.g == "x"], own[own.g == "x"].get("t", 1.0)
    weights = np.ones(len(own)) * own.get("w", 1.0) * exposure
    edges = np.linspace(own.s.min(), own.s.max(), 6)[1:-1]
    drawn = curve.reliability(5, "width").query("line == 'subpopulation'")
    assert drawn[["score", "response", "n"]].to_numpy() == literal.close(
        literal.bins(own.s, own.y / exposure, weights, edges)
    )


@pytest.mark.parametrize("outcome", ["count", "amount"])
def test_arrays_match_the_literal_method_and_counted_rows_their_copies(outcome):
    table = table_of(outcome, 1, sizes=[300]).drop(columns="c")
    copies = np.random.default_rng(2).integers(1, 4, len(table))
    curve = cdspark.cumulative(
        *(table.s, table.y, table.g == "x", table.w),
        calibration=True,
        outcome=outcome,
        exposure=table.get("t"),
        count=copies,
    )
    expanded = table.loc[table.index.repeat(copies)]
    expected = literal_kinds.prediction(expanded, expanded.g == "x", outcome)
    literal_kinds.assert_agrees(curve.statistics, expected, curve.series)


def counts(seed, size, mean, dispersion=1.0):
    rng = np.random.default_rng(seed)
    rate, years = mean * rng.lognormal(0, 0.5, size), rng.uniform(1 / 365, 1, size)
    mixed = rate * years
    if dispersion > 1:
        mixed = rng.gamma(mixed / (dispersion - 1), dispersion - 1)
    return rate, rng.poisson(mixed), years


@pytest.mark.parametrize("dispersion", [1, 3])
def test_overdispersion_is_estimated_and_a_wrong_level_is_none(dispersion):
    rate, claims, years = counts(3, 100_000, 50, dispersion)
    curve = cdspark.cumulative(
        rate / 1.25, claims, calibration=True, outcome="count", exposure=years
    )
    assert curve.dispersion == pytest.approx(dispersion, rel=0.05)
    assert curve.actual_over_expected == pytest.approx(claims.sum() / (rate / 1.25 * years).sum())
    assert ("overdispersion 3" in repr(curve)) == (dispersion == 3)


def test_exposure_is_not_a_sampling_weight():
    """A year is as good as its two halves."""
    whole = cdspark.cumulative([2.0] * 4, [2] * 4, calibration=True, outcome="count")
    halves = cdspark.cumulative(
        [2.0] * 8, [1] * 8, calibration=True, outcome="count", exposure=[0.5] * 8
    )
    assert halves.sigma == pytest.approx(whole.sigma) == (2 / 4) ** 0.5


def test_a_prediction_in_the_wrong_units_is_flagged_and_an_exact_one_is_not():
    score = np.random.default_rng(4).lognormal(size=500).round(1)
    options = {"calibration": True, "outcome": "amount", "weights": np.linspace(0.1, 3, 500)}
    assert cdspark.cumulative(score, score + 1e6, **options).p_value < 1e-10
    assert cdspark.cumulative(score, score, **options).status == "no_variance"


@pytest.mark.parametrize("bucket_rows", [None, 5000])
@pytest.mark.parametrize("outcome", ["count", "amount"])
def test_one_cause_is_one_finding_with_its_ratio(ask, outcome, bucket_rows):
    rng, (rate, _, years) = np.random.default_rng(5), counts(5, 30_000, 2)
    table = pd.DataFrame(
        {"s": rate, "a": rng.integers(0, 5, 30_000), "b": rng.integers(0, 3, 30_000)}
    )
    truth = rate * np.where(table.a == 2, 1.3, 1)
    if outcome == "count":
        table = table.assign(t=years, y=rng.poisson(truth * years))
    else:
        table["y"] = truth * rng.gamma(2, 0.5, len(table))
    options = {"by": ["a", "b"], "cross": 2, "bucket_rows": bucket_rows}
    result = ask.calibrate(table, **keywords(table, outcome), **options)
    (finding,) = result.findings().itertuples()
    assert result.run.flagged > 4 and (finding.by, finding.subpopulation) == ("a", "2")
    assert f"actual over expected {finding.actual_over_expected:.2f}" in finding.finding
    assert finding.actual_over_expected == pytest.approx(1.3, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"s": [0.5, 40.0]}, {}, r's / 100".*exp\(-s\)'),
        ({"s": [0.5, 40.0], "y": [0, 37]}, {}, "--outcome count"),
        ({"s": [-2.3, 0.5]}, {}, r"value -2.3. For logits"),
        ({"s": [-5.0, 5.0]}, {}, "For logits"),
        ({"s": [-2.0, 0.5]}, {}, r"value -2.0. -2 looks like a code.*--missing s=-2"),
        ({"y": [1, 2]}, {}, "--positive"),
        ({"s": [-1.2, 1.0]}, {"outcome": "count"}, "score 's' cannot be negative.*exp"),
        ({"y": [-1, 1]}, {"outcome": "count"}, "response 'y' cannot be negative"),
        ({"y": [0.25, 1]}, {"outcome": "count"}, "whole number of events.*0.25"),
        ({"t": [1, -1]}, {"outcome": "count", "exposure": "t"}, "exposure 't' has the negative"),
        ({"y": [1e200, 1]}, {"outcome": "amount"}, "Rescale"),
        ({}, {"exposure": "t"}, "A probability has no exposure"),
        ({}, {"outcome": "count", "trials": "t"}, "--trials cannot be combined"),
        ({}, {"outcome": "price"}, "outcome must be one of"),
    ],
)
def test_bad_outcomes_name_their_remedy(spark, changes, options, message):
    table = pd.DataFrame({"s": [0.2, 0.7], "y": [0, 1], "t": [1, 1]} | changes)
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.calibrate(table, score="s", response="y", **options)


def test_rows_without_exposure_are_dropped_and_counted(spark):
    table = pd.DataFrame({"s": 1.0, "y": [0, 1, 0, 1, 1, 0], "t": [0, None, 1, 1, 2, 1]})
    result = cdspark.calibrate(table, score="s", response="y", outcome="count", exposure="t")
    assert result.run.dropped == {"missing_exposure": 1, "zero_exposure": 1}
    assert result.curve().observed == pytest.approx(2 / 5) and not result.run.names.binary


@pytest.mark.parametrize("outcome", ["probability", "count", "amount"])
def test_random_ties_leave_a_prediction_of_zero_at_zero(to_spark, outcome):
    zeros, asked = np.zeros(50), {"outcome": outcome, "ties": "random", "seed": 5}
    frame = to_spark(pd.DataFrame({"s": zeros, "y": zeros}))
    (row,) = rows_of(
        cdspark.calibrate(frame, score="s", response="y", bucket_rows=20, **asked)
    ).values()
    for found in (row, cdspark.cumulative(zeros, zeros, calibration=True, **asked).statistics):
        assert (found["status"], found["kuiper"], found["sigma"]) == ("no_variance", 0, 0)
