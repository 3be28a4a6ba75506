"""The test of the curve's end, the noise as measured and the undiluted gap."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cdspark
from benchmarks.nights import kinds
from cdspark import wording
from tests import literal, literal_kinds
from tests.support import on_spark, planted_table, rows_of


@pytest.fixture
def sm():
    return pytest.importorskip("statsmodels.api")


def table_of(kind, size, gap=0.0, seed=0):
    """Group `a` is a quarter of the rows, and has the gap."""
    random, is_member = np.random.default_rng(seed), np.arange(size) < size // 4
    people = kinds.people(random, is_member * 1.0)._replace(gap=gap * is_member)
    names = {"score": "s", "response": "y", "weight": "w", "exposure": "t", "unit": "c"}
    table = pd.DataFrame(kinds.KINDS[kind].draw(random, people).columns()).rename(columns=names)
    return table.assign(g=np.where(is_member, "a", "b"))


@pytest.mark.parametrize("test", ["auto", "kuiper", "mean"])
def test_each_test_gives_its_own_p_value_and_says_so(test):
    table = planted_table(size=400)
    curve = cdspark.cumulative(table.s, table.r, table.g == "c", test=test)
    p = {
        name: literal.statistics(table.s, table.r, table.g == "c", test=name)["p_value"]
        for name in ("auto", "kuiper", "mean")
    }
    assert curve.p_value == pytest.approx(p[test], rel=1e-6) and len(set(p.values())) == 3
    stronger = "mean" if p["mean"] / 0.87 < p["kuiper"] / 0.5 else "kuiper"
    assert curve.test == (stronger if test == "auto" else test)


@pytest.mark.parametrize("events", [2, 5, 18, 25, 40])
def test_the_end_of_a_rare_outcome_has_about_the_binomial_tail(events):
    responses = np.arange(10_000) < events
    curve = cdspark.cumulative(np.full(10_000, 0.001), responses, calibration=True, test="mean")
    law = stats.binom(10_000, 0.001)
    mid_p = min(law.cdf(events), law.sf(events - 1)) - law.pmf(events) / 2
    assert stats.norm.isf(curve.p_value / 2) == pytest.approx(stats.norm.isf(mid_p), rel=0.06)


def test_one_huge_claim_elsewhere_does_not_hide_a_group_with_too_few():
    table = table_of("Mostly zero", 8000, gap=-1.2)
    table.loc[len(table) - 1, "y"] = 150_000
    asked = {"calibration": True, "outcome": "amount", "members": table.g == "a"}
    found = {
        test: cdspark.cumulative(table.s, table.y, **asked, test=test)
        for test in ("auto", "kuiper")
    }
    assert found["auto"].p_value < 0.01 < 0.2 < found["kuiper"].p_value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "bucket_rows"), [("screen", 150), on_spark("calibrate", 400), ("compare", None)]
)
def test_downsampled_rows_follow_the_literal_method(ask, command, bucket_rows):
    table = table_of("Downsampled", 1000, gap=0.9)
    asked, members = (
        {"score": "s", "response": "y", "weight": "w", "bucket_rows": bucket_rows},
        table.g == "a",
    )
    if command == "compare":
        (row,) = rows_of(ask.compare(table, **asked, group="g = 'a'", against="g = 'b'")).values()
        literal_kinds.assert_agrees(row, literal_kinds.comparison(table, members))
    else:
        row = rows_of(getattr(ask, command)(table, **asked, by="g"))[None, "g", "a"]
        rows = table.s, table.y, members, table.w
        literal.assert_agrees(row, literal.statistics(*rows, calibration=command == "calibrate"))
    assert row["design_effect"] < 0.3 and row["flagged"]


@pytest.mark.parametrize(
    "keywords",
    [{}, {"outcome": "count"}, {"outcome": "amount"}, {"along": np.arange(8000) % 50}],
    ids=str,
)
def test_a_downsampled_calibration_has_the_robust_error_of_a_weighted_mean(sm, keywords):
    table = table_of("Downsampled", 8000)
    curve = cdspark.cumulative(table.s, table.y, weights=table.w, calibration=True, **keywords)
    error = sm.WLS(table.y - table.s, np.ones(len(table)), table.w).fit(cov_type="HC0").bse.iloc[0]
    assert curve.deviation_high - curve.deviation_low == pytest.approx(3.92 * error, rel=0.1)
    assert curve.detectable == pytest.approx(2.8 * error, rel=0.15)


def test_follow_up_has_the_evidence_of_poisson_regression(sm):
    table = table_of("Censored", 4000, gap=0.3)
    members, grade = table.g == "a", np.round(3 * np.log(table.s))
    curve = cdspark.cumulative(grade, table.y, members, exposure=table.t, test="mean")
    columns = (
        pd.get_dummies(grade.clip(-10, -4), dtype=float).assign(member=members * 1.0).to_numpy()
    )
    fit = sm.GLM(table.y, columns, sm.families.Poisson(), exposure=table.t).fit()
    assert stats.norm.isf(curve.p_value / 2) == pytest.approx(fit.tvalues.iloc[-1], rel=0.1)
    assert curve.design_effect < 0.5


@pytest.mark.slow
def test_aggregated_rows_follow_the_literal_method_and_give_their_trials_answer(ask):
    table = table_of("Aggregated", 160, gap=0.8).assign(n=kinds.TRIALS)
    result = ask.screen(table, score="s", response="y", trials="n", by="g", bucket_rows=50)
    trials = table.loc[table.index.repeat(table.n)]
    trials = trials.assign(y=trials.groupby(level=0).cumcount() < trials.y)
    row = rows_of(result)[None, "g", "a"]
    literal.assert_agrees(row, literal.statistics(trials.s, trials.y * 1.0, trials.g == "a"))
    own = table[table.g == "a"]
    truth = np.mean(1 / (1 + (1 / own.s - 1) * np.exp(-0.8)) - own.s)
    assert row["deviation_from_others_low"] < truth < row["deviation_from_others_high"]
    assert row["flagged"] and row["mean_deviation"] < truth / 10


def test_counted_rows_that_are_all_alike_have_an_interval():
    scores, responses, counts = [1.0, 1.0, 1.0], [2.0, 0.0, 1.0], [50, 50, 50]
    asked = {"calibration": True, "outcome": "amount", "count": counts}
    curve = cdspark.cumulative(scores, responses, [True, False, False], **asked)
    assert curve.deviation_low < 0.9 and curve.deviation_high > 1.1


@pytest.mark.slow
@pytest.mark.parametrize("bucket_rows", [None, on_spark(90)])
def test_both_sides_of_contests_swing_but_end_at_nothing(ask, bucket_rows):
    random, contest = np.random.default_rng(0), np.repeat(np.arange(30), 10)
    forecast = random.uniform(0.5, 0.95, 30)[contest]
    won = random.random(30)[contest] < forecast
    table = pd.DataFrame({"s": [*forecast, *1 - forecast], "y": np.append(won, ~won) * 1})
    table["c"] = np.tile(contest, 2)
    result = ask.calibrate(table, score="s", response="y", cluster="c", bucket_rows=bucket_rows)
    (row,) = rows_of(result).values()
    expected = literal.statistics(
        table.s, table.y, table.c >= 0, calibration=True, clusters=table.c
    )
    literal.assert_agrees(row, expected)
    assert row["design_effect"] > 4 and not row["flagged"]
    assert "e-" not in wording.sentence(row, result.run.names)


def test_a_screen_tells_the_difference_between_two_halves(sm, ask):
    """With one score, that is the plain difference of their means."""
    table = pd.DataFrame({"s": 1, "g": np.repeat(["a", "b"], 500)})
    table["y"] = (np.arange(1000) % 10 < np.where(table.g == "a", 6, 4)) * 1
    result = ask.screen(table, score="s", response="y", by="g")
    row = rows_of(result)[None, "g", "a"]
    assert [row["mean_deviation"], row["deviation_from_others"]] == literal.close([0.1, 0.2])
    limits = sm.stats.confint_proportions_2indep(300, 500, 200, 500, method="newcomb")
    assert [row[f"deviation_from_others_{end}"] for end in ("low", "high")] == pytest.approx(
        limits, abs=1e-4
    )
    assert wording.sentence(row, result.run.names).startswith(
        "g = a: y is 60% against 40% for the others at similar s, 20 points more (14 to 26), "
        "100 more in all"
    )
