"""Verdicts against a tolerance: each subpopulation's, and the run's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cdspark
from cdspark.maths.significance import ladders
from tests import in_memory
from tests.support import rows_of

QUESTION = {"score": "s", "response": "r", "by": "g"}
SIDES = {"group": "t", "against": "NOT t"}


def table_with(gaps=None, size=40_000, shares=(0.4, 0.3, 0.25, 0.05), seed=0):
    """`gaps` has a function of the score for some of the groups a to d."""
    random = np.random.default_rng(seed)
    score, group = random.uniform(0.3, 0.7, size), random.choice(list("abcd"), size, p=shares)
    chance = score + sum((group == name) * gap(score) for name, gap in (gaps or {}).items())
    outcome = (random.random(size) < chance) * 1.0
    return pd.DataFrame({"s": score, "r": outcome, "g": group, "t": random.random(size) < 0.5})


def verdicts_of(result):
    return {key[2]: row["verdict"] for key, row in rows_of(result).items()}


@pytest.mark.parametrize("events", [0, 3, 30, 200])
@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_one_prediction_is_bounded_by_wilsons_longer_side(events, confidence):
    responses = np.arange(1000) < events
    curve = cdspark.cumulative(
        np.full(1000, 0.01), responses, calibration=True, tolerance=0.02, confidence=confidence
    )
    wilson = stats.binomtest(events, 1000).proportion_ci(2 * confidence - 1, "wilson")
    assert curve.gap_bound - abs(events / 1000 - 0.01) == pytest.approx(
        wilson.high - events / 1000, rel=1e-9 if confidence == 0.95 else 0.01
    )
    assert curve.verdict == {0: "within", 3: "within", 30: "undecided", 200: "beyond"}[events]


def test_being_beyond_is_the_score_test_of_the_tolerances_edge():
    curve = cdspark.cumulative(
        np.full(1000, 0.3), np.arange(1000) < 360, calibration=True, tolerance=0.02, test="mean"
    )
    z = (0.36 - 0.32) / np.sqrt(0.32 * 0.68 / 1000)
    assert stats.norm.isf(curve.p_value) == pytest.approx(z, rel=1e-3)


def test_a_ladder_gives_students_quantiles_between_its_rungs():
    def reach(z):
        return stats.t.isf(stats.norm.sf(z), 20)

    ladder, wanted = np.tile(reach(ladders.RUNGS), (3, 1)), np.array([1.3, 2.5, 4])
    assert ladders.reach_at(wanted, ladder) == pytest.approx(reach(wanted), rel=0.02)
    assert ladders.quantile_of(reach(wanted), ladder) == pytest.approx(wanted, rel=0.02)
    assert ladders.quantile_of(np.array([-1.0, 0.0, 1e9]), ladder)[:2].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("gap", "verdict"),
    [
        (lambda score: 0.005 + 0 * score, "within"),
        (lambda score: 0.06 + 0 * score, "beyond"),
        (lambda score: 0.12 * np.sign(score - 0.5), "beyond"),
        (lambda score: 0.3 * (abs(score - 0.5) < 0.04), "beyond"),
    ],
    ids=["small", "level", "cancelling", "narrow"],
)
def test_a_calibration_passes_only_if_no_range_of_scores_is_off(gap, verdict):
    result = in_memory.calibrate(table_with({"b": gap}), **QUESTION, tolerance=0.03)
    assert result.verdict == verdicts_of(result)["b"] == verdict
    assert result.findings().subpopulation.tolist() == ["b"] * (verdict == "beyond")
    assert result.run.verdict().startswith(f"{verdict.title()} the tolerance of 3 points.")


def test_a_real_gap_that_is_small_enough_is_no_finding():
    table = table_with({"a": lambda _: 0.02}, size=100_000)
    assert in_memory.calibrate(table, **QUESTION).run.findings
    result = in_memory.calibrate(table, **QUESTION, tolerance=0.04)
    assert (result.verdict, result.run.flagged) == ("within", 0)


def test_a_screen_judges_the_undiluted_gap():
    table = table_with({"a": lambda _: 0.09}, shares=(0.7, 0.1, 0.1, 0.1))
    row = rows_of(in_memory.screen(table, **QUESTION, tolerance=0.04))[None, "g", "a"]
    assert row["kuiper"] < 0.02 and row["gap_bound"] > 0.09 and row["verdict"] == "beyond"


def test_a_percentage_is_of_each_subpopulations_expected_level():
    random = np.random.default_rng(0)
    level = np.repeat([10.0, 1000.0], 2000)
    table = pd.DataFrame({"s": level, "r": random.normal(level + 2, 1), "g": level})
    result = in_memory.calibrate(table, **QUESTION, outcome="amount", tolerance="5%")
    assert verdicts_of(result) == {None: "within", "10.0": "beyond", "1000.0": "within"}


def test_a_run_passes_with_few_enough_undecided_rows():
    table = table_with(shares=(0.4, 0.3, 0.28, 0.02))
    result = in_memory.calibrate(table, **QUESTION, tolerance=0.025)
    small = rows_of(result)[None, "g", "d"]
    assert (result.verdict, small["verdict"]) == ("within", "undecided")
    assert small["rows_needed"] == pytest.approx(0.24 * (3.05 / 0.0125) ** 2, rel=0.15)
    strict = in_memory.calibrate(table, **QUESTION, tolerance=0.025, max_undecided=0.01)
    assert strict.verdict == "undecided" and "For g, 1.9" in strict.run.verdict()
    named = in_memory.calibrate(
        table, **QUESTION, tolerance=0.025, subpopulation={"large": "g = 'a'", "small": "g = 'd'"}
    )
    assert named.verdict == "undecided" and "For small, 100%" in named.run.verdict()


def test_few_rows_are_undecided_whatever_share_may_be():
    result = in_memory.calibrate(table_with(size=558), **QUESTION, tolerance=0.02, max_undecided=1)
    assert result.verdict == "undecided" and "All rows together" in result.run.verdict()


@pytest.mark.parametrize("lost", [1.0, 0.7])
def test_rows_that_one_subpopulation_lost_were_not_judged(lost):
    table = table_with()
    assert in_memory.calibrate(table, **QUESTION, tolerance=0.05).verdict == "within"
    table.loc[(table.g == "b") & (table.index % 10 < 10 * lost), "r"] = np.nan
    result = in_memory.calibrate(table, **QUESTION, tolerance=0.05)
    assert result.verdict == "undecided"
    assert verdicts_of(result)["b"] == ("undecided" if lost == 1 else "within")


def test_a_segment_without_the_group_was_not_judged():
    table = table_with().query("not (t and g == 'b')")
    result = in_memory.compare(table, **QUESTION, **SIDES, tolerance=0.1)
    assert set(verdicts_of(result).values()) == {"within"} and result.verdict == "undecided"


@pytest.mark.parametrize(("size", "verdict"), [(1, "within"), (500, "undecided")])
def test_no_event_in_either_group_bounds_a_rate_but_not_an_amount(size, verdict):
    table = table_with().assign(r=lambda own: size * own.r * (own.g != "d"))
    result = in_memory.compare(table, response="r", by="g", **SIDES, tolerance=0.05 * size)
    assert verdicts_of(result)["d"] == verdict


def test_what_a_finding_leaves_within_the_tolerance_is_explained_by_it():
    table = table_with({"a": lambda _: 0.15, "b": lambda _: 0.015, "c": lambda _: 0.015}, 300_000)
    result = in_memory.calibrate(table, **QUESTION, tolerance=0.03)
    assert verdicts_of(result)[None] == "beyond"
    assert result.findings().subpopulation.tolist() == ["a"]


def test_a_zoom_has_its_own_verdict():
    table = table_with({"a": lambda score: 0.2 * (score > 0.5)})
    for rows in (None, 15_000):
        result = in_memory.calibrate(table, **QUESTION, tolerance=0.04, bucket_rows=rows)
        curve = result.curve("g", "a")
        assert (curve.verdict, curve.zoom(scores=(0, 0.5)).verdict) == ("beyond", "within")


def test_a_quiet_run_leads_with_what_it_could_have_missed():
    result = in_memory.calibrate(table_with(size=558), **QUESTION)
    points = f"{100 * result.run.detectable:.2g}"
    assert result.run.verdict().startswith(f"A gap of under {points} points could have been missed")
    assert result.verdict is None and set(verdicts_of(result).values()) == {None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0.02, "min_effect": 0.01}, "cannot be combined with --min-effect"),
        ({"max_undecided": 0.2}, "needs --tolerance"),
        ({"tolerance": 2}, r"For 2 points give 0\.02"),
        *(({"tolerance": own}, "must be a positive number") for own in (0, -1, "x%", "nan", True)),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cdspark.InputError, match=message):
        in_memory.screen(table_with(size=100), **QUESTION, **options)
