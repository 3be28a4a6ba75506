"""SQL as people type it: with comments, odd names, and forms that only Spark knows."""

import pandas as pd
import pytest

import cdspark
from cdspark.options import Source, secrets
from cdspark.reading import sql_text
from tests.support import planted_table

QUESTION = {"score": "s", "response": "r", "by": "g"}


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("a -- don't\n AND day = :as_of", "a -- don't\n AND day = DATE 'D'"),
        ("/* it's /* :as_of */ */ :as_of-1", "/* it's /* :as_of */ */ DATE 'D'-1"),
        (r"':as_of' || r'\' || `:as_of` || :as_of", r"':as_of' || r'\' || `:as_of` || DATE 'D'"),
        ("x::as_of, :as_often", "x::as_of, :as_often"),
        # Another database's string, which Spark's rules would never close.
        (r"x = '\' AND day = :as_of", r"x = '\' AND day = DATE 'D'"),
    ],
)
def test_the_date_is_bound_outside_strings_and_comments_and_nothing_else_changes(sql, expected):
    assert sql_text.with_date(sql, "D") == expected


@pytest.mark.parametrize(
    ("sql", "names"),
    [
        ("show > 1 -- isn't x\n OR `a``b`.c", ["show", "OR", "a`b"]),
        ("order by 2nd + 'not'", ["order", "by", "2nd"]),
        ("driver's age", ["driver", "s", "age"]),
    ],
)
def test_any_word_may_be_a_column(sql, names):
    assert sql_text.names_in(sql) == names


@pytest.mark.parametrize(
    ("text", "is_query"),
    [
        ("-- a comment\nSELECT 1", True),
        ("/* why */ ((with t AS (SELECT 1) SELECT * FROM t))", True),
        ("select* from t", True),
        ("select/my rows.csv", False),
        ("with-tax 2024.csv", False),
        ("Bob's rows.csv", False),
    ],
)
def test_a_query_is_told_from_a_path(text, is_query):
    assert sql_text.is_query(text) == is_query


def test_commas_and_names_in_comments_split_nothing():
    assert sql_text.split_at("f(a, b), c /* , */, 'd,e'", ",") == ["f(a, b)", "c /* , */", "'d,e'"]
    assert sql_text.split_name("a + 1 AS `b c` -- AS d") == ("a + 1", "b c")
    assert sql_text.split_name("cast(a AS int)") == ("cast(a AS int)", None)


@pytest.mark.parametrize(
    ("name", "is_secret"),
    [
        *((name, False) for name in ("keyspace", "partitionKey", "designation", "table")),
        *((name, True) for name in ("password", "apiKey", "fs.azure.account.key.x", "sig")),
        *((name, True) for name in ("keyspace_password", "pem_private_key", "X-Amz-Signature")),
    ],
)
def test_only_secrets_are_hidden(name, is_secret):
    source = Source(input=f"jdbc:x://host/db?a=1&{name}=sales;b=2", reader_options={name: "sales"})
    stored, shown = secrets.storable(source), "***" if is_secret else "sales"
    assert stored.reader_options == {name: shown}
    assert stored.input == f"jdbc:x://host/db?a=1&{name}={shown};b=2"
    assert secrets.scrub("no sales", source) == f"no {shown}"


@pytest.mark.core
def test_a_query_and_a_filter_may_have_comments(command, to_spark, tmp_path):
    table = planted_table(size=600).assign(region=["n", "s"] * 300, day="2026-01-31")
    to_spark(table).createOrReplaceTempView("commented")
    condition = "-- don't count the south\nregion = 'n' AND day = :as_of -- that's all"
    flags = ["--score", "s", "--response", "r", "--by", "g", "--diagrams", "0"]
    flags += [f"--filter={condition}", "--as-of", "2026-01-31", "--output", tmp_path]
    printed = command("screen", "-- a comment\nSELECT * FROM commented", *flags)
    assert "Used 300 of 300 rows" in printed.out
    chosen = to_spark(table).where(cdspark.load(tmp_path).condition("g", "a"))
    assert chosen.count() == len(table.query("region == 'n' and g == 'a'"))


@pytest.mark.parametrize("by", ["Region (NUTS2)", "trim(`Region (NUTS2)`) AS region"])
def test_the_advice_on_lookalikes_works_whatever_the_column_is_called(to_spark, by):
    table = planted_table(size=400).replace({"g": {"b": "A"}})
    frame = to_spark(table.rename(columns={"g": "Region (NUTS2)"}))
    (note,) = cdspark.screen(frame, **QUESTION | {"by": by}).run.notes
    joined = cdspark.screen(frame, **QUESTION | {"by": note.partition("use: ")[2]})
    assert (joined.run.subpopulations, joined.run.notes) == (3, [])


@pytest.mark.core
def test_text_is_converted_wherever_spark_would_cast_it_and_nowhere_else(read, to_spark):
    columns = {"x": ["1,234.5", "0.5"], "y": ["1", "2"], "word": ["true", "no"], "late": [0, 1]}
    frame = to_spark(pd.DataFrame(columns).assign(day="2026-01-31", group="a"))
    for score, expected in {
        "hypot(x, 0)": [0.5, 1234.5],
        "x - y": [-1.5, 1233.5],
        "int(x > 0)": [1, 1],
        "cast(x AS double)": [0.5, 1234.5],
        "length(x) + int(x LIKE '0%')": [4, 7],
        "coalesce(try_cast(word AS int), 3) + length(word)": [5, 7],
        "int(cast(word AS boolean)) + int(word = true)": [0, 2],
        "day(day - INTERVAL 1 DAY) + int(coalesce(word, 'a') IN ('no'))": [30, 31],
        # Forms that only Spark's own parser needs to know.
        "aggregate(array(1, 2), 0D, (all, one) -> all + one) * y /* + x */": [3, 6],
    }.items():
        assert sorted(row[0] for row in read(frame, score=score)[0]) == expected, score
