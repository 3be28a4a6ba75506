"""`--auto` with codes, spikes and columns that leak the outcome."""

import json

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.options.choices import Choice
from cdspark.reading.auto import choosing
from cdspark.results import statistics_table
from tests.support import sizes_of

QUESTION = {"score": "p", "response": "y", "auto": True}


def loans(column, effects, seed=0, size=6000):
    """Each special value is in 4% of the rows, and adds its effect to their chance."""
    rng = np.random.default_rng(seed)
    p, x, kind = rng.uniform(0.3, 0.7, size), column(rng, size) * 1.0, rng.integers(0, 25, size)
    chance = p.copy()
    for number, (value, effect) in enumerate(effects.items()):
        x[kind == number] = value
        chance[kind == number] += effect
    return pd.DataFrame({"p": p, "y": (rng.random(size) < chance) * 1, "x": x})


def incomes(rng, size):
    return rng.lognormal(10, 0.7, size).round()


@pytest.mark.parametrize(
    ("column", "effects"),
    [
        (lambda rng, size: rng.integers(18, 90, size), {998: 0.25, 999: -0.25}),
        (lambda rng, size: rng.normal(1, 0.3, size), {1: 0.25}),
        (lambda rng, size: rng.integers(0, 400, size), {-1: -0.25}),
    ],
)
def test_each_special_value_is_a_finding_whose_rows_are_in_no_range(to_spark, column, effects):
    table = loans(column, effects)
    result = cdspark.calibrate(frame := to_spark(table), **QUESTION)
    assert set(result.findings().subpopulation) == set(map(str, effects))
    sizes = sizes_of(result, "x")
    assert sum(sizes.values()) == len(table) and len(sizes) == 5 + len(effects)
    for label, size in sizes.items():
        assert frame.where(result.condition("x", label)).count() == size
    assert sum(" except " in sentence for sentence in result.top(9).finding) == 1


def test_it_stays_apart_on_a_night_when_it_is_rare(command, tmp_path):
    table, out = loans(incomes, {0: 0.25}), tmp_path / "out"
    rare = table[(table.x > 0) | (table.index < 300)]
    for day, rows in (("2026-01-01", table), ("2026-01-02", rare)):
        rows.to_parquet(path := tmp_path / f"{day}.parquet")
        flags = ("--score", "p", "--response", "y", "--auto", "--as-of", day, "--output", out)
        command("calibrate", path, *flags)
    assert sizes_of(cdspark.load(out), "x")["0"] == (rare.x == 0).sum() < 20


def test_bounds_stored_before_there_were_values_apart_still_hold():
    table = loans(incomes, {0: 0.25})
    stored = '{"column": "x", "labels": 3, "kept": null, "bounds": [%s, 30000], "period": null}'

    def next_night(lowest_bound):
        earlier = Choice(**json.loads(stored % lowest_bound))
        return choosing.by_ranges("x", "number", table.x, table.y * 0 + 1, earlier)

    assert (next_night(15000).bounds, next_night(15000).apart) == ([15000, 30000], [0])
    # The zeros were a range by themselves, whose findings would be told again under a new name.
    assert (next_night(1).bounds, next_night(1).apart) == ([1, 30000], None)


def test_the_mode_of_a_smooth_hump_is_not_set_apart():
    # Persons in a household, from the American Community Survey.
    homes = pd.Series([9490, 32244, 25315, 9446, 7508, 3577, 1556, 689, 308, 211, 113, 69, 55, 21])
    persons = pd.Series(np.arange(14.0))
    assert choosing.by_ranges("x", "number", persons, homes, None).apart is None


def test_two_spikes_side_by_side_are_both_set_apart():
    rows = pd.Series([50] * 40).mask(lambda counts: counts.index.isin([20, 21]), 400)
    choice = choosing.by_ranges("x", "number", pd.Series(np.arange(40.0)), rows, None)
    assert choice.apart == [20, 21]


def test_a_stand_in_date_does_not_coarsen_the_periods():
    seconds = pd.Series([*np.arange(300) * 86400.0, *[253402214400.0] * 30])
    assert choosing.by_ranges("x", "time", seconds, seconds * 0 + 1, None).period == "month"


def with_leak(effect, seed=0, size=6000):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: rng.choice(list("uvwxyz"), size) for name in "abcd"})
    table["p"] = rng.uniform(0.3, 0.7, size)
    table["y"] = (rng.random(size) < table.p + effect * (table.a == "u")) * 1
    return table.assign(letter=np.where(table.y == 1, rng.choice(["dun", "sue"], size), "none"))


@pytest.mark.parametrize("on_spark", [False, True])
def test_findings_are_chosen_without_a_leak_unless_it_is_named(to_spark, monkeypatch, on_spark):
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1 if on_spark else 10**5)
    route = {"bucket_rows": 2000, "series": "full"} if on_spark else {}
    frame = to_spark(with_leak(0.15))
    result = cdspark.screen(frame, **QUESTION, **route)
    assert result.findings()[["by", "subpopulation"]].values.tolist() == [["a", "u"]]
    assert sum(sizes_of(result, "letter").values()) == 6000 and not result.run.unexamined
    assert result.run.notes[-1].endswith("give --by letter. To leave it out, give --exclude letter")
    if not on_spark:
        assert cdspark.screen(frame, **QUESTION, by="letter").findings().by[0] == "letter"


def test_a_leak_alone_makes_no_finding_and_fails_no_night(command, tmp_path):
    with_leak(0, seed=3).to_parquet(path := tmp_path / "rows.parquet")
    flags = ("--score", "p", "--response", "y", "--auto", "--report", "--fail-on-flag")
    said = command("screen", path, *flags, "--output", tmp_path / "out").out
    result = cdspark.load(tmp_path / "out")
    flagged = result.top(999).query("flagged")
    # The leak's flags have lowered the bar for some others.
    assert not flagged.by.str.contains("letter").all() and result.findings().empty
    assert "No findings" in said and "No findings" in result._repr_html_()


def test_a_column_that_only_stands_in_for_the_score_is_no_leak(spark):
    rng = np.random.default_rng(0)
    area = rng.uniform(30, 200, 2000)
    table = pd.DataFrame({"area": area, "p": 3 * area, "y": 3 * area + rng.normal(0, 20, 2000)})
    table["y"] += 10 * (area > 170)
    result = cdspark.calibrate(table, **QUESTION, outcome="amount")
    assert "nearly determines" not in " ".join(result.run.notes) and len(result.findings())
