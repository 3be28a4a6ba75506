"""The reference inputs that a release got wrong."""

import pytest

import cdspark
from tests.support import CASES, needs_cases, rows_of, sizes_of

pytestmark = needs_cases
CALIBRATION = {"score": "p", "response": "y"}
SMOKERS = {"score": "age", "response": "smoker", "by": "sex"}
READMITTED = {"score": "expected", "response": "readmitted", "trials": "discharges"}


@pytest.fixture
def ask(spark):
    def ask(question, name, **keywords):
        return getattr(cdspark, question)(CASES / "inputs" / name, **keywords)

    return ask


def notes(result):
    return " ".join(result.run.notes)


def found(result):
    return sorted(result.findings().subpopulation.dropna())


def test_labelled_codes(ask):
    assert "--positive Yes --missing smoker=Refused" in notes(ask("screen", "coded.dta", **SMOKERS))
    mended = SMOKERS | {"positive": "Yes", "missing": "smoker=Refused"}
    assert (
        ask("screen", "coded.dta", **mended, filter="sex = 'Female' AND sex = 2").curve("sex", 2).n
        == 400
    )
    run = ask("screen", "coded.dta", **mended).run
    assert (run.rows_read - run.rows_used, run.flagged) == (51, 0)
    twins = ask("screen", "twin_labels.sav", score="age", response="y", by="region")
    assert set(sizes_of(twins, "region")) == {"North", "South", "Other (3)", "Other (4)"}


def test_rows_that_are_not_data(ask):
    merged = ask("calibrate", "merged_cells.ods", **CALIBRATION, by="region")
    assert sizes_of(merged, "region") == {"north": 30, "south": 30}
    grades = ask("calibrate", "grades_total.xlsx", score="pd", response="defaults", trials="loans")
    assert grades.run.rows_used == 4531 and "grade = Total" in notes(grades)
    assert (
        ask("screen", "three_headers.csv", score="Q1", response="Q2", by="Q3").run.rows_read == 200
    )


def test_the_same_from_the_command_line(command, tmp_path):
    question = ("--score", "age", "--response", "smoker", "--by", "sex")
    mended = ("--positive", "Yes", "--missing", "smoker=Refused", "--output", tmp_path)
    printed = command("screen", CASES / "inputs" / "coded.dta", *question, *mended).out
    assert "Dropped 51 rows" in printed and "Nothing was flagged among 2" in printed


def test_special_values(ask):
    assert found(ask("calibrate", "special_codes.csv", **CALIBRATION, auto=True)) == ["-8", "-9"]
    assert found(ask("calibrate", "spike_at_zero.csv", **CALIBRATION, auto=True)) == ["0"]


def test_advice(ask):
    survey = {"score": "age", "response": "high_bp", "weight": "finalwgt", "auto": True}
    assert "aggregated" not in notes(ask("screen", "survey_weights.csv", **survey))
    said = notes(
        ask("screen", "psu_reused.csv", score="age", response="y", by="sex", cluster="psu")
    )
    assert "only 2 units" in said and "stratum,psu" in said and "--ranges" not in said
    rates = {"score": "expected", "response": "readmitted/discharges", "weight": "discharges"}
    said = notes(ask("calibrate", "hospitals.csv", **rates, by="hospital"))
    assert "--trials discharges" in said and "--ranges" not in said and "--count" not in said
    assert "H007" in found(ask("calibrate", "hospitals.csv", **READMITTED, by="hospital"))
    with pytest.raises(cdspark.InputError, match='give --missing "Too few"'):
        ask("calibrate", "suppressed.csv", **READMITTED)
    assert ask("calibrate", "suppressed.csv", **READMITTED, missing="Too few").run.dropped


def test_dropped_rows_and_classes(ask):
    late = ask("calibrate", "late_labels.csv", **CALIBRATION, by="month").findings().finding[0]
    assert late.startswith("month = 6") and "all 366 dropped rows are its own" in late
    scores = [f"prediction_{name}" for name in ("fox", "cat", "dog")]
    run = ask("calibrate", "class_columns.csv", score=scores, response="label", classes="top").run
    assert (run.rows_used, run.flagged) == (600, 0)


def test_lost_labels_and_repeated_rows(ask):
    stopped = ask("calibrate", "stopped_labels.csv", **CALIBRATION, by="region")
    assert "region = west: every row was dropped (474 rows)" in notes(stopped)
    assert "--cluster loan_id" in notes(ask("calibrate", "joined.csv", **CALIBRATION, by="region"))


def test_gaps_that_a_regression_finds(ask):
    claims = {"score": "premium", "response": "loss", "outcome": "amount", "by": "zone"}
    assert found(ask("calibrate", "mostly_zero.csv.gz", **claims)) == ["z0"]
    weighted = CALIBRATION | {"weight": "w"}
    for question in ("calibrate", "screen"):
        assert found(ask(question, "downsampled.csv", **weighted, by="g")) == ["c"]
    assert ask(
        "compare", "downsampled.csv", **weighted, group="g = 'c'", against="g = 'a'"
    ).run.flagged
    followed = {"score": "age", "response": "event", "exposure": "years", "by": "history"}
    (sentence,) = ask("screen", "follow_up.csv", **followed).findings().finding
    assert "actual over expected 1.8" in sentence or "actual over expected 0.56" in sentence


def test_exact_forecasts_of_both_sides(ask):
    result = ask("calibrate", "races.csv", score="p", response="won", cluster="race")
    assert not result.run.flagged and ", 0 more in all" in result.top().finding[0]


def test_aggregated_rows_give_the_gap_of_their_trials(ask):
    rows = [
        rows_of(
            ask("screen", "aggregated.csv", score="x", response=f"of_{n}", trials=str(n), by="g")
        )[None, "g", "b"]
        for n in (20, 100)
    ]
    for row in rows:
        assert row["deviation_from_others_low"] < 0.2 < row["deviation_from_others_high"] < 0.22
    assert rows[1]["log10_p_value"] < rows[0]["log10_p_value"] < -10
