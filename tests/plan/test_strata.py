"""Holding categories equal."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import cdspark
from tests import literal, literal_kinds, literal_strata
from tests.support import on_spark, pay_table, random_table, rows_of, series_of

GROUPS = {"group": "a = 'y'", "against": "a != 'y'"}
SEXES = {"response": "pay", "group": "sex = 'F'", "against": "sex = 'M'"}


def stratified(seed, sizes, scores="integers", binary=False, apart=0):
    """One stratum has half the rows and one is null. Many have a row or two."""
    table = random_table(seed, sizes, scores, binary).rename(columns={"r": "y"})
    rng = np.random.default_rng(seed + 1)
    number = np.where(rng.random(len(table)) < 0.5, 20, rng.geometric(0.12, len(table)))
    table["j"] = [None if own == 2 else f"j{own}" for own in number]
    return table.assign(y=table.y + apart * np.sin(number), w=table.w**0.1)


@pytest.mark.parametrize(
    ("compares", "scores", "binary", "apart", "weighted", "bucket_rows", "series"),
    [
        on_spark(False, "distinct", False, 40, True, 12, "full"),
        (False, "heavy ties", True, 0, False, 15, "thinned"),
        (True, "integers", False, 0, True, 20, "thinned"),
        (True, "distinct", False, 40, False, None, "thinned"),
        pytest.param(False, None, False, 40, True, 25, "thinned", marks=pytest.mark.spark),
    ],
)
def test_the_plan_matches_the_literal_method(
    ask, compares, scores, binary, apart, weighted, bucket_rows, series
):
    table = stratified(0, [330, 90], scores or "integers", binary, apart)
    table = table.assign(s=table.s if scores else 0.0, w=table.w if weighted else 1.0)
    options = {"score": scores and "s", "response": "y", "within": "j", "adjust": "none"}
    options |= {"dataset": "d", "weight": "w" if weighted else None, "series": series}
    run, by = (ask.compare, {"by": "b"} | GROUPS) if compares else (ask.screen, {"by": "a"})
    result = run(table, **options, **by, bucket_rows=bucket_rows)
    rows, points = rows_of(result), series_of(result)
    assert len(rows) >= 7
    for (dataset, by, label), row in rows.items():
        own = table[table.d == dataset]
        order = [name for name, _ in literal_strata.in_order(own)]
        own = own[own.b == int(label)] if by == "b" else own
        own = own.assign(member=own.a == ("y" if compares else label))
        expected = literal_strata.statistics(own, order, compares)
        literal_kinds.assert_agrees(row, expected, points[dataset, by, label])


@pytest.mark.parametrize("apart", [0, 40])
def test_arrays_match_the_literal_method_and_counted_rows_their_copies(apart):
    table = stratified(1, [300], apart=apart).assign(member=lambda own: own.a == "y")
    copies = np.random.default_rng(2).integers(1, 4, len(table))
    curve = cdspark.cumulative(
        table.s, table.y, table.member, table.w, within=table.j, adjust="none", count=copies
    )
    table = table.loc[table.index.repeat(copies)]
    order = [name for name, _ in literal_strata.in_order(table)]
    assert (order[:-1] == sorted(filter(None, order))) == (not apart)
    expected = literal_strata.statistics(table, order, False)
    literal_kinds.assert_agrees(curve.statistics, expected, curve.series)


@pytest.mark.parametrize("route", ["arrays", "one task", "buckets", "counted buckets"])
def test_with_no_score_the_gap_is_mantel_and_haenszels(ask, route):
    from statsmodels.stats.contingency_tables import StratifiedTable

    table = stratified(3, [3000], binary=True)[["j", "a", "y"]]
    table["y"] = np.where((table.a == "y") & (table.index % 7 == 0), 1, table.y)
    cells = [
        [
            [((own.a == "y") == side)[own.y == outcome].sum() for outcome in (1, 0)]
            for side in (1, 0)
        ]
        for _, own in table.groupby("j", dropna=False)
    ]
    pooled = StratifiedTable(cells)
    # statsmodels pools the ratio of the two risks, whose terms also give their difference.
    (a, b), (c, d) = pooled.table
    size = a + b + c + d
    theirs = (c * (a + b) / size).sum() / ((a + b) * (c + d) / size).sum()
    if route == "arrays":
        curve = cdspark.cumulative(
            None, table.y, table.a == "y", against=table.a != "y", within=table.j
        )
    else:
        count = "n" if route == "counted buckets" else None
        table = table.value_counts(dropna=False).rename("n").reset_index() if count else table
        options = {"count": count, "bucket_rows": None if route == "one task" else 40}
        curve = ask.compare(table, response="y", within="j", **GROUPS, **options).curve()
    assert curve.observed / curve.expected == pytest.approx(pooled.riskratio_pooled, abs=1e-9)
    assert curve.mean_deviation == pytest.approx((pooled.riskratio_pooled - 1) * theirs, abs=1e-9)


@pytest.mark.core
@pytest.mark.parametrize("bucket_rows", [None, 100])
def test_strata_of_every_type_keep_null_apart(to_spark, bucket_rows):
    rng = np.random.default_rng(4)
    days = [datetime.date(2026, 1, 1), datetime.date(2026, 1, 2), None]
    columns = {"text": ["null", "a,b", None], "flag": [True, False, None], "day": days}
    columns["code"] = [7, 2**60, 2**60 + 1]
    picks = rng.integers(0, 3, (4, 2000))
    table = pd.DataFrame(
        {
            name: np.array(columns[name], object)[own]
            for name, own in zip(columns, picks, strict=True)
        }
    )
    is_member = rng.random(2000) < 0.2 + 0.07 * picks.sum(axis=0)
    table = table.assign(a=np.where(is_member, "y", "x"), y=3 ** np.arange(4) @ picks + is_member)
    options = {"within": ["text", "flag,day", "code"], "bucket_rows": bucket_rows}
    curve = cdspark.compare(to_spark(table), response="y", **GROUPS, **options).curve()
    alike = cdspark.cumulative(
        None, table.y, is_member, against=~is_member, within=table[list(columns)]
    )
    assert curve.mean_deviation == literal.close(1) and curve.raw_difference > 5
    assert list(curve.stratum) == list(alike.stratum) and len(set(curve.stratum)) == 81
    assert {'"null",true,2026-01-01,7', f'"a,b",null,null,{2**60 + 1}'} <= set(curve.stratum)


@pytest.mark.usefixtures("compiled")
def test_a_million_pairs(spark):
    pairs = spark.range(2_000_000).selectExpr(
        "id div 2 AS j",
        "if(id % 2 = 0 AND id % 20 != 0, 'y', 'x') AS a",
        "100 * sin(id div 2) + if(id % 2 = 0 AND id % 20 != 0, 2 + cos(id), 0) AS y",
    )
    curve = cdspark.compare(pairs, response="y", within="j", **GROUPS).curve()
    members = np.arange(0, 2_000_000, 2)
    gaps = 2 + np.cos(members[members % 20 != 0])
    assert (curve.n, curve.unmatched, curve.unmatched_against) == (900_000, 0, 200_000)
    assert curve.mean_deviation == pytest.approx(gaps.mean(), rel=1e-9)
    assert curve.widest is None and curve.plot().get_xticklabels() == []


@pytest.mark.parametrize("bucket_rows", [None, 400])
def test_a_finding_names_its_strata_and_those_left_out(ask, bucket_rows):
    table = pay_table(5, 4000)
    table.loc[(table.job == "job 3") & (table.sex == "F"), "pay"] -= 9
    table.loc[table.job == "job 7", "sex"] = "M"
    table.loc[table.job == "job 8", "sex"] = "F"
    options = {"within": "job", "score": "tenure", "bucket_rows": bucket_rows}
    result = ask.compare(table, **SEXES, **options)
    curve, (sentence,), sizes = result.curve(), result.findings().finding, table.job.value_counts()
    assert "at equal job and similar tenure" in sentence and "widest for job = job 3 (" in sentence
    assert f"{sizes['job 8']} and {sizes['job 7']} with nothing to compare" in sentence
    own = table[table.job == "job 3"]
    assert curve.widest[0]["observed"] == pytest.approx(own.pay[own.sex == "F"].mean(), abs=1)
    assert "job 3" in [label.get_text() for label in curve.plot(mark=True).get_xticklabels()]
    assert curve.score_from is None and curve.peak_from is None

    upper, rest = curve.zoom(scores=(6, None)), curve.zoom(scores=(None, 5.99))
    assert upper.n == ((table.sex == "F") & (table.tenure >= 6)).sum() == curve.n - rest.n
    assert upper.excess + rest.excess == literal.close(curve.excess)
    with pytest.raises(cdspark.InputError, match="only a range of a score"):
        curve.zoom(fraction=0.5)


def test_a_noisier_group_in_small_strata_bends_no_curve():
    rng = np.random.default_rng(6)
    is_member = np.arange(20_000) % 2 == 0
    y = rng.normal(size=20_000) * np.where(is_member, 3, 1)
    curve = cdspark.cumulative(
        None, y, is_member, against=~is_member, within=np.arange(20_000) // 2
    )
    assert curve.p_value > norm.sf(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"within": "job", "ties": "random"}, "Random ties need a score"),
        ({"within": "jobs"}, "Did you mean 'job'"),
        ({"within": "array(job)"}, "The stratum 'array.job.' has the type array"),
        ({"within": "job", "adjust": "yes"}, "adjust must be"),
        ({"within": "job", "filter": "pay < 0", "bucket_rows": 1}, "A group is empty"),
        ({"within": "job", "weight": "tenure - 5", "bucket_rows": 20}, "has the negative value"),
    ],
)
def test_what_cannot_work_is_refused(to_spark, changes, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.compare(to_spark(pay_table(7, 100)), **SEXES | changes)


def test_a_screen_needs_a_score_or_strata(ask):
    with pytest.raises(cdspark.InputError, match="score is required, unless within is given"):
        ask.screen(pay_table(7, 100), response="pay", by="sex")


def test_a_stratum_that_is_spelt_in_two_ways_gets_a_note_that_joins_it(to_spark):
    table = pay_table(8, 300)
    table.loc[(table.job == "job 1") & (table.sex == "F"), "job"] = "Job 1"
    table.loc[table.job == "job 2", "job"] = "job 2 "
    result = cdspark.compare(to_spark(table), **SEXES, within="job")
    spaces, case = result.run.notes
    assert "'job 2 ' of job has stray spaces" in spaces and result.curve().unmatched
    joined = cdspark.compare(to_spark(table), **SEXES, within=case.partition("use: ")[2])
    assert joined.curve().unmatched == 0


def test_calibration_takes_no_strata():
    with pytest.raises(cdspark.InputError, match="within is an option of screen and compare, not"):
        cdspark.calibrate("table", score="p", response="y", within="job")
    with pytest.raises(cdspark.InputError, match="and no strata"):
        cdspark.cumulative([0.1, 0.2], [0, 1], calibration=True, within=["a", "b"])
