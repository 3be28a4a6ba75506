"""How a column's examples show the way that it writes dates. No Spark is needed for that."""

import datetime

import pytest

from cdspark.reading.dates import styles
from cdspark.reading.sql_operands import uses_in
from tests.spelled_dates import CLOCKS, DAYS, TIMES


@pytest.mark.parametrize("pattern", [*DAYS, *CLOCKS])
def test_what_python_writes_is_read_back(pattern):
    texts = {time.strftime(pattern): time for time in TIMES}
    style = styles.style_of(texts)
    assert (style.doubt, style.others, style.is_evident) == ("", (), pattern != "%Y%m%d")
    for text, time in texts.items():
        expected = time if pattern in CLOCKS else time.replace(hour=0, minute=0)
        assert styles.read(text, style.day_first is not False).time == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Saturday, 31st of January 2026", "2026-01-31"),
        ("Sept. 3, 2026 at 12:05\u202fAM", "2026-09-03 00:05:00"),
        ("31. 1. 2026", "2026-01-31"),
        ("2026年1月31日", "2026-01-31"),
        ("31JAN2026:14:30:00", "2026-01-31 14:30:00"),
        ("31-Jan-69", "1969-01-31"),
        ("31-Jan-68", "2068-01-31"),
        ("2026-01-31T23:30:00-05:30", "2026-02-01 05:00:00"),
        ("2026-01-31 14:30:00,25", "2026-01-31 14:30:00.25"),
        ("30.02.2026", None),
        ("31 Foo 2026", None),
        ("1.2.3", None),
    ],
)
def test_rarer_spellings(text, expected):
    moment = styles.read_either_way(text)
    assert (moment and moment.sortable) == expected


@pytest.mark.parametrize(
    ("texts", "doubt"),
    [
        (["01/02/2026", "03/04/2026"], "day and month cannot be told apart"),
        (["13/02/2026", "02/14/2026"], "day first in '13/02/2026', and the month first in"),
        (["26/01/05", "26/01/06", "26/01/20"], "year and day cannot be told apart"),
    ],
)
def test_what_cannot_be_told_is_never_guessed(texts, doubt):
    assert doubt in styles.style_of(texts).doubt


def test_dots_put_the_day_first_unless_a_value_shows_otherwise():
    assert styles.style_of(["01.02.2026"]).example == ("01.02.2026", "2026-02-01")
    assert styles.style_of(["01.02.2026", "01.13.2026"]).day_first is False


@pytest.mark.parametrize("texts", [["1.2.10", "1.10.11"], ["20260131"], ["a", "b"], ["2026-01"]])
def test_versions_and_codes_are_not_evidently_dates(texts):
    assert not styles.style_of(texts).is_evident


def test_sortable_text_sorts_as_the_times_do():
    start = datetime.datetime(2026, 1, 31)
    times = [start + datetime.timedelta(seconds=own) for own in (-1, 0, 0.05, 0.5, 1, 10, 86400)]
    texts = [styles.read_either_way(time.isoformat()).sortable for time in times]
    assert texts == sorted(set(texts))


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("a >= 'x' AND NOT b < c + 1", [("order", "a", "'x'"), ("order", "b", "c + 1")]),
        ("a NOT BETWEEN f(b, 1) AND c OR d", [("order", "a", "f(b, 1)", "c")]),
        ("t.a IN ('x', 'y')", [("equality", "t.a", "'x'", "'y'")]),
        ("year(a) = 2026", [("cast", "a"), ("equality", "year(a)", "2026")]),
        ("CASE WHEN a > b THEN 1 END", [("order", "a", "b")]),
        ("end > start", [("order", "end", "start")]),
        ("try_cast(a AS date)", [("try", "a")]),
        ("to_date(a, 'd/M/y')", []),
        ("'a > b' -- c < d", []),
    ],
)
def test_the_operands_of_sql_are_found(sql, expected):
    found = [
        (use.kind, *(sql[own.start : own.stop] for own in use.operands)) for use in uses_in(sql)
    ]
    assert found == expected
