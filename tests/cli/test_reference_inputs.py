"""The reference inputs that a release got wrong."""

import pytest

import cdspark
from cdspark.cli.main import main
from tests.support import CASES, needs_cases, rows_of, sizes_of

pytestmark = needs_cases
CALIBRATION = {"score": "p", "response": "y"}
SMOKERS = {"score": "age", "response": "smoker", "by": "sex"}
READMITTED = {"score": "expected", "response": "readmitted", "trials": "discharges"}


def source(name):
    return name if name.startswith("default.") else str(CASES / "inputs" / name)


@pytest.fixture
def ask(spark):
    def ask(question, name, **keywords):
        return getattr(cdspark, question)(source(name), **keywords)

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


C = CALIBRATION | {"by": "region"}
SINCE = "{} >= '2026-01-21'"
WHOLE_FOLDERS = ("subfolder_parquet", "subfolder_json", "dated_logs", "redshift", "athena")


@pytest.fixture(params=["Python", "the command line"])
def either(request, ask, tmp_path, capsys):
    """A question's result, asked in either way. A refusal's message is raised in both."""
    if request.param == "Python":
        return ask

    def typed(question, name, **keywords):
        flags = []
        for key, value in keywords.items():
            flag = "--" + key.replace("_", "-")
            for own in value if isinstance(value, list) else [value]:
                flags += [flag] if own is True else [flag, own]
        status = main(
            [question, source(name), *flags, "--diagrams", "0", "--output", str(tmp_path)]
        )
        if status:
            raise cdspark.InputError(" ".join(capsys.readouterr().err.split()))
        return cdspark.load(tmp_path)

    return typed


@pytest.mark.parametrize(
    ("name", "more", "rows"),
    [
        *((name, {}, 1500) for name in (*WHOLE_FOLDERS, "int_then_double", "null_first_part")),
        ("nanos_then_micros", {"filter": "ts >= '2026-01-15'"}, 1164),
        ("iso_times.csv", {"filter": "ts >= '2026-03-08 12:00:00'"}, 420),
        *(
            ("spelled_dates.csv", {"filter": SINCE.format(column)}, 1000)
            for column in ("dotted", "american", "named")
        ),
    ],
)
def test_every_row_is_read_once(either, name, more, rows):
    result = either("calibrate", name, **C, **more)
    assert result.run.rows_read == rows
    assert ("Left out" in notes(result)) == (name in ("redshift", "athena"))


def test_columns_that_auto_missed(either):
    assert "app" in found(either("calibrate", "added_column", **CALIBRATION, auto=True))
    quoted, plain = (
        either("calibrate", f"incomes.{kind}", **CALIBRATION, auto=True).findings()
        for kind in ("json", "csv")
    )
    # Spark sorts JSON's columns, and so a pair's labels come in another order.
    assert list(map(set, quoted.subpopulation_values)) == list(map(set, plain.subpopulation_values))
    assert quoted.subpopulation[0] == "160,000 or more"
    periods = either("calibrate", "spelled_dates.csv", **CALIBRATION, auto=True)
    assert (
        sizes_of(periods, "dotted") == sizes_of(periods, "american") == sizes_of(periods, "named")
    )
    assert 1 < len(sizes_of(periods, "dotted")) < 15


def test_values_compare_as_what_they_are(either, spark):
    covered = either("calibrate", "forecasts.json", score="0.9", response="sold <= upper")
    assert covered.curve().observed == pytest.approx(0.891, abs=5e-4)
    folder = CASES / "inputs" / "loans_char"
    columns = spark.read.parquet(str(folder)).dtypes
    schema = ", ".join(
        f"{name} {'CHAR(7)' if name == 'status' else kind}" for name, kind in columns
    )
    spark.sql(f"CREATE TABLE IF NOT EXISTS loans_char ({schema}) USING parquet LOCATION '{folder}'")
    loans = either(
        "calibrate", "default.loans_char", **C | {"response": "status IN ('late', 'default')"}
    )
    assert loans.curve("region", "south").observed == pytest.approx(0.364, abs=5e-4)


def test_tags_and_classes(either):
    tagged = either("screen", "tags.parquet", **CALIBRATION, by=["region", "tags"])
    assert tagged.run.rows_used == 1500 and "promo" in found(tagged)
    classes = {"score": ["prob1", "probtie", "prob2"], "classes": "each", "response": "result"}
    assert len(rows_of(either("calibrate", "matches_unseparated.csv", **classes))) == 3


@pytest.mark.parametrize(
    ("name", "more", "message", "remedy"),
    [
        ("spelled_dates.csv", {"filter": SINCE.format("unclear")}, "day and month cannot", None),
        ("tags.parquet", {"by": "explode(tags) AS tag"}, "--by tags", None),
        ("snowflake", {}, "--columns", {"columns": "p,y,region"}),
        ("cut_short.jsonl", {}, r"Line \d.*mode=DROPMALFORMED", None),
    ],
)
def test_refusals_name_their_remedy(either, name, more, message, remedy):
    with pytest.raises(cdspark.InputError, match=message):
        either("calibrate", name, **C | more)
    if remedy:
        assert either("calibrate", name, **C, **remedy).run.rows_used == 1500


def test_the_experiment_has_android_as_its_one_finding(either):
    arms = {"response": "revenue", "group": "treated = 1", "against": "treated = 0"}
    result = either(
        "compare", "experiment.csv.gz", **arms, by=["country", "device"], interaction="ratio"
    )
    (finding,) = result.findings().itertuples()
    assert finding.subpopulation == "android"
    assert finding.actual_over_expected_low < 1.01 < finding.actual_over_expected_high
    assert finding.effect_elsewhere == pytest.approx(1.24, abs=0.01)
