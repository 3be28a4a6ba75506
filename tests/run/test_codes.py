"""Scores that name categories, and the advice to hold them equal."""

import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cdspark
from tests.support import pay_table

QUESTION = ("--response", "pay", "--group", "sex = 'F'", "--against", "sex = 'M'")


@pytest.fixture
def staff():
    """Nobody is paid by sex, but women hold the jobs that pay less."""
    table = pay_table(0, 1500, jobs=60).rename(columns={"job": "job title"})
    table["pay"] -= 0.5 * table.tenure + 0.4 * table.hours
    return table.assign(post=table["job title"].str[4:].astype(int))


@pytest.mark.parametrize(("score", "status"), [("job title", 2), ("post", 0)])
def test_the_advice_leads_to_no_gap(command, staff, tmp_path, score, status):
    staff.to_csv(tmp_path / "staff.csv", index=False)
    start = ("compare", tmp_path / "staff.csv", *QUESTION, "--output", tmp_path / "out")
    said = command(*start, "--score", score, expect=status).err
    advised, replaced = re.search(r"give (--within .*) in place of (--score .*)\.", said).groups()
    assert shlex.split(replaced) == ["--score", score]
    printed = command(*start, *shlex.split(advised))
    assert "Nothing was flagged among 1 tested" in printed.out and "looks like" not in printed.err


def notes(caplog, name, scores, responses):
    caplog.clear()
    members = np.arange(len(scores)) % 3 == 0
    cdspark.cumulative(pd.Series(scores, name=name), responses, members)
    return [message for message in caplog.messages if "looks like a code" in message]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "effect"),
    [
        ("decile", (1, 11), lambda own: own / 5),
        ("decile", (1, 11), lambda own: 3.0 * (own == 10)),
        ("age", (18, 70), lambda own: -((own - 45) ** 2) / 300),
        ("age", (18, 70), lambda own: 0 * own),
        ("grade", (1, 13), lambda own: 1.3**own),
        ("grade_no", (1, 9), lambda own: own),
        ("hour", (0, 24), lambda own: np.sin(own / 2)),
    ],
)
def test_ordered_numbers_get_no_note(caplog, name, values, effect):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        scores = rng.integers(*values, rng.choice([200, 1000, 5000]))
        assert not notes(caplog, name, scores, effect(scores) + rng.normal(size=len(scores)))


def test_an_identifiers_name_is_enough_for_whole_numbers(caplog):
    rng = np.random.default_rng(0)
    codes, noise = rng.integers(100, 106, 300), rng.normal(size=300)
    assert "its name is an identifier's" in notes(caplog, "branch_id", codes, noise)[0]
    assert not notes(caplog, "branch_id", codes + noise, noise)


def test_value_labels_mark_a_code_and_name_its_strata(spark, staff, tmp_path):
    table = staff[staff.post < 4][["post", "sex", "pay"]].assign(
        age=lambda own: 20 + own.index % 40
    )
    labels = {"post": dict(enumerate(["cook", "clerk", "nurse", "guard"])), "age": {99: "refused"}}
    pyreadstat.write_sav(table, tmp_path / "staff.sav", variable_value_labels=labels)
    question = {"response": "pay", "by": "sex"}
    said = cdspark.screen(tmp_path / "staff.sav", score=["post", "age"], **question).run.notes
    (note,) = (own for own in said if "looks like a code" in own)
    assert "'post' looks like a code: its values have labels" in note
    curve = cdspark.screen(tmp_path / "staff.sav", within="post", **question).curve("sex", "F")
    assert set(curve.stratum) == set(labels["post"].values())


def test_text_in_arrays_is_pointed_to_within(staff):
    with pytest.raises(cdspark.InputError, match="pass them as within"):
        cdspark.cumulative(staff["job title"], staff.pay, staff.sex == "F")
