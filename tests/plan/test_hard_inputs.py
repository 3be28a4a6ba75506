"""Inputs that have broken similar tools. Each is a dataset of one shared run."""

import math

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import planted_table, rows_of

pytestmark = pytest.mark.core


def stack(cases):
    return pd.concat(pd.DataFrame(columns).assign(case=case) for case, columns in cases.items())


@pytest.fixture(scope="module")
def plain():
    rng = np.random.default_rng(0)
    return {
        "s": rng.random(90),
        "r": rng.integers(0, 9, 90),
        "g": rng.choice(["a", "b"], 90),
        "w": rng.integers(1, 9, 90),
    }


@pytest.fixture(scope="module", params=[40, None], ids=["distributed", "one task"])
def bucket_rows(request):
    return request.param


@pytest.fixture(scope="module")
def screened(to_spark, plain, bucket_rows):
    alternating = ["a", "b"] * 10
    one = np.nextafter(1, 2)
    cases = {
        "plain": plain,
        "shifted": plain | {"r": plain["r"] + 10**9},
        "light": plain | {"w": plain["w"] * 1e-30},
        "heavy": plain | {"w": plain["w"] * 1e30},
        "nulls": {"s": range(9), "r": [0, 1, 1] * 3, "g": [None, "null", "x"] * 3},
        "constant": {"s": range(20), "r": 0.1, "g": alternating, "w": np.linspace(0.1, 3, 20)},
        "zeros": {"s": range(21), "r": [0, 1] * 10 + [1], "g": [*alternating, "alone"]},
        "whole": {"s": range(20), "r": [0, 1] * 10, "g": "all"},
        "adjacent": {"s": [1, one, np.nextafter(one, 2)], "r": [1, 0, 1], "g": "a"},
        "huge": {"s": [-1.7e308, 1.6e308, 1.65e308, 1.7e308], "r": [1, 0, 1, 1], "g": list("aaba")},
        "signed zero": {"s": [-0.0, 0.0, 0.0], "r": [1, 0, 0], "g": list("aab")},
    }
    table = stack(cases).fillna({"w": 1.0}).astype({"s": float, "r": float})
    result = cdspark.screen(
        to_spark(table),
        score="s",
        response="r",
        weight="w",
        dataset="case",
        by="g",
        bucket_rows=bucket_rows,
    )
    return result, {(key[0], key[2]): row for key, row in rows_of(result).items()}


@pytest.fixture(scope="module")
def calibrated(to_spark, bucket_rows):
    overconfident = planted_table(size=400).assign(r=0.0).sort_values("s")
    overconfident.iloc[0, 1] = np.nan
    negatives = np.r_[np.zeros(5), np.ones(100)]
    cases = {
        "sorted": {"s": 0.5, "r": [0] * 500 + [1] * 500},
        "alternating": {"s": 0.5, "r": [0, 1] * 500},
        "missing first": overconfident[["s", "r"]],
        "origin": {"s": [0.1, 0.2, 0.3], "r": 1},
        "impossible": {"s": 0.0, "r": [1] + [0] * 11},
        "certain": {"s": [0.0, 1.0] * 6, "r": [0, 1] * 6},
        "sampled": {"s": 0.5, "r": negatives, "w": np.where(negatives, 1, 20)},
    }
    table = stack(cases).fillna({"w": 1.0}).astype({"r": float})
    result = cdspark.calibrate(
        to_spark(table),
        score="s",
        response="r",
        weight="w",
        dataset="case",
        bucket_rows=bucket_rows,
    )
    return result, {key[0]: row for key, row in rows_of(result).items()}


def test_null_is_a_subpopulation_apart_from_the_text_null(screened):
    result, found = screened
    assert [found["nulls", label]["n"] for label in (None, "null", "x")] == [3, 3, 3]
    assert found["nulls", None]["m"] == 9
    assert result.curve("g", None, dataset="nulls").score.tolist() == [0, 3, 6]


def test_a_constant_response_has_no_variance_and_spares_other_datasets(screened, plain):
    row = screened[1]["constant", "a"]
    assert (row["kuiper"], row["status"], row["kuiper_over_sigma"], row["p_value"]) == (
        0,
        "no_variance",
        None,
        None,
    )
    literal.assert_agrees(
        screened[1]["plain", "a"],
        literal.statistics(plain["s"], plain["r"], plain["g"] == "a", plain["w"]),
    )


def test_only_zeros_one_member_and_everyone_are_valid_rows(screened):
    found = screened[1]
    assert found["zeros", "a"]["status"] == "ok" and found["zeros", "a"]["mean_deviation"] < -0.4
    assert (found["zeros", "alone"]["status"], found["zeros", "alone"]["kuiper"]) == (
        "too_small",
        literal.close(10 / 21),
    )
    assert found["whole", "all"]["status"] == "whole_population"


def test_adjacent_huge_and_signed_zero_scores(screened):
    result, found = screened
    assert found["adjacent", "a"]["kuiper"] == 0
    huge = literal.statistics([-1.7e308, 1.6e308, 1.65e308, 1.7e308], [1, 0, 1, 1], [1, 1, 0, 1])
    literal.assert_agrees(found["huge", "a"], huge)
    (score,) = result.curve("g", "a", dataset="signed zero").score
    assert str(score) == "0.0"


@pytest.mark.parametrize("case", ["shifted", "light", "heavy"])
def test_shifted_responses_and_scaled_weights_change_nothing(screened, case):
    names = ("kuiper", "kolmogorov_smirnov", "sigma", "p_value", "score_from", "range_deviation")
    changed, plain = (
        [screened[1][dataset, "a"][name] for name in names] for dataset in (case, "plain")
    )
    assert changed == literal.close(plain)


def test_no_output_holds_nan(screened, calibrated):
    values = [
        value
        for _, found in (screened, calibrated)
        for row in found.values()
        for value in row.values()
    ]
    values += [value for row in screened[0].series.collect() for value in row]
    assert not any(isinstance(value, float) and math.isnan(value) for value in values)


def test_the_order_of_tied_rows_does_not_matter(calibrated):
    assert calibrated[1]["sorted"]["kuiper"] == calibrated[1]["alternating"]["kuiper"] == 0


def test_a_missing_response_is_dropped_and_the_bad_model_flagged(calibrated):
    result, found = calibrated
    assert result.run.dropped == {"missing_response": 1}
    assert found["missing first"]["flagged"] and found["missing first"]["n"] == 399


def test_the_origin_counts(calibrated):
    row = calibrated[1]["origin"]
    assert [row["kuiper"], row["kolmogorov_smirnov"]] == literal.close([0.8, 0.8])


def test_an_impossible_outcome_has_p_value_zero(calibrated):
    found = calibrated[1]
    assert (found["impossible"]["p_value"], found["impossible"]["flagged"]) == (0, True)
    assert found["certain"]["status"] == "no_variance"


def test_weights_reach_the_statistics_and_the_diagrams(calibrated):
    result, found = calibrated
    assert found["sampled"]["kuiper"] == 0
    assert found["sampled"]["sigma"] == literal.close(math.sqrt(0.25 * (5 * 400 + 100)) / 200)
    points = result.curve(dataset="sampled").reliability(binning="width")
    assert points[points.line == "subpopulation"].response.tolist() == literal.close([0.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "double(null)"}, "No row can be used"),
        ({"weight": "s - 50"}, "negative value -50"),
        ({"by": None, "subpopulation": {"none": "s < 0"}}, "No usable row meets"),
        ({"count": "s / 2"}, "not a whole number"),
    ],
)
def test_unusable_rows_get_the_same_error_at_any_size(spark, bucket_rows, options, message):
    frame = spark.range(100).selectExpr("id AS s", "id % 2 AS r", "id % 3 AS g", "id % 5 AS d")
    question = {
        "score": "s",
        "response": "r",
        "by": "g",
        "dataset": "d",
        "bucket_rows": bucket_rows,
    }
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.screen(frame, **question | options)
