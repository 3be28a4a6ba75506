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


def test_a_finding_says_who_where_which_way_and_how_much():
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
