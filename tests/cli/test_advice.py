"""Advice is given where its cause is there, and following it as printed gives the right result."""

import logging
import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cdspark
from tests import literal
from tests.support import sizes_of

SIZE = 400
RNG = np.random.default_rng(0)
P = RNG.integers(1, 10, SIZE) / 10
CLEAN = pd.DataFrame({"p": P, "y": (RNG.random(SIZE) < P) * 1, "g": RNG.choice(["a", "b"], SIZE)})
IS_LOST = np.arange(SIZE) % 10 == 0
GROUPED = CLEAN.groupby(["p", "g"]).y.agg(events="sum", size="size").reset_index()


def coded(name, value):
    return CLEAN.assign(**{name: CLEAN[name].astype(object).mask(IS_LOST, value)})


@pytest.fixture
def run(command, tmp_path):
    """What a command says, and its result unless it fails."""

    def run(table, line, expect=0):
        path = table if not isinstance(table, pd.DataFrame) else tmp_path / "rows.csv"
        if path is not table:
            table.to_csv(path, index=False)
        name, *flags = shlex.split(line)
        flags += ["--output", tmp_path / "out", "--diagrams", 0]
        said = command(name, path, *flags, expect=expect).err
        return said, None if expect else cdspark.load(tmp_path / "out")

    return run


def advised(said, after):
    return re.search(rf"{after} (--.*?)(\. |\.?$)", said, re.MULTILINE)[1]


def assert_calibrates(result, rows):
    expected = cdspark.cumulative(rows.p, rows.y, calibration=True)
    found = result.curve()
    assert (found.n, found.kuiper) == literal.close((expected.n, expected.kuiper))


@pytest.mark.parametrize(
    ("column", "value"),
    [("y", "<5"), ("y", 'n/a "late" $x'), ("p", "#DIV/0!"), ("p", "--"), ("y", 99), ("p", -9)],
)
def test_a_stand_in_is_mended_by_missing_alone(run, column, value):
    table, line = coded(column, value), "calibrate --score p --response y"
    said, _ = run(table, line, expect=2)
    assert not re.search("--positive|--within|logit|percent", said)
    flags = advised(said, "missing, give").replace("\\$", "$")  # as a shell reads it
    assert_calibrates(run(table, f"{line} {flags}")[1], CLEAN[~IS_LOST])


@pytest.mark.parametrize(("column", "value"), [("y", 9), ("p", -999)])
def test_the_note_on_a_code_goes_once_it_is_followed(run, column, value):
    table, line = coded(column, value), "screen --score p --response y --by g"
    said, _ = run(table, line)
    assert f"is {value} in 10% of the rows" in said
    _, result = run(table, f"{line} {advised(said, 'missing, give')}")
    assert sizes_of(result, "g") == CLEAN.g[~IS_LOST].value_counts().to_dict()
    assert len(result.run.notes) == 1


@pytest.mark.parametrize(("question", "status"), [("screen --by g", 0), ("calibrate", 2)])
def test_a_labelled_response_names_the_options_that_mend_it(run, tmp_path, question, status):
    table = CLEAN.assign(y=np.where(IS_LOST, 7, CLEAN.y + 1))
    labels = {"y": {1: "No", 2: "Yes", 7: "Don't know"}}
    pyreadstat.write_sav(table, path := tmp_path / "a.sav", variable_value_labels=labels)
    said, _ = run(path, f"{question} --score p --response y", expect=status)
    assert "1 = No, 2 = Yes, 7 = Don't know" in said
    _, result = run(path, f"calibrate --score p --response y {advised(said, 'for instance,')}")
    assert_calibrates(result, CLEAN[~IS_LOST])


@pytest.mark.parametrize(
    ("table", "flags", "after"),
    [
        (CLEAN.assign(p=100 * P), "--response y", "percentages, use"),
        (CLEAN.assign(p=np.log(P / (1 - P))), "--response y", "logits, use"),
        (GROUPED, "--response events/size --weight size", "both, give"),
        (GROUPED.eval("rate = events / size"), "--response rate --weight size", "both, give"),
    ],
)
def test_other_scales_and_rates(run, table, flags, after):
    is_refused = "--weight" not in flags
    said, _ = run(table, f"calibrate --score p {flags}", expect=2 * is_refused)
    assert "--count" not in said and "--outcome" not in said
    _, result = run(
        table, f"calibrate {flags if is_refused else '--score p'} {advised(said, after)}"
    )
    assert_calibrates(result, CLEAN)


def test_count_is_advised_for_rows_that_are_groups(run):
    table = CLEAN.groupby(["p", "g", "y"]).size().reset_index(name="people")
    said, _ = run(table, "calibrate --score p --response y --by g --weight people")
    _, result = run(table, f"calibrate --score p --response y {advised(said, 'its place')}")
    assert_calibrates(result, CLEAN)


@pytest.mark.parametrize("labels", [1, 6])
def test_but_not_for_a_surveys_whole_weights(spark, labels):
    rng = np.random.default_rng(labels)
    answers = {f"q{number}": rng.integers(0, 8, SIZE) for number in range(labels)}
    table = CLEAN.assign(**answers, w=rng.integers(500, 9000, SIZE))
    result = cdspark.screen(table, score="p", response="y", weight="w", by=list(answers))
    assert not result.run.notes


def test_positive_is_advised_only_for_words_and_where_it_is_allowed(run):
    table = CLEAN.assign(y=np.where(CLEAN.y, "bad", "good"), n=1)
    assert "--positive" in run(table, "calibrate --score p --response y", expect=2)[0]
    assert_calibrates(run(table, "calibrate --score p --response y --positive bad")[1], CLEAN)
    assert "--" not in run(table, "calibrate --score p --response y --trials n", expect=2)[0]


def test_a_suppressed_cell_in_a_ratio(run):
    table = coded("y", "Too few").assign(n=1)
    said, _ = run(table, line := "calibrate --score p --response y/n", expect=2)
    assert_calibrates(run(table, f"{line} {advised(said, 'missing, give')}")[1], CLEAN[~IS_LOST])


def test_a_unit_is_taken_off_and_not_called_missing(run):
    table = CLEAN.assign(y=np.where(IS_LOST, CLEAN.y.map("${}".format), CLEAN.y))
    said, _ = run(table, "calibrate --score p --response y", expect=2)
    assert "--missing" not in said
    response = shlex.quote(re.search(r"the expression (.*)\.$", said, re.MULTILINE)[1])
    assert_calibrates(run(table, f"calibrate --score p --response {response}")[1], CLEAN)


def test_counts_are_sent_to_their_own_outcome(run):
    table = CLEAN.assign(p=P * 8, y=RNG.poisson(P * 8))
    said, _ = run(table, "calibrate --score p --response y", expect=2)
    assert "percent" not in said and "logit" not in said
    _, result = run(table, f"calibrate --score p --response y {advised(said, 'counts, give')}")
    assert result.curve().actual_over_expected == pytest.approx(table.y.sum() / table.p.sum())


def test_ranges_are_advised_for_numbers_and_dates_alone(run):
    days = pd.date_range("2026-01-01", periods=SIZE).strftime("%Y-%m-%d")
    table = CLEAN.assign(size=np.arange(SIZE) / 7, day=days, name=days + "x", row_id=range(SIZE))
    line = "screen --score p --response y"
    said, _ = run(table, f"{line} --by size --by day --by name --by row_id")
    flags = re.findall(r"--ranges \w+", said)
    assert said.count("too small to test") == 4 and flags == ["--ranges size", "--ranges day"]
    result = run(table, f"{line} {' '.join(flags)}")[1]
    # Five ranges and fourteen months, of which the last has four days.
    assert (result.run.subpopulations, result.run.tested) == (19, 18)


@pytest.mark.parametrize("outer", ["SDMVSTRA", "Strata"])
def test_units_numbered_within_strata(run, tmp_path, outer):
    table = CLEAN.assign(**{outer: np.arange(SIZE) // 10}, psu=np.arange(SIZE) % 2)
    line = "screen --score p --response y --by g"
    said, _ = run(table, f"{line} --cluster psu")
    assert "only 2 units" in said and "--ranges" not in said
    _, result = run(table, f"{line} {advised(said, 'may mean')}")
    by_pair = cdspark.screen(table, score="p", response="y", by="g", cluster=(outer, "psu"))
    units = table[table.g == "a"].groupby([outer, "psu"]).ngroups
    assert result.curve("g", "a").units == by_pair.curve("g", "a").units == units
    by_pair.write(tmp_path / "pair")
    assert cdspark.load(tmp_path / "pair", source=table).rows("g", "a").count() == sum(
        table.g == "a"
    )


def test_a_handled_error_logs_no_stack_trace(spark, tmp_path, monkeypatch):
    GROUPED.to_csv(tmp_path / "rows.csv", index=False)
    traces, emit = [], logging.StreamHandler.emit

    def record(handler, entry):
        traces.extend([entry.name] * bool(entry.exc_info))
        emit(handler, entry)

    monkeypatch.setattr(logging.StreamHandler, "emit", record)
    cdspark.calibrate(tmp_path / "rows.csv", score="p", response="events / size")
    with pytest.raises(cdspark.InputError) as caught:
        cdspark.calibrate(tmp_path / "rows.csv", score="p", response="events / sise")
    assert not traces and caught.value._render_traceback_() == [f"InputError: {caught.value}"]


def test_a_refusal_that_counts_as_a_no_is_pointed_out(run, tmp_path):
    labels = {"y": {0: "No", 1: "Yes", 7: "Refused", 8: "Unknown"}}
    table, path = CLEAN.assign(y=CLEAN.y.mask(IS_LOST, 7)), tmp_path / "a.dta"
    pyreadstat.write_dta(table, path, variable_value_labels=labels)
    for response in ("y --positive Yes", "y=1"):
        said, _ = run(path, line := f"calibrate --score p --response {response}")
        said, result = run(path, f"{line} {advised(said, 'To drop it, give')}")
        assert_calibrates(result, CLEAN[~IS_LOST])
        assert "To drop" not in said


def test_backslashes_are_blamed_only_where_there_are_some(run, tmp_path):
    """They come after the lines that a file is judged by."""
    path, line = tmp_path / "late.csv", "calibrate --score p --response y"
    start = CLEAN.assign(g="x" * 1000).to_csv(index=False)
    path.write_text(start + '0.5,1,"a "b" c"\n')
    assert "escape" not in run(path, line, expect=2)[0]
    path.write_text(start + '0.5,1,"a \\"b\\" c"\n')
    said, _ = run(path, line, expect=2)
    assert run(path, f"{line} {advised(said, 'pass')}")[1].run.rows_used == SIZE + 1


OTHER_ADVICE = {
    "decimal": (CLEAN.assign(p=[f"1,{n:03d}" for n in range(SIZE)]), "--by g", "--decimal ,", ""),
    "case": (
        CLEAN.assign(y=np.where(CLEAN.y, "Bad", "good")),
        "--by g --positive bad",
        "lower(…)",
        "--response lower(y)",
    ),
    "dates": (
        CLEAN.assign(p="3/1/2026"),
        "--by g",
        "to_date(p, 'd/M/yyyy')",
        "--score \"to_date(p, 'd/M/yyyy')\"",
    ),
    "dropped": (
        CLEAN.assign(y=CLEAN.y.where(IS_LOST)),
        "--by g",
        "--max-dropped",
        "--max-dropped 1",
    ),
    "too many": (
        CLEAN,
        "--by g --max-subpopulations 1",
        "raise --max-subpopulations",
        "--max-subpopulations 2",
    ),
    "weight": (CLEAN.assign(w=np.where(IS_LOST, -9, 1)), "--by g --weight w", "--missing w=-9", ""),
    "count": (CLEAN.assign(n=np.where(IS_LOST, -9, 1)), "--by g --count n", "--missing -9", ""),
}


@pytest.mark.parametrize("case", OTHER_ADVICE)
def test_other_advice_on_a_screen(run, case):
    table, flags, advice, following = OTHER_ADVICE[case]
    given, following = {"--score": "p", "--response": "y"}, following or advice
    assert advice in run(table, f"screen --score p --response y {flags}", expect=2)[0]
    kept = " ".join(f"{flag} {name}" for flag, name in given.items() if flag not in following)
    usable = {"dropped": IS_LOST, "weight": ~IS_LOST, "count": ~IS_LOST}.get(case, slice(None))
    result = run(table, f"screen {kept} {flags} {following}")[1]
    assert sizes_of(result, "g") == CLEAN.g[usable].value_counts().to_dict()


def test_advice_on_classes_and_on_rates(run):
    table = CLEAN.assign(q=1 - P, half=P / 2, log=np.log(P), rate=CLEAN.y / 2, none=P * ~IS_LOST)
    line = "calibrate --response y --score q"
    assert "--classes each" in run(table, f"{line} --score p", expect=2)[0]
    said, _ = run(table, f"{line} --score half --classes each", expect=2)
    assert "A class may be missing" in said and "softmax" not in said
    assert (
        run(table, f"{line} --score p --classes each")[1].curve(dataset="p").observed
        == CLEAN.y.mean()
    )

    line = "calibrate --outcome count --response"
    assert "use exp(…)" in run(table, f"{line} y --score log", expect=2)[0]
    assert run(table, f"{line} y --score exp(log)")[1].curve().expected == pytest.approx(P.mean())
    said, _ = run(table, f"{line} rate --score p", expect=2)
    result = run(table, f"{line} rate --score p {advised(said, 'Otherwise use')}")[1]
    assert result.curve().observed == pytest.approx(table.rate.mean())
    said, _ = run(table, f"{line} y --challenger p --score none", expect=2)
    assert run(table, f"{line} y --challenger p {advised(said, 'as in')}")[1].run.rows_used == SIZE
