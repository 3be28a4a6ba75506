"""Correcting the bias of inexact matches, and showing that like met like."""

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.maths.matching import sampling
from tests import in_memory, literal
from tests.support import CASES, needs_cases, on_spark, pay_table, rows_of, series_of

SEXES = {"response": "pay", "group": "sex = 'F'", "against": "sex = 'M'"}
BOTH = ["tenure", "hours"]


def in_arrays(table, scores=BOTH, within=None, **options):
    is_woman = table.sex == "F"
    given = {name: table[column] for name, column in options.items() if name != "adjust"}
    return cdspark.cumulative(
        table[scores],
        table.pay,
        is_woman,
        given.pop("weight", None),
        against=~is_woman,
        within=within and table[within],
        adjust=options.get("adjust", "auto"),
        **given,
    )


def assert_alike(found, expected):
    """The trees' sums are float32, so a last digit of a mean can show in the seventh."""
    if isinstance(expected, list):
        assert len(found) == len(expected)
        for own, other in zip(found, expected, strict=True):
            assert_alike(own, other)
    elif isinstance(expected, dict):
        for name, own in expected.items():
            assert_alike(found[name], own)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    else:
        assert found == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scores", "within", "options", "binary"),
    [
        (BOTH, None, {}, True),
        on_spark(BOTH, "job", {"weight": "w", "count": "copies"}, False),
        pytest.param(["tenure"], "job", {"cluster": "team"}, False, marks=pytest.mark.spark),
        (BOTH, None, {"adjust": "none", "cluster": "team"}, False),
    ],
)
def test_every_route_gives_the_same_result(ask, monkeypatch, scores, within, options, binary):
    monkeypatch.setattr(sampling, "_MOST", 700)
    table, rng = pay_table(0, 2400, jobs=5, gap=-2), np.random.default_rng(0)
    table = table.assign(w=rng.uniform(1, 3, 2400), copies=rng.integers(1, 4, 2400))
    table["team"] = np.where(rng.random(2400) < 0.1, np.nan, rng.integers(0, 200, 2400))
    table["pay"] = table.pay > 68 if binary else table.pay
    table["set"] = np.where(table.index < 1900, "large", "small")
    question = SEXES | options | {"score": scores, "within": within, "dataset": "set", "by": "site"}
    one = in_memory.compare(table, **question)
    shuffled = table.sample(frac=1, random_state=1)
    many = ask.compare(shuffled, **question, bucket_rows=250 if ask is in_memory else 900)
    rows, points = rows_of(one), series_of(one)
    assert len(rows) == 8
    assert_alike(rows_of(many), rows)
    assert_alike(series_of(many), points)
    for name, own in table.groupby("set"):
        curve = in_arrays(own, scores, within, **options)
        assert_alike(rows[name, None, None], curve.statistics)
    curve = in_arrays(table[table.set == "large"], scores, within, **options)
    for result in (one, many):
        drawn = result.curve(dataset="large").reliability(4, "count").query("replicate == 0")
        wanted = curve.reliability(4, "count").query("replicate == 0")
        assert_alike(drawn.to_dict("list"), wanted.to_dict("list"))


@pytest.mark.core
def test_arrays_draw_their_sample_with_sparks_hash(to_spark):
    table = pd.DataFrame({"salt": [0, 5, 2**40], "x": [0.0, -1.5, 1e300]})
    theirs = to_spark(table).select(F.xxhash64(F.lit(9).cast("long"), "salt", "x")).collect()
    assert sampling.hashes(9, [table.salt.to_numpy(), table.x.to_numpy()]).tolist() == [
        own for (own,) in theirs
    ]


def test_counted_rows_are_their_copies():
    table = pay_table(1, 900, gap=1).assign(copies=lambda own: 1 + own.site)
    counted = in_arrays(table, within="job", count="copies")
    assert_alike(
        counted.statistics,
        in_arrays(table.loc[table.index.repeat(table.copies)], within="job").statistics,
    )


def test_the_correction_takes_out_a_false_gap_and_leaves_a_true_one():
    rng = np.random.default_rng(2)
    is_member = rng.random(20_000) < 0.4
    x = rng.normal(size=(20_000, 5)) + 0.5 * is_member[:, None]
    y = x.sum(axis=1) + np.sin(2 * x[:, 0]) + rng.normal(size=20_000)

    def compared(response, **options):
        return cdspark.cumulative(x, response, is_member, against=~is_member, **options)

    plain, adjusted = compared(y, adjust="none"), compared(y)
    assert plain.p_value < 1e-10 and plain.correction is None and adjusted.p_value > 0.05
    assert adjusted.mean_deviation - adjusted.correction == literal.close(plain.mean_deviation)
    assert adjusted.observed == literal.close(plain.observed)
    assert adjusted.raw_difference == literal.close(y[is_member].mean() - y[~is_member].mean())
    assert compared(y + 0.3 * is_member).mean_deviation == pytest.approx(0.3, rel=0.15)


def test_one_score_with_no_strata_is_not_corrected():
    table = pay_table(3, 500)
    curve = in_arrays(table, ["tenure"])
    assert curve.statistics == in_arrays(table, ["tenure"], adjust="none").statistics
    assert curve.correction is None and curve.balance is None and "stratum" not in curve.series


def test_balance_is_what_matching_each_covariate_as_the_response_gives():
    table = pay_table(4, 1500)
    curve = in_arrays(table, within="job")
    for entry, name in zip(curve.balance, BOTH, strict=True):
        alone = in_arrays(table.assign(pay=table[name]), within="job", adjust="none")
        means = table.groupby("sex")[name].mean()
        assert entry.pop("covariate") == name
        assert entry == literal.close(
            {
                "mean": means["F"],
                "others_mean": means["M"],
                "matched_mean": alone.observed,
                "matched_others_mean": alone.expected,
                "sd": table[name].std(ddof=0),
            }
        )


@pytest.mark.parametrize(("apart", "leans"), [(0, False), (18, True)])
def test_a_finding_between_groups_that_hardly_meet_leans_on_the_fit(ask, apart, leans):
    table = pay_table(5, 3000, jobs=1, gap=-4)
    table["hours"] -= apart * (table.sex == "F")
    result = ask.compare(table, **SEXES, score=BOTH)
    assert result.curve().leans_on_fit is leans
    assert result.top().finding[0].endswith("this leans on the fit") == leans


@pytest.mark.parametrize("bucket_rows", [None, 1500])
def test_the_widest_gap_is_given_in_the_covariates_own_ranges(ask, bucket_rows):
    table = pay_table(6, 8000, jobs=1)
    table["pay"] -= 5 * ((table.sex == "F") & (table.hours >= table.hours.quantile(0.7)))
    result = ask.screen(table, score=BOTH, response="pay", by="sex", bucket_rows=bucket_rows)
    entry = result.curve("sex", "F").widest[0]
    assert (entry["covariate"], entry["high"]) == ("hours", None)
    assert entry["low"] == pytest.approx(table.hours.quantile(0.7), abs=0.11)
    inside = table.pay[(table.sex == "F") & (table.hours >= entry["low"])]
    assert entry["observed"] == pytest.approx(inside.mean(), rel=1e-9)
    sentence = result.top().set_index("subpopulation").finding["F"]
    assert f"widest for hours {entry['low']:g} or more (" in sentence and "Hilbert" not in sentence


def test_an_even_gap_has_no_widest_range(ask):
    result = ask.compare(pay_table(7, 4000, jobs=1, gap=2), **SEXES, score=BOTH)
    assert "no range of tenure and hours stands out" in result.findings().finding[0]


def test_expected_rates_stay_rates():
    rng = np.random.default_rng(8)
    for within in (None, rng.integers(0, 20, 400)):
        x = rng.normal(size=(400, 2))
        y = x.sum(axis=1) + rng.normal(0, 0.2, 400) > 0
        for side in (1, -1):
            curve = cdspark.cumulative(x, y, side * x.sum(axis=1) > 1.5, within=within)
            assert 0 <= curve.expected <= 1 and curve.observed == pytest.approx(max(side, 0))
            assert curve.reliability(50).score.between(0, 1).all()


def test_a_subpopulation_with_no_event_is_not_flagged_for_its_covariates(ask):
    table, rng = pay_table(10, 6000, jobs=300), np.random.default_rng(0)
    table["pay"] = (rng.random(6000) < table.tenure / 50) & (table.site > 0)
    question = SEXES | {"score": "tenure", "within": "job", "by": "site"}
    result = ask.compare(table, **question)
    assert [result.curve("site", own).status for own in range(3)] == ["no_variance", "ok", "ok"]
    assert result.curve("site", 0).kuiper_over_sigma > 4


def test_random_ties_and_a_repeated_profile_work_with_the_fit(to_spark, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST", 100)
    table = pay_table(9, 3000, jobs=4, gap=3).round({"tenure": 0})
    question = SEXES | {"score": "tenure", "within": "job", "ties": "random"}
    one, many = (
        cdspark.compare(to_spark(table), **question, bucket_rows=own) for own in (None, 500)
    )
    assert_alike(rows_of(many), rows_of(one))
    assert one.curve().mean_deviation == pytest.approx(3 - 0.4 * 4, abs=0.5)


@needs_cases
def test_the_reference_tables_have_no_gap(spark):
    question = SEXES | {"response": "salary"}
    scores = {"score": ["age", "tenure", "grade", "hours"]}
    path = CASES / "inputs" / "pay_no_gap.csv"
    assert cdspark.compare(path, **question, **scores).run.flagged == 0
    unadjusted = cdspark.compare(path, **question, **scores, adjust="none").curve()
    assert round(unadjusted.mean_deviation) == -774
    by_job = cdspark.compare(CASES / "inputs" / "pay_by_job.csv", **question, within="job")
    # Least squares with a level for each job gives 41.
    assert by_job.run.flagged == 0 and round(by_job.curve().mean_deviation) == 41
