"""Drawn combinations of options give the same numbers, or the same refusal, on every route."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.maths.toolbox import hash_samples
from tests import in_memory
from tests.support import CASES, needs_cases, rows_of

COMMANDS = ("screen", "calibrate", "compare")
NUMBERS = (
    *("n", "m", "kuiper", "sigma", "log10_p_value", "mean_deviation", "deviation_low"),
    *("deviation_from_others", "deviation_from_others_high", "design_effect"),
    *("observed", "expected", "units", "peak_from", "peak_to", "peak_observed", "peak_expected"),
    *("gap_bound", "effect_elsewhere", "effect_elsewhere_low"),
)
# Each option's chance, and its column.
OPTIONS = {
    "weight": (0.4, "w"),
    "count": (0.4, "c"),
    "trials": (0.2, "t"),
    "cluster": (0.3, "u"),
    "within": (0.3, "job"),
    "exposure": (0.25, "e"),
    "dataset": (0.25, "d"),
    "along": (0.5, "when"),
}
# What may spoil one row. It matters only if the question uses that column.
SPOILS = (("w", -1.0), ("c", 0.5), ("t", -2.0), ("e", -3.0))


class Drawn(NamedTuple):
    command: str
    table: pd.DataFrame
    keywords: dict


def draw_table(rng, size):
    table = pd.DataFrame({"id": np.arange(size), "x": rng.uniform(0.2, 0.6, size).round(3)})
    return table.assign(
        g=rng.choice(list("abc"), size),
        sex=rng.choice(list("FMX"), size, p=[0.4, 0.4, 0.2]),
        # A few values, each of which is a tranche, or many.
        when=rng.integers(1, rng.choice([5, 900]), size).astype(float),
        # A spike, which `ranges` keeps apart.
        balance=np.where(rng.random(size) < 0.3, 0, rng.lognormal(6, 1, size).round()),
        w=rng.lognormal(0, 0.4, size) * (rng.random(size) > 0.02),
        c=rng.integers(0, 4, size).astype(float),
        t=rng.integers(0, 4, size).astype(float),
        e=rng.uniform(0.5, 2, size),
        u=np.where(rng.random(size) < 0.05, None, rng.integers(0, 400, size).astype(str)),
        job=rng.choice(["p", "q", None], size),
        d=rng.choice(["east", "west"], size),
    )


def draw(seed):
    rng, command = np.random.default_rng(seed), COMMANDS[seed % 3]
    table = draw_table(rng, 2400)
    keywords = {name: own for name, (chance, own) in OPTIONS.items() if rng.random() < chance}
    keywords |= {"score": "x", "response": "y", "by": "g"}
    # The gap is in all rows, or in one subpopulation and mostly early.
    gap = 0.2 if command != "screen" and rng.random() < 0.5 else 0.0
    gap = gap or (table.g == "c") * np.where(table.when <= table.when.quantile(0.3), 0.38, 0.1)
    if command == "compare":
        keywords |= {"group": "sex = 'F'", "against": "sex = 'M'"}
        gap = gap * (table.sex == "F")
    if command == "calibrate":
        keywords.pop("within", None)
        keywords |= {"outcome": "count"} if "exposure" in keywords else {}
    if "exposure" in keywords:
        table["y"] = rng.poisson((table.x + gap) * table.e)
    else:
        table["y"] = rng.binomial(table.t.astype(int) if "trials" in keywords else 1, table.x + gap)
    for name in ("x", "y", "when", "c"):
        table[name] = table[name].mask(rng.random(len(table)) < 0.01)
    if rng.random() < 0.3:
        column, value = SPOILS[rng.integers(len(SPOILS))]
        table.loc[table.dropna().query("sex == 'F' and c > 0 and t > 0").index[0], column] = value
    if rng.random() < 0.25:
        table["y"] = table.y.mask(table.g == "b")
    if rng.random() < 0.3:
        keywords["tolerance"] = str(rng.choice(["0.03", "10%"]))
    elif command == "compare" and rng.random() < 0.5:
        keywords["interaction"] = str(rng.choice(["difference", "ratio"]))
    return Drawn(command, table, keywords)


def outcome_of(run):
    """The result, or the refusal up to where it points at a row."""
    try:
        return run()
    except cdspark.InputError as error:
        return re.split(r", in the row|\. ", str(error))[0]


def numbers_in(row):
    return {name: row[name] for name in NUMBERS if row[name] is not None}


def assert_same(found, expected, keys):
    for key in keys:
        ours, theirs = (numbers_in(rows[key]) for rows in (found, expected))
        assert found[key]["status"] == expected[key]["status"], key
        assert found[key]["test"] == expected[key]["test"], key
        if found[key]["status"] == "all_dropped":
            assert found[key]["dropped"] == expected[key]["dropped"], key
        assert ours.keys() == theirs.keys(), key
        assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-9), key


def assert_same_result(found, expected):
    if isinstance(found, str) or isinstance(expected, str):
        assert found == expected
        return
    assert (found.run.rows_used, found.run.dropped) == (
        expected.run.rows_used,
        expected.run.dropped,
    )
    assert_same(rows_of(found), rows_of(expected), rows_of(expected))


def through_arrays(drawn, rows):
    """A comparison's whole dataset, or else the subpopulation c."""
    keywords = drawn.keywords
    given = {name: rows[own] for name, (_, own) in OPTIONS.items() if name in keywords}
    given.pop("dataset", None)
    given |= {
        "weights": given.pop("weight", None),
        "outcome": keywords.get("outcome", "probability"),
        "tolerance": keywords.get("tolerance"),
    }
    if drawn.command == "compare":
        return cdspark.cumulative(rows.x, rows.y, rows.sex == "F", against=rows.sex == "M", **given)
    is_calibration = drawn.command == "calibrate"
    return cdspark.cumulative(rows.x, rows.y, rows.g == "c", calibration=is_calibration, **given)


def assert_arrays_agree(drawn, expected):
    has_datasets = "dataset" in drawn.keywords
    if "interaction" in drawn.keywords:  # arrays have no subpopulations within a comparison
        return
    # Arrays are one dataset, and tranches are cut from all of them.
    if has_datasets and (isinstance(expected, str) or "along" in drawn.keywords):
        return
    rows = drawn.table.query("d == 'east'") if has_datasets else drawn.table
    curve = outcome_of(partial(through_arrays, drawn, rows))
    if isinstance(curve, str) or isinstance(expected, str):
        assert curve == expected
        return
    key = "east" if has_datasets else None, *((None, None) if drawn.command == "compare" else "gc")
    assert_same({key: curve.statistics}, rows_of(expected), [key])


def level_of(rows, keywords):
    """The mean response of these rows, as a person would work it out."""
    weight = rows.w ** ("weight" in keywords) * rows.c ** ("count" in keywords)
    each = rows.t if "trials" in keywords else rows.e ** ("exposure" in keywords)
    return (weight * rows.y).sum() / (weight * each).sum()


def assert_peaks_have_their_rows_levels(drawn, result):
    """A comparison weighs its rows by their overlap, and strata have no ranges."""
    keywords, axis = drawn.keywords, drawn.keywords.get("along", "x")
    if drawn.command == "compare" or ("within" in keywords and axis == "x"):
        return
    usable = drawn.table.dropna(subset=["x", "y", axis, *["c"] * ("count" in keywords)])
    for (dataset, by, label), row in rows_of(result).items():
        if row["status"] == "all_dropped":
            continue
        is_own = usable[axis].between(row["peak_from"], row["peak_to"])
        is_own &= (by is None or usable.g == label) & (dataset is None or usable.d == dataset)
        assert row["peak_observed"] == pytest.approx(level_of(usable[is_own], keywords))


@pytest.mark.parametrize("seed", range(60))
def test_arrays_one_task_and_the_stages_agree(seed):
    drawn = draw(seed)
    ask = partial(getattr(in_memory, drawn.command), drawn.table, **drawn.keywords)
    held, cut = (outcome_of(partial(ask, bucket_rows=rows)) for rows in (None, 700))
    assert_same_result(cut, held)
    assert_arrays_agree(drawn, held)
    if not isinstance(held, str):
        assert list(cut.findings().finding) == list(held.findings().finding)
        assert_peaks_have_their_rows_levels(drawn, held)


def leading_row(result):
    """A tolerance or an interaction may leave no finding."""
    return (result.findings() if result.run.findings else result.top(1)).iloc[0]


def assert_rows_and_condition_agree(result, frame, keywords):
    finding = leading_row(result)
    name = () if finding.by is None else (finding.by, finding.subpopulation)
    dataset = {"dataset": finding.dataset} if "dataset" in keywords else {}
    rows = result.rows(*name, **dataset).toPandas()
    chosen = frame.where(result.condition(*name, **dataset)).select("id").collect()
    assert sorted(rows.id) == sorted(row.id for row in chosen)
    assert (rows.c ** ("count" in keywords) * rows.t ** ("trials" in keywords)).sum() == finding.n


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.core), *range(1, 6)])
def test_spark_agrees_and_its_findings_have_their_rows_and_a_report(to_spark, seed):
    drawn = draw(seed)
    frame, keywords = to_spark(drawn.table), drawn.keywords
    expected = outcome_of(partial(getattr(in_memory, drawn.command), drawn.table, **keywords))
    ask = partial(getattr(cdspark, drawn.command), frame, **keywords, ranges="balance")
    found = outcome_of(partial(ask, bucket_rows=1500 if seed % 2 else None))
    assert_same_result(found, expected)
    if not isinstance(found, str):
        assert_rows_and_condition_agree(found, frame, keywords)
        said = found.findings().finding[0][-40:] if found.run.findings else found.run.verdict()[:40]
        assert said.replace("<", "&lt;") in found.html(top=int(seed < 3))


def test_the_draws_meet_every_pair_of_options():
    drawn = [draw(seed).keywords.keys() for seed in range(60)]
    assert all(any({one, other} <= own for own in drawn) for one in OPTIONS for other in OPTIONS)


def test_arrays_cut_a_large_tables_tranches_from_sparks_sample(to_spark, monkeypatch):
    for name in ("_MOST_ROWS", "_FEWEST_ROWS"):
        monkeypatch.setattr(hash_samples, name, 900)
    table = draw_table(np.random.default_rng(0), 2400).assign(y=lambda own: own.t > 1)
    question = {"score": "x", "response": "y", "by": "g", "along": "e"}
    found = cdspark.screen(to_spark(table), **question)
    assert_same_result(found, in_memory.screen(table, **question))
    assert len(set(found.curve("g", "a").score)) < 2400 // 100 / 2


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_arrays_take_dates(kind):
    table = draw_table(np.random.default_rng(0), 600)
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(table.id.mask(table.id < 3), "D")
    dates = kind([None if pd.isna(time) else time.date() for time in times])
    found, expected = (
        cdspark.cumulative(table.x, table.t, table.g == "a", along=own) for own in (dates, times)
    )
    assert found.statistics == expected.statistics
    assert found.plot().get_xticklabels()[0].get_text().startswith("2026-")


@needs_cases
def test_the_quarters_have_the_levels_and_the_p_value_of_their_rows():
    table = pd.read_csv(CASES / "inputs" / "quarters.csv")
    result = in_memory.screen(table, score="x", response="y", by="g", along="quarter")
    top = result.findings().iloc[0]
    is_named = (table.g == top.subpopulation) & table.quarter.between(top.peak_from, top.peak_to)
    assert top.peak_observed == pytest.approx(table.y[is_named].mean())
    everyone, both = (
        cdspark.cumulative(own.x, own.z, own.sex == "F", against=own.sex == "M", along=own.x)
        for own in (table, table[table.sex != "X"])
    )
    assert everyone.p_value == pytest.approx(both.p_value, rel=1e-9)
