"""Exposures in every command, accumulating along another column, and challengers."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import cdspark
from tests import literal
from tests.support import CASES, needs_cases, on_spark, rows_of, series_of

COMPARED = {"group": "side", "against": "NOT side"}


def policies(seed=0, size=900):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.integers(18, 60, size), "years": rng.uniform(0.02, 2, size)})
    table["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 366, size), "D")
    table["rate"] = 20 / table.age * rng.uniform(0.9, 1.1, size)
    table["new"] = table.rate * rng.lognormal(0, 0.3, size)
    table["claims"] = rng.poisson(table.rate * table.years)
    return table.assign(
        loss=rng.gamma(table.claims * 2.0, 0.5),
        p=table.rate / 3,
        q=table.new / 4,
        y=np.minimum(table.claims, 1),
        g=rng.choice(list("abc"), size),
        side=rng.random(size) < 0.4,
        w=rng.uniform(0.3, 3, size),
        c=rng.integers(0, 60, size),
        d=rng.integers(0, 2, size),
        k=rng.integers(1, 4, size),
    )


def assert_same(found, expected, tolerance=1e-8):
    for name, value in expected.items():
        if isinstance(value, float):
            assert found[name] == pytest.approx(value, rel=tolerance, abs=1e-11), name
        elif name not in ("balance", "widest"):
            assert found[name] == value, name


QUESTIONS = {
    "exposed screen": (
        "screen",
        {"score": "age", "response": "claims", "exposure": "years", "weight": "w"},
    ),
    "exposed strata": (
        "compare",
        {"score": "age", "within": "d", "response": "loss", "exposure": "years"},
    ),
    "exposed amounts": (
        "calibrate",
        {"score": "rate", "response": "loss", "exposure": "years", "outcome": "amount"},
    ),
    "rates along": ("calibrate", {"score": "p", "response": "y", "along": "day", "count": "k"}),
    "counts along": (
        "calibrate",
        {
            "score": "rate",
            "response": "claims",
            "exposure": "years",
            "outcome": "count",
            "along": "d",
            "cluster": "c",
        },
    ),
    "challenger": (
        "calibrate",
        {
            "score": "rate",
            "response": "loss",
            "outcome": "amount",
            "challenger": "new",
            "weight": "w",
        },
    ),
    "screen along": ("screen", {"score": "age", "response": "y", "along": "day", "cluster": "c"}),
    "comparison along": (
        "compare",
        {"within": "d", "response": "loss", "along": "age", "count": "k"},
    ),
}


def from_arrays(table, command, question, members):
    names = {"score": "scores", "response": "responses", "weight": "weights"}
    given = {names.get(key, key): table.get(value, value) for key, value in question.items()}
    others = {"against": ~members} if command == "compare" else {}
    given = {"scores": None, "calibration": command == "calibrate"} | given
    return cdspark.cumulative(**given, members=members, **others)


@pytest.mark.parametrize(
    "name",
    [*QUESTIONS, on_spark("screen along")],
)
def test_arrays_one_task_and_buckets_agree(ask, name):
    (command, question), table = QUESTIONS[name], policies()
    is_compared = command == "compare"
    curve = from_arrays(table, command, question, table.side if is_compared else table.g == "a")
    named, more = ((), COMPARED) if is_compared else (("g", "a"), {"by": "g"})
    span = {"day": ("2024-03-01", "2024-09-30"), "d": (1, 1), "age": (25, 50)}.get(
        question.get("along")
    )
    assert (
        curve.status == "ok" and curve.deviation_low < curve.mean_deviation < curve.deviation_high
    )
    for bucket_rows in (None, 70):
        result = getattr(ask, command)(table, **question, **more, bucket_rows=bucket_rows)
        found = result.curve(*named)
        # A screen's threshold is for several tests.
        assert_same(found.statistics, curve.statistics | {"detectable": found.detectable}, 1e-6)
        assert is_compared or found.detectable >= curve.detectable
        assert found.reliability(4).response.tolist() == pytest.approx(
            curve.reliability(4).response.tolist()
        )
        if span:
            assert_same(
                found.zoom(scores=span).statistics, curve.zoom(scores=span).statistics, 1e-6
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "question"),
    [
        ("screen", {"score": ["age", "p"], "along": "day", "exposure": "years", "cluster": "c"}),
        ("calibrate", {"score": "rate", "challenger": "new", "along": "k", "outcome": "count"}),
    ],
)
def test_they_work_with_datasets_and_the_multiscale_test(ask, command, question):
    table = policies(size=1500)
    question = question | {"response": "claims", "dataset": "d", "by": "g", "test": "multiscale"}
    whole, cut = (
        rows_of(getattr(ask, command)(table, **question, bucket_rows=rows)) for rows in (None, 120)
    )
    assert whole.keys() == cut.keys() and all(row["status"] == "ok" for row in whole.values())
    for keys, row in whole.items():
        assert_same(cut[keys], row, 1e-6)


def test_along_adds_up_the_residuals_in_its_order(to_spark):
    table = policies()
    result = cdspark.calibrate(
        to_spark(table),
        score="p",
        response="y",
        along="age",
        weight="w",
        series="full",
        bucket_rows=100,
    )
    (row,), (series,) = rows_of(result).values(), series_of(result).values()
    path = (table.w * (table.y - table.p)).groupby(table.age).sum().cumsum() / table.w.sum()
    assert series["score"] == path.index.tolist()
    assert series["cumulative_difference"] == literal.close(path.tolist())
    assert row["sigma"] == literal.close(
        np.sqrt(table.w**2 @ (table.p * (1 - table.p))) / table.w.sum()
    )


@pytest.mark.parametrize("outcome", ["probability", "count", "amount"])
def test_along_the_score_itself_changes_nothing(outcome):
    table = policies()
    score, response = (table.p, table.y) if outcome == "probability" else (table.rate, table.claims)
    given = {"calibration": True, "outcome": outcome, "weights": table.w}
    given |= {} if outcome == "probability" else {"exposure": table.years}
    plain, along = (
        cdspark.cumulative(score, response, **given, along=axis) for axis in (None, score)
    )
    assert_same(
        along.statistics,
        {key: value for key, value in plain.statistics.items() if "peak" not in key},
    )


def test_a_screen_along_few_values_holds_each_of_them_equal():
    table = policies()
    given = table.age, table.y, table.g == "a"
    along, within = (
        cdspark.cumulative(*given, along=table.k),
        cdspark.cumulative(*given, within=table.k),
    )
    assert (along.mean_deviation, along.sigma) == literal.close(
        (within.mean_deviation, within.sigma)
    )
    assert along.score.tolist() == sorted(along.score) and set(along.score) == {1, 2, 3}
    with pytest.raises(cdspark.InputError, match=r"tranches of k\. Zoom to a range"):
        along.zoom(fraction=0.5)
    assert along.zoom(scores=(2, 3)).n == (given[2] & (table.k > 1)).sum()


@pytest.mark.parametrize("command", ["calibrate", "screen", "compare"])
@pytest.mark.usefixtures("compiled")
def test_a_finding_says_since_when(to_spark, command):
    table = policies(size=30_000)
    is_off = (table.g == "b") & (table.day >= "2024-09-01") & (table.side | (command != "compare"))
    table["y"] = np.random.default_rng(1).random(len(table)) < table.p + 0.3 * is_off
    more = COMPARED if command == "compare" else {}
    result = getattr(cdspark, command)(
        to_spark(table), score="p", response="y", along="day", by="g", **more
    )
    (finding,) = result.findings().itertuples()
    since = pd.Timestamp(finding.peak_from, unit="s")
    assert finding.subpopulation == "b" and abs(since - pd.Timestamp("2024-09-01")).days <= 12
    assert f"for day from {since:%Y-%m-%d} to 2024-12-" in finding.finding
    assert result.plot("g", "b").get_xticklabels()[-1].get_text().startswith("2024-12-")
    widest = result.rows("g", "b", widest=True).toPandas()
    assert (
        widest.day.min() == since
        and set(widest.g) == {"b"}
        and ", along day?</h1>" in result.html()
    )


@pytest.mark.parametrize(
    ("outcome", "columns", "loss"),
    [
        ("probability", ("p", "q", "y"), metrics.brier_score_loss),
        ("count", ("rate", "new", "claims"), metrics.mean_poisson_deviance),
        ("amount", ("rate", "new", "loss"), metrics.mean_squared_error),
    ],
)
def test_a_challengers_levels_are_scikit_learns_losses(outcome, columns, loss):
    table = policies()
    old, new, response = (table[name] for name in columns)
    years = None if outcome == "probability" else table.years
    given = {"calibration": True, "outcome": outcome, "weights": table.w, "exposure": years}
    curve = cdspark.cumulative(old, response, **given, challenger=new)
    rates, weight = (response, table.w) if years is None else (response / years, table.w * years)
    losses = [loss(rates, predicted, sample_weight=weight) for predicted in (new, old)]
    assert [curve.observed, curve.expected] == literal.close(losses)
    assert curve.mean_deviation == literal.close(losses[0] - losses[1])
    assert cdspark.cumulative(old, response, **given, challenger=old).status == "no_variance"
    swapped = cdspark.cumulative(new, response, **given, challenger=old)
    assert (swapped.p_value, -swapped.deviation_high) == literal.close(
        (curve.p_value, curve.deviation_low)
    )


def test_findings_say_where_a_challenger_is_better_and_where_worse(to_spark):
    table = policies(size=30_000)
    table["y"] = np.random.default_rng(1).random(len(table)) < table.p
    table["old"], table["new"] = (table.p + 0.2 * (table.g == label) for label in "ab")
    result = cdspark.calibrate(to_spark(table), score="old", response="y", challenger="new", by="g")
    said = dict(result.findings()[["subpopulation", "finding"]].to_numpy())
    assert (
        set(said) == {"a", "b"}
        and "so new is better" in said["a"]
        and "so new is worse" in said["b"]
    )
    assert "Brier score is" in said["a"]
    curve, middle = result.curve("g", "b"), table.old / 2 + table.new / 2
    is_widest = (table.g == "b") & middle.between(curve.peak_from, curve.peak_to)
    assert result.rows("g", "b", widest=True).count() == is_widest.sum()
    assert result.curve("g", "b").deviation_low < 0.2**2 < result.curve("g", "b").deviation_high


def test_claim_rates_at_equal_age_are_mantel_and_haenszels():
    table = policies(size=5000)
    cells = table.groupby(["age", "side"])[["claims", "years"]].sum().unstack()
    rates, weights = cells.claims / cells.years, cells.years.prod(axis=1) / cells.years.sum(axis=1)
    curve = cdspark.cumulative(
        table.age,
        table.claims,
        table.side,
        against=~table.side,
        exposure=table.years,
        within=table.age,
        adjust="none",
    )
    levels = [np.average(rates[side], weights=weights) for side in (True, False)]
    assert [curve.observed, curve.expected] == literal.close(levels)
    poisson = (
        np.sqrt(weights @ (cells.claims.sum(axis=1) / cells.years.sum(axis=1))) / weights.sum()
    )
    assert curve.sigma == pytest.approx(poisson, rel=0.05)


@pytest.mark.parametrize("command", ["screen", "calibrate"])
def test_the_unit_of_exposure_changes_no_evidence(command):
    table, found = policies(), []
    for unit in (1, 365.25):
        scaled = table.assign(years=table.years * unit, rate=table.rate / unit)
        question = {"score": "rate", "response": "loss", "exposure": "years"}
        question |= {"outcome": "amount"} if command == "calibrate" else {}
        curve = from_arrays(scaled, command, question, table.side)
        found.append([curve.p_value, curve.deviation_high * unit, curve.detectable * unit])
    # Scores in another unit round to other notches.
    assert found[0] == pytest.approx(found[1], rel=1e-9 if command == "screen" else 0.1)


@needs_cases
def test_pure_premiums_times_years_match_the_losses(spark):
    question = {
        "score": "pure_premium",
        "response": "loss",
        "outcome": "amount",
        "exposure": "years",
    }
    result = cdspark.calibrate(CASES / "inputs" / "policies.csv", **question)
    assert (round(result.curve().actual_over_expected, 3), result.run.flagged) == (0.994, 0)


@pytest.mark.parametrize(
    ("keywords", "message", "remedy"),
    [
        ({"exposure": "years"}, "A probability has no exposure", {"outcome": "count"}),
        (
            {"challenger": "100 * q"},
            r'challenger .* --challenger "\(100 \* q\) / 100"',
            {"challenger": "(100 * q) / 100"},
        ),
        (
            {"challenger": "q * d", "outcome": "count"},
            r'"greatest\(q \* d, 1e-6\)"',
            {"challenger": "greatest(q * d, 1e-6)"},
        ),
        ({"along": "day", "ties": "random"}, "which have no along", {"ties": "match"}),
        ({"along": "g"}, "The along 'g'", {"along": "age"}),
    ],
)
def test_what_cannot_be_is_refused_with_advice_that_works(to_spark, keywords, message, remedy):
    frame = to_spark(policies())
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.calibrate(frame, score="p", response="y", **keywords)
    assert cdspark.calibrate(frame, score="p", response="y", **keywords | remedy).run.tested == 1


def test_auto_leaves_out_a_challenger_and_rows_that_lack_one_are_counted(to_spark):
    table = policies()[["p", "q", "y", "age", "g"]].astype({"age": float})
    table.loc[:4, "q"] = table.loc[5:7, "age"] = np.nan
    run = cdspark.calibrate(
        to_spark(table), score="p", response="y", challenger="q", along="age", auto=True
    ).run
    assert run.dropped == {"missing_challenger": 5, "missing_along": 3}
    assert set(run.names.by) == {"age", "g", "age,g"}
