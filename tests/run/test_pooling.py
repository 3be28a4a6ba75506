"""Nights that add up, in memory. `tests/cli/test_pooled_nights.py` has them through the command."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cdspark
from benchmarks import pooling
from benchmarks.nights.replay import FIRST_DATE, Replay
from cdspark.reading.dates.spans import days_spanned
from tests import in_memory

QUESTION = {"score": "p", "response": "y", "by": "g", "series": "none"}


def table(day, gap=0.0, rows=1200, seed=0):
    """`a` has the gap. `h` overlaps it, and `rare` has about four rows."""
    random = np.random.default_rng([seed, day])
    group = random.choice([*"abcde", "rare"], rows, p=[0.2, 0.3, 0.25, 0.15, 0.0967, 0.0033])
    score = random.uniform(0.2, 0.6, rows)
    found = pd.DataFrame({"p": score, "g": group, "h": random.choice(["x", "z"], rows)})
    return found.assign(y=1.0 * (random.random(rows) < score + gap * (group == "a")))


def replayed(tables, command="calibrate", pool=28, **keywords):
    """The last night of these, by their days."""
    replay = Replay(pool)
    for day, own in tables.items():
        computed = in_memory.computed(command, own, **QUESTION | keywords)
        if day == max(tables):
            return replay.night(computed, day)
        replay.store(computed, day)


def date(day):
    return FIRST_DATE + datetime.timedelta(day)


def test_a_lasting_gap_that_no_night_shows_is_flagged_sized_and_dated():
    tables = {day: table(day, 0.06 * (day >= 14)) for day in range(28)}
    heard = replayed(tables)
    assert not in_memory.calibrate(tables[27], **QUESTION).run.flagged
    (finding,) = heard.result.findings().itertuples()
    first = (finding.pooled_since - FIRST_DATE).days
    rows = pd.concat([tables[day] for day in range(first, 28)]).query("g == 'a'")
    assert (finding.subpopulation, finding.test, finding.pooled_n) == ("a", "pooled", len(rows))
    assert (
        finding.pooled_deviation == pytest.approx((rows.y - rows.p).mean()) and abs(first - 14) < 3
    )
    assert finding.pooled_deviation_low < 0.06 < finding.pooled_deviation_high
    said = f"since about {finding.pooled_since} ({len(rows):,} rows on {28 - first} dates, q"
    assert said in finding.finding and f"y is {rows.y.mean():.1%} against" in finding.finding
    assert heard.result.run.verdict().endswith("Pooled over 28 dates, from 2026-01-01.")


def test_with_no_peers_and_much_weather_it_is_students_test_of_the_nights():
    shifts = 0.04 + 0.1 * np.tile([1, -1], 4)
    tables = {
        day: table(day).assign(p=lambda own, by=by: own.p - by) for day, by in enumerate(shifts)
    }
    gaps = np.array([(own.y - own.p).mean() for own in tables.values()])
    row = replayed(tables, by=()).statistics.loc["all"]
    limits = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert (row.pooled_deviation_low, row.pooled_deviation_high) == pytest.approx(limits, abs=1e-3)


def test_a_missing_night_is_no_zero_and_a_small_subpopulation_adds_up():
    tables = {day: table(day) for day in (0, 1, 2, 5, 6, 7, 8)}
    tables[5] = tables[5].query("g != 'b'")
    found, rows = replayed(tables, pool=5).statistics, pd.concat(list(tables.values())[2:])
    by_group = (rows.y - rows.p).groupby(rows.g)
    assert found.pooled_deviation.drop("all").to_dict() == pytest.approx(by_group.mean().to_dict())
    assert found.pooled_n.drop("all").to_dict() == by_group.size().to_dict()
    assert (found.pooled_dates["b"], found.status["rare"]) == (4, "ok") and found.n["rare"] < 10


def test_the_first_night_is_as_without_a_pool():
    heard, alone = replayed({0: table(0, 0.2)}), replayed({0: table(0, 0.2)}, pool=None)
    assert heard.table.equals(alone.table) and "no earlier date" in heard.result.run.verdict()


@pytest.mark.parametrize("faulty", [range(27, 28), range(6, 28, 7), range(18, 28)])
def test_a_plain_fault_tonight_does_not_pass_for_weather(faulty):
    heard = replayed({day: table(day, 0.35 * (day in faulty)) for day in range(28)})
    assert heard.result.findings().subpopulation.tolist() == ["a"]


def _amounts(rows):
    return rows.assign(p=1000 * rows.p, y=1000 * rows.y)


KINDS = {
    "screen": ("screen", {}, None),
    "amounts in a screen": ("screen", {}, _amounts),
    "amounts": ("calibrate", {"outcome": "amount"}, _amounts),
    "counts": ("calibrate", {"outcome": "count", "exposure": "1 + 0 * p"}, None),
    "weights": ("screen", {"weight": "1 + p"}, None),
    "counted rows": ("calibrate", {"count": "1 + 0 * p"}, None),
    "strata": ("screen", {"within": "h"}, None),
    "along": ("calibrate", {"along": "-p"}, None),
    "datasets": ("calibrate", {"dataset": "p > 0"}, None),
    "tolerance": ("calibrate", {"tolerance": 0.01}, None),
    "challenger": (
        "calibrate",
        {"challenger": "p - 0.05 * (g = 'a')::int + 0.02 * sin(1000 * p)"},
        None,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_one_cause_is_one_finding_under_all_its_names(kind):
    command, keywords, change = KINDS[kind]
    tables = {day: table(day, 0.11, 600) for day in range(14)}
    tables = {day: change(own) if change else own for day, own in tables.items()}
    result = replayed(tables, command, by=["g", "h"], cross=2, **keywords).result
    (finding,) = result.findings().itertuples()
    assert (finding.subpopulation, finding.test) == ("a", "pooled") and result.run.flagged > 1
    assert "since 2026-01-01, the first date pooled" in finding.finding


def test_two_groups_are_compared_over_the_nights():
    def treated(rows):
        return rows.assign(y=np.where(rows.h == "x", rows.y, table(len(rows), rows=len(rows)).y))

    tables = {day: treated(table(day, 0.12, 1200 + day)) for day in range(12)}
    sides = {"group": "h = 'x'", "against": "h = 'z'", "score": ()}
    (said,) = replayed(tables, "compare", **sides).result.findings().finding
    assert said.startswith("g = a: y is") and "for h = 'z', " in said and "on 12 dates" in said


def test_a_small_segment_gets_its_verdict_in_time():
    tables = {day: table(day) for day in range(20)}
    alone, pooled = (replayed(tables, pool=own, tolerance=0.05) for own in (None, 28))
    assert (alone.result.verdict, pooled.result.verdict) == ("undecided", "within")
    found = pooled.statistics
    assert found.verdict.drop("rare").eq("within").all() and found.verdict["rare"] == "undecided"
    assert found.rows_needed["rare"] > found.pooled_n["rare"]


def _cancelling(rows):
    return rows.assign(
        p=rows.p + (rows.g == "a") * np.where(rows.h == "x", 0.19, -0.19), along=rows.h == "x"
    )


def test_neither_a_recent_gap_nor_one_that_cancels_passes_as_within():
    recent = {day: table(day, 0.12 * (day > 23)) for day in range(28)}
    assert replayed(recent, tolerance=0.04).statistics.verdict["a"] != "within"
    cancelling = {day: _cancelling(table(day)) for day in range(28)}
    row = replayed(cancelling, tolerance=0.06, along="along::int").statistics.loc["a"]
    assert abs(row.pooled_deviation) < 0.02 and row.verdict != "within"


def test_windows_that_overlap_are_seen_in_the_gaps_and_refused():
    days = [table(day, rows=400).assign(g=lambda own: own.g + own.h) for day in range(17)]
    with pytest.raises(cdspark.InputError, match="seem to share rows"):
        replayed({day: pd.concat(days[day : day + 7]) for day in range(11)})
    assert replayed(dict(enumerate(days))).result.run.is_pooled


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"dropped": {"missing_response": 400}, "rows_read": 1600}, "labels unusually incomplete"),
        ({"format_version": 1}, "format version 1"),
        ({"command": "screen"}, "another question, or another choice of rows"),
    ],
)
def test_a_date_that_does_not_fit_is_left_out_and_named(change, why):
    replay = Replay(28)
    for day in range(4):
        replay.store(in_memory.computed("calibrate", table(day), **QUESTION), day)
    run = replace(replay.folder.runs[1], **change)
    replay.folder.runs[1] = replace(run, names=replace(run.names, command=run.command))
    run = replay.night(in_memory.computed("calibrate", table(4), **QUESTION), 4).result.run
    assert run.pooled.dates == [str(date(day)) for day in (0, 2, 3, 4)]
    assert f"Not pooled ({why}): 2026-01-02." in run.notes


@pytest.mark.parametrize(
    ("sql", "days"),
    [
        ("day BETWEEN :as_of - 6 AND :as_of", 7),
        ("t.day between date_sub(:as_of, 28) and :as_of - interval 1 day and x > 0", 28),
        ("ts >= :as_of AND ts < :as_of + 1", 1),
        ("ts >= :as_of AND ts < date_add(:as_of, 1)", 1),
        ("day > :as_of - INTERVAL 2 WEEKS AND day <= :as_of", 14),
        ("day = :as_of - 14", None),
        ("opened <= :as_of AND closed >= :as_of - 30", None),
        ("day >= :as_of - 6 AND day <= :as_of AND scored = :as_of", None),
        ("day BETWEEN :as_of - INTERVAL 1 MONTH AND :as_of", None),
        ("note = 'BETWEEN :as_of - 6 AND :as_of'", None),
    ],
)
def test_the_days_that_a_condition_spans(sql, days):
    assert days_spanned(sql) == days


@pytest.mark.simulation
def test_a_shift_of_one_standard_error_is_flagged_within_three_weeks():
    job = pooling.Job("calibrate", rows=6000)
    waits, errors = np.array(pooling.delays(job, seed=5, runs=15)).T
    assert np.median(waits) <= pooling.MOST_NIGHTS and np.median(np.abs(errors)) <= 4


@pytest.mark.simulation
@pytest.mark.parametrize("command", ["calibrate", "screen"])
def test_weather_raises_few_flags_once_nights_are_pooled(command):
    job = pooling.Job(command, shared=0.3, own=0.3, groups=20, rows=4000)
    (alerts, flagged), (pooled_alerts, pooled_flagged) = pooling.quiet_year(job, seed=5, days=120)
    assert pooled_alerts < alerts and pooled_flagged <= 8 + 0.1 * 112 < flagged
