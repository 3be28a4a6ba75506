"""The rule for what is news, on nights that are written out by hand or drawn."""

import datetime
from collections import Counter
from itertools import chain

import pytest

from benchmarks import year
from benchmarks.nights import running
from cdspark.alerts.ageing import aged
from cdspark.alerts.known import Acknowledgement, Flags, Known, acknowledged, sift, under


def row(name, gap, rank=None, explained_by=None, kuiper=None, margin=0.01, by="g", n=100):
    marks = {"finding_rank": rank, "explained_by_rank": explained_by}
    sizes = {"mean_deviation": gap, "kuiper": kuiper or abs(gap), "n": n}
    sizes |= {"deviation_low": gap - margin, "deviation_high": gap + margin}
    keys = {"dataset": None, "by": by, "subpopulation": name}
    return keys | {"subpopulation_values": name.split(",")} | marks | sizes


def told_of(nights):
    return year.told_in(map(year.Seen, nights), 1)


def days_told(gaps, dates_in_a_row=1, margin=0.01):
    """A gap of at least 1 is flagged. With None, the subpopulation is absent."""
    rows = [[] if gap is None else [row("a", gap, 1, margin=margin)] for gap in gaps]
    nights = [
        year.Seen(Flags(own if abs(gap or 0) >= 1 else []), own)
        for gap, own in zip(gaps, rows, strict=True)
    ]
    return [day for day, news in enumerate(year.told_in(nights, dates_in_a_row)) if news]


@pytest.mark.parametrize(
    ("gaps", "told"),
    [
        ([1] * 100, [0]),
        ([1, 0] * 50, [0]),
        ([1, *[0] * 29, 1], [0]),
        ([1, *[0] * 30, 1], [0, 31]),
        ([1, *[0.5] * 89, 1], [0]),
        ([1, *[0.9, -0.9] * 30, 1], [0]),
        ([1, *[None] * 89, 1], [0]),
        ([1, *[0.5] * 90, 1], [0, 91]),
        ([1, 1.9, 2, 3.9, 1, 4], [0, 2, 5]),
        ([1.01**day for day in range(100)], [0, 70]),
        ([1, 0, -1, -1, 1, -1, 2], [0, 2, 6]),
    ],
)
def test_a_finding_is_told_again_only_if_it_was_clearly_over_turned_or_doubled(gaps, told):
    assert days_told(gaps) == told


def test_a_noisy_night_is_neither_clearly_worse_nor_clearly_over():
    assert days_told([1, 2.2, *[0] * 31, 1, 2.6], margin=1) == [0, 34]


def test_a_date_that_is_run_again_counts_once_towards_being_over():
    known, date = {(None, "g", "a"): Known.of(row("a", 1))}, datetime.date(2026, 1, 1)
    for _ in range(100):
        known = aged(known, {}, Flags([]), {(None, "g", "a"): row("a", 0)}, date)
    assert known[None, "g", "a"].quiet.dates == 1


WIDE, PART = (
    row("MQ", 1, 1, by="carrier", n=1000),
    row("MQ,LGA", 1.5, 1, by="carrier,origin", n=600),
)


@pytest.mark.parametrize(
    ("first", "then", "is_told"),
    [
        (WIDE, [PART], False),
        (PART, [WIDE], False),
        (PART, [row("LGA", 0.3, 1, by="origin", n=3000)], False),
        (PART, [row("LGA", 0.7, 1, by="origin", n=3000)], True),
        (WIDE, [row("MQ,LGA", 2.1, 1, by="carrier,origin", n=600)], True),
        (WIDE, [row("MQ,LGA", -1, 1, by="carrier,origin", n=600)], True),
        (WIDE, [row("MQ,EWR", 1.5, 1, by="carrier,origin", n=50)], True),
        (PART, [row("MQ,JFK", 1.5, 1, by="carrier,origin", n=300)], True),
        (WIDE, [PART | {"dataset": "another"}], True),
        (WIDE, [WIDE, PART | {"finding_rank": 2}], True),
    ],
)
def test_a_good_part_or_the_whole_of_a_known_finding_is_the_same_story(first, then, is_told):
    nights = [Flags([first]), Flags([]), Flags(then), Flags(then), Flags([first])]
    assert list(map(len, told_of(nights))) == [1, 0, is_told, 0, 0]


def test_a_story_goes_on_while_another_name_is_flagged():
    assert sum(map(len, told_of([Flags([WIDE]), *[Flags([PART])] * 100, Flags([WIDE])]))) == 1


@pytest.mark.parametrize(
    ("gaps", "told"),
    [([1, 1, 0] * 5, []), ([1, 1, 0, 1, 1, 1, 1, 0, 1], [5]), ([1, 1, 1, -1, -1, -1], [2, 5])],
)
def test_a_finding_may_have_to_stand_for_three_dates(gaps, told):
    assert days_told(gaps, 3) == told


def test_a_curve_that_swings_both_ways_has_no_direction_to_change():
    nights = [Flags([row("a", gap, 1, kuiper=1)]) for gap in (0.1, -0.1, 0.9, -0.1, -0.9)]
    assert told_of(nights) == [["a"], [], [], [], ["a"]]


FIRST = Flags([row("a", 1, 1)], [row("part", 1, None, 1), row("rest", -0.3, None, 1)])


@pytest.mark.parametrize(
    ("then", "told"),
    [
        (Flags([row("part", 1, 1)], [row("a", 1, None, 1)]), []),
        (Flags([row("part", 1, 1)]), []),
        (Flags([row("rest", -0.3, 1)], [row("a", 1, None, 1)]), []),
        (Flags([row("rest", -0.3, 1)]), ["rest"]),
        (Flags([row("a", 1, 1), row("part", 1.5, 2)]), ["part"]),
    ],
)
def test_an_echo_may_stand_in_for_its_cause_but_not_beside_it(then, told):
    assert told_of([FIRST, then, then]) == [["a"], told, []]
    known = [
        Known.of(FIRST.findings[0]),
        *(Known.of(one, FIRST.findings[0]) for one in FIRST.echoes),
    ]
    in_force = [Acknowledgement("id", "run", "g = a", "why", datetime.date.max, known)]
    uncovered = then.finding_keys - acknowledged(then, in_force).keys()
    assert [keys[2] for keys in uncovered] == told


def test_an_acknowledged_finding_is_told_if_it_doubles_and_when_that_ends():
    in_force = [Acknowledgement("id", "run", "g = a", "why", None, [Known.of(row("a", 1))])]
    known, told = {}, []
    for day, gap in enumerate([1, 1.9, 2, 1, 2.1, 1, 1]):
        sifted = sift(Flags([row("a", gap, 1)]), under(known, in_force * (day < 5)))
        known |= sifted.known
        told += [(day, change) for _, change in sifted.news]
    assert told == [(2, "doubled"), (5, "")]


@pytest.mark.simulation
def test_a_year_tells_a_lasting_and_a_borderline_finding_once_or_twice():
    drawn = (year.draw_night(99, day, has_faults=True) for day in range(year.DAYS))
    nights = [year.flags_of(running.statistics(night, "auto"), 0.05) for night in drawn]
    flagged = Counter(keys[2] for flags, _ in nights for keys in flags.rows)
    assert flagged["0"] == year.DAYS and 0.3 < flagged["1"] / year.DAYS < 0.75
    told = Counter(chain(*year.told_in(nights, 1)))
    assert {told["0"], told["1"]} <= {1, 2}
