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
