"""One day against many, by the spread between the many."""

import datetime
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cdspark
from benchmarks import drift
from benchmarks.nights import days, running
from benchmarks.nights.night import Night
from cdspark.maths.observations import Observations
from tests import literal
from tests.support import on_spark, rows_of

FIRST = datetime.date(2026, 1, 1)
DRIFT = {"score": "s", "response": "y", "group": "d = 0", "against": "d > 0", "cluster": "d"}


def table_of(sizes, seed=0, shift=1.0):
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(len(sizes)), sizes)
    score = rng.integers(0, 12, len(day)) + (day == 0) * rng.integers(0, 2, len(day))
    y = 0.1 * score + rng.normal(0, 0.5, len(sizes))[day] + rng.normal(size=len(day))
    table = pd.DataFrame({"d": day, "s": score * 1.0, "y": y + shift * (day == 0)})
    return table.assign(b=rng.integers(0, 2, len(day)), w=rng.choice([0.5, 1, 2], len(day)))


@pytest.mark.parametrize("is_swapped", [False, True])
def test_equal_days_give_students_test_of_one_new_value(is_swapped):
    table = table_of([400] * 29).assign(s=0.0)
    is_group, means = (table.d == 0) ^ is_swapped, table.groupby("d").y.mean()
    curve = cdspark.cumulative(table.s, table.y, is_group, against=~is_group, cluster=table.d)
    expected = stats.ttest_ind(*[means[:1], means[1:]][:: 1 - 2 * is_swapped])
    assert (curve.status, curve.effective_units) == ("ok", literal.close(28))
    assert curve.p_value == literal.close(expected.pvalue) and expected.pvalue > 1e-4
    limits = expected.confidence_interval()
    assert (curve.deviation_low, curve.deviation_high) == pytest.approx(limits, abs=0.01)


def literal_p_value(rows, plain):
    """The formulas that open `borrowing.py`. `plain` is the row of the run with no cluster."""
    is_group, size = rows.d == 0, len(rows)
    rank = rows.s.rank() - 0.5
    cell = (max(1, size // 100) * rank // size).astype(int)
    means = (rows.w * rows.y).groupby(cell).transform("sum") / rows.w.groupby(cell).transform("sum")
    others = rows.assign(e=rows.y - means)[~is_group]
    centred = others.w * (others.e - np.average(others.e, weights=others.w))
    weights, own = others.w.groupby(others.d).sum(), rows.w[is_group].sum()
    units, share = weights.sum() ** 2 / (weights**2).sum(), own / rows.w.sum()
    spread = (centred.groupby(others.d).sum() ** 2).sum() / (weights**2).sum() * units / (units - 1)
    variance = spread * ((1 - share) ** 2 * own**2 + share**2 * (weights**2).sum())
    if rows.y.between(0, 1).all():
        there, usual = (level * (1 - level) for level in (plain["expected"], plain["raw_against"]))
        variance *= max(there / usual, 1) ** 2
    width = plain["overlap"] * own
    smaller = max(1 - own / ((weights**2).sum() / weights.sum()), 0)
    variance += smaller * (1 - share) * (plain["sigma"] * width) ** 2
    t = abs(plain["mean_deviation"]) * width / np.sqrt(variance)
    return max(plain["p_value"], 2 * stats.t.sf(t, units - 1))


@pytest.mark.parametrize(
    ("today", "is_binary", "bucket_rows"),
    [(40, False, None), on_spark(40, True, 150), (200, False, 150)],
)
def test_unequal_days_match_the_literal_method_on_every_route(ask, today, is_binary, bucket_rows):
    table = table_of([today, 60, 90, 120, 70, 100, 80], seed=3)
    table["y"] = (table.y > 1.2) * 1.0 if is_binary else table.y
    question = DRIFT | {"by": "b", "weight": "w", "bucket_rows": bucket_rows}
    result = ask.compare(table, **question)
    plain = rows_of(ask.compare(table, **question | {"cluster": None}))
    assert "tested against the spread between those in d > 0" in result.run.notes[-1]
    found = rows_of(result)
    for key, row in found.items():
        rows = table if key[2] is None else table[table.b == int(key[2])]
        assert row["p_value"] == literal.close(literal_p_value(rows, plain[key]))
        is_group = rows.d == 0
        curve = cdspark.cumulative(
            rows.s, rows.y, is_group, rows.w, against=~is_group, cluster=rows.d
        )
        assert (curve.p_value, curve.deviation_low) == literal.close(
            (row["p_value"], row["deviation_low"])
        )
    assert any(found[key]["p_value"] > 2 * plain[key]["p_value"] for key in found)
    zoomed = result.curve().zoom(scores=(None, None))
    assert zoomed.p_value == literal.close(found[None, None, None]["p_value"])


def test_a_group_with_many_units_never_borrows_nor_do_two_with_few(ask):
    table = table_of([60] * 20)
    question = DRIFT | {"group": "d < 10", "against": "d >= 10"}
    found = rows_of(ask.compare(table, **question, subpopulation={"one": "d > 8"}))
    assert [found[key]["status"] for key in sorted(found, key=str)] == ["too_small", "ok"]
    few = ask.compare(table, **DRIFT | {"against": "d IN (1, 2)"})
    assert few.curve().status == "too_small"


@pytest.mark.parametrize(
    ("group", "against", "unit"),
    [
        ("day = :as_of", "day BETWEEN :as_of - 28 AND :as_of - 1", "day"),
        ("day > :as_of - 1", "day <= :as_of - 1", "day"),
        ("text = '2026-01-29'", "text < '2026-01-29'", "text"),
        ("text >= '2026-01-29'", "text < '2026-01-29'", "to_date(text)"),
        ("`the time` >= :as_of", "`the time` < :as_of", "to_date(`the time`)"),
        ("to_date(text) = :as_of", "text < :as_of", "to_date(text)"),
        ("b = 0 AND d < 9", "b = 1", None),
        ("b = 0 AND day = :as_of", "b = 1 AND day = :as_of", None),
    ],
)
def test_groups_that_are_dates_get_advice_that_works(to_spark, group, against, unit):
    table = table_of([100] * 29, shift=0)
    table["day"] = [FIRST + datetime.timedelta(28 - days) for days in table.d]
    hours = pd.to_timedelta(table.index % 600, "min")
    table = table.assign(
        text=table.day.astype(str), **{"the time": pd.to_datetime(table.day) + hours}
    )
    question = DRIFT | {"group": group, "against": against, "as_of": "2026-01-29", "cluster": None}
    notes = cdspark.compare(to_spark(table), **question).run.notes
    advice = [shlex.split(one) for one in re.findall(r"Add (--cluster .*)", "\n".join(notes))]
    assert advice == [["--cluster", unit]] * bool(unit)
    if unit:
        result = cdspark.compare(to_spark(table), **question | {"cluster": unit})
        assert (result.curve().units, result.curve().effective_units) == (1, literal.close(28))
        assert "groups are dates" not in "".join(result.run.notes)


@pytest.mark.simulation
def test_the_recipe_is_quiet_on_real_days_and_finds_a_rise():
    """`benchmarks.drift` does the same through Spark, which takes a quarter of an hour."""
    recipe = drift.recipe()
    assert (recipe["cluster"], recipe["by"]) == ("day", ["carrier"])

    def is_flagged(day, window):
        units, late = 2 * pd.factorize(window.day)[0], (window.arr_delay >= 15).to_numpy() * 1.0
        rows = Observations(window.dep_delay.to_numpy(), late, unit=units)
        groups, options = pd.factorize(window.carrier)[0], {"min_size": recipe["min_size"]}
        night = Night(rows, groups, "compare", options, (window.day == day).to_numpy())
        return running.statistics(night, "kuiper").flagged.any()

    assert drift.share_flagged(0, is_flagged) <= drift.MOST_FLAGGED
    assert drift.share_flagged(0.2, is_flagged) >= drift.LEAST_FOUND


@pytest.mark.simulation
def test_the_interval_covers_and_the_detectable_gap_is_found():
    def whole(seed, shift):
        draw = days.night_of(rows=150, is_amount=True, shift=shift)
        night = draw(np.random.default_rng([7, seed]))
        rows, group = night.rows, night.in_group
        return cdspark.cumulative(
            rows.score, rows.response, group, against=~group, cluster=rows.unit
        )

    gap = np.median([whole(seed, 0).detectable for seed in range(50)])
    curves = [whole(seed, gap) for seed in range(50, 450)]
    assert 0.92 <= np.mean([one.deviation_low < gap < one.deviation_high for one in curves]) <= 0.98
    assert 0.7 <= np.mean([one.p_value <= 0.05 for one in curves]) <= 0.9
