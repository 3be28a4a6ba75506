from dataclasses import replace

import pytest

from cdspark import wording

NAMES = wording.Names(["dep_delay"], "late", by={"carrier": ["carrier"]})
ROW = {
    "by": "carrier",
    "subpopulation_values": ["MQ"],
    "n": 21_000,
    "status": "ok",
    "range_deviation": 0.05,
    "score_from": -9.0,
    "score_to": 14.0,
    "q_value": 1e-40,
}


LEVELS = {
    "kuiper": 0.046,
    "observed": 0.2612,
    "expected": 0.2157,
    "excess": 1139.2,
    "peak_from": 11.0,
    "peak_to": 30.0,
    "peak_observed": 0.571,
    "peak_expected": 0.449,
}


def test_a_finding_gives_both_levels_their_sum_and_the_peak():
    names = replace(NAMES, binary=True)
    assert wording.sentence(ROW | LEVELS, names) == (
        "carrier = MQ: late is 26.1% against 21.6% expected at similar dep_delay, 1,140 more in "
        "all; the gap is widest for dep_delay from 11 to 30: 57% against 45% "
        "(21,000 rows, q < 1e-10)"
    )
    assert "at similar dep_delay and distance, 1,140 more in all (21,000" in wording.sentence(
        ROW | LEVELS, replace(names, scores=["dep_delay", "distance"])
    )
    amounts = {"observed": 1e9 + 3, "expected": 1e9 + 5.5, "excess": -52_500.0}
    assert (
        "1,000,000,003.0 against 1,000,000,005.5 expected at similar dep_delay, 52,500 less"
        in wording.sentence(ROW | LEVELS | amounts, NAMES)
    )


def test_a_row_without_levels_says_who_where_which_way_and_how_much():
    assert wording.sentence(ROW, NAMES) == (
        "carrier = MQ: late is 0.05 higher than in the full population for dep_delay from −9 "
        "to 14 (21,000 rows, q < 1e-10)"
    )
    lower = ROW | {"range_deviation": -1234.5, "score_to": -9.0, "q_value": 0.0123}
    assert wording.sentence(lower, NAMES).endswith(
        "1,200 lower than in the full population for dep_delay at −9 (21,000 rows, q = 0.012)"
    )


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (None, "(null)"),
        ("(null)", '"(null)"'),
        (" a", '" a"'),
        ("\x1b[2Ja\nb\u202e", r"\x1b[2Ja\nb\u202e"),
    ],
)
def test_labels_cannot_steer_the_terminal_or_pass_for_each_other(value, shown):
    assert wording.who(ROW | {"subpopulation_values": [value]}, NAMES) == f"carrier = {shown}"


def test_scores_get_the_digits_that_tell_them_apart():
    assert wording.scores([1e9 + 1, 1e9 + 2]) == ["1000000001", "1000000002"]
    assert wording.scores([1.5e-6, 123456.0]) == ["1.5e-6", "123,500"]
    assert wording.scores([0, 90], is_time=True) == ["1970-01-01 00:00:00", "1970-01-01 00:01:30"]


def test_a_screens_ratio_and_peak_are_against_the_others():
    """Half of the rows have a rate of 3 and the others 1, so everyone has 2."""
    halves = {"observed": 3.0, "expected": 2.0, "mean_deviation": 1.0, "excess": 50.0}
    halves |= {"overlap": 0.5, "actual_over_expected": 1.5, "deviation_from_others": 2.0}
    peak = {"peak_observed": 5.0, "peak_expected": 3.0, "peak_deviation_from_others": 4.0}
    said = wording.sentence(ROW | LEVELS | halves | peak, replace(NAMES, exposure="years"))
    assert "3.0 against 1.0 for the others" in said and "5.0 against 1.0 (" in said
    assert "actual over expected 3.00, 100 more in all" in said


def test_a_day_from_before_format_version_5_joins_a_trend_undiluted():
    day = ROW | LEVELS | {"mean_deviation": 1.0, "deviation_low": 0.5, "deviation_high": 1.5}
    day |= {"overlap": 0.5}
    assert wording.signed_gap(day, NAMES) == "+1.0 (0.5 to 1.5)"
    assert wording.signed_gap(wording.of_its_night(day, NAMES), NAMES) == "+2.0 (1.0 to 3.0)"
    compared = replace(NAMES, command="compare")
    assert wording.signed_gap(wording.of_its_night(day, compared), compared) == "+1.0 (0.5 to 1.5)"


def test_no_rounding_residue_is_printed():
    row = ROW | LEVELS | {"observed": 3e-17, "expected": -1e-17, "mean_deviation": 4e-17}
    row |= {"excess": 7e-14, "deviation_low": -1e-7, "deviation_high": 1e-7}
    said = wording.sentence(row, NAMES)
    assert "is 0 against 0 expected" in said and ", 0 more (" in said and ", 0 more in all" in said


@pytest.mark.parametrize(
    ("slope", "clause"), [(0.05, ""), (0.1, "; mostly for dep_delay from −9 to 14")]
)
def test_mostly_names_only_a_range_that_leaves_much_out(slope, clause):
    """No peak stands out, and the stretch holds 92% or 46% of the members."""
    level = {
        "peak_observed": 0.5,
        "peak_expected": 0.5 - (0.2612 - 0.2157),
        "range_deviation": slope,
    }
    assert f"1,140 more in all{clause} (21,000" in wording.sentence(ROW | LEVELS | level, NAMES)
