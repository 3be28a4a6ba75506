"""`--missing`, and the note on codes that should have been named."""

import datetime
import logging

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.maths.toolbox import special_values
from tests import literal
from tests.support import numbers_of

QUESTION = {"score": "score", "response": "late", "by": "group"}


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"score": rng.integers(10, 90, 200) + 0.5, "late": rng.integers(0, 2, 200)}
    )
    table["group"] = rng.choice(["a", "b"], 200)
    for name, every in (("score", 9), ("late", 11), ("group", 13)):
        table[name] = table[name].mask(table.index % every == 0)
    return table


def written(table, path, **options):
    table.to_excel(path, index=False) if path.suffix == ".xlsx" else table.to_csv(
        path, index=False, **options
    )
    return path


@pytest.mark.parametrize("kind", ["csv", "commas", "xlsx", "pandas", "spark", "query"])
def test_every_source_gives_the_rows_of_the_clean_table(read, to_spark, clean, tmp_path, kind):
    coded = clean.fillna({"score": -9, "late": 999, "group": "Not given"})
    worded = coded.assign(late=clean.late.astype(object).fillna(" too few"))
    to_spark(coded).createOrReplaceTempView("coded")
    source = {
        "csv": lambda: written(worded, tmp_path / "a.csv"),
        "commas": lambda: written(coded, tmp_path / "a.csv", sep=";", decimal=","),
        "xlsx": lambda: written(worded, tmp_path / "a.xlsx"),
        "pandas": lambda: worded,
        "spark": lambda: to_spark(coded.astype({"score": "float32"})),
        "query": lambda: "SELECT * FROM coded",
    }[kind]()
    missing = [-9, "LATE=999", "Too few", "group = Not given"]
    assert read(source, missing=missing)[0] == read(clean)[0]


@pytest.mark.parametrize(
    ("value", "texts", "others"),
    [
        (9999, ["9999", "9,999", "9999.00", "+9 999"], ["99990", "9999.5", "-9999"]),
        (9, ["9", "09", "9.000"], ["9,000", "90", "0.9"]),
        (-99.9, ["-99.9", "\u221299.90"], ["99.9", "-99.99"]),
        ("<=5", ["<=5"], ["5"]),
        ("score=(a.*)${x}'", ["(A.*)${x}'"], ["7"]),
    ],
)
def test_a_value_is_missing_in_each_of_its_spellings(read, value, texts, others):
    table = pd.DataFrame({"score": [*texts, *others, "1.5"], "late": 1, "group": "a"})
    assert len(read(table, missing=value)[0]) == len(others) + 1


@pytest.mark.core
def test_expressions_filters_and_fetched_rows_see_it(to_spark, clean, tmp_path):
    frame = to_spark(clean.fillna({"score": -9, "late": 9, "group": "?"}))
    question = {"score": "ln(score)", "response": "late = 1", "by": "group", "filter": "score < 70"}
    result = cdspark.screen(frame, **question, missing={"score": -9, "late": [9], "group": "?"})
    expected = cdspark.screen(to_spark(clean), **question)
    assert numbers_of(result) == literal.close(numbers_of(expected))
    result.write(tmp_path)
    stored = cdspark.load(tmp_path, source=frame)
    fetched = stored.rows("group", None).toPandas()
    assert len(fetched) == expected.curve("group", None).n and set(fetched.group) == {"?"}
    assert frame.where(stored.condition("group", None)).count() == len(fetched)


def test_it_reaches_nested_fields_dates_and_plain_columns(read, to_spark, clean):
    days = [datetime.date(9999, 12, 31)] * 20 + [datetime.date(2026, 1, 1)] * 180
    frame = to_spark(clean.fillna(-1).assign(day=days, group="a")).selectExpr(
        "named_struct('score', score) AS inside", "late", "group", "day"
    )
    rows, _ = read(frame, score="inside.score", response=F.col("late"), missing=-1)
    assert len(rows) == len(clean.dropna(subset=["score", "late"]))
    assert len(read(frame, score="day", missing="9999-12-31")[0]) == 180


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"missing": "scroe=-9"}, "Unknown column 'scroe' in --missing.*Did you mean 'score'"),
        ({"missing": [True]}, "takes text in quotes, numbers or dates"),
        (
            {"missing": -9, "score": lambda: F.col("score") / 2},
            "cannot reach into the Spark Column",
        ),
    ],
)
def test_what_would_do_nothing_is_refused(read, to_spark, clean, keywords, message):
    keywords = {name: value() if callable(value) else value for name, value in keywords.items()}
    with pytest.raises(cdspark.InputError, match=message):
        read(to_spark(clean), **keywords)


SCALES = {
    "ages": lambda rng, size: rng.integers(18, 91, size),
    "five stars": lambda rng, size: rng.integers(1, 6, size),
    "yes or no": lambda rng, size: rng.integers(0, 2, size),
    "counts": lambda rng, size: rng.poisson(3, size),
    "incomes": lambda rng, size: rng.lognormal(6, 0.5, size).round(),
    "shares": lambda rng, size: rng.random(size),
}
WITHOUT_CODES = SCALES | {
    "claims": lambda rng, size: (rng.random(size) < 0.1) * (100 * rng.pareto(1, size)).round(),
    "delays": lambda rng, size: (rng.exponential(20, size) - 9).round(),
    "top-coded": lambda rng, size: np.minimum(rng.integers(0, 120, size), 99),
    "prices": lambda rng, size: rng.choice([9, 19, 29, 99], size),
    "signs": lambda rng, size: rng.integers(-1, 2, size),
}


def codes_in(values):
    return special_values.codes(*special_values.tally(values * 1.0, None), 3).tolist()


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        ("ages", [99]),
        ("ages", [-1, 997, 998, 999]),
        ("five stars", [8, 9]),
        ("yes or no", [9]),
        ("counts", [-9, -8]),
        ("incomes", [365243]),
        ("shares", [-99.9]),
    ],
)
def test_codes_are_found(scale, codes):
    assert codes_in(np.append(SCALES[scale](np.random.default_rng(1), 2000), codes * 20)) == codes


@pytest.mark.parametrize("scale", WITHOUT_CODES)
def test_an_honest_column_has_none(scale):
    rng = np.random.default_rng(2)
    assert not any(codes_in(WITHOUT_CODES[scale](rng, size)) for size in [30, 300, 3000] * 100)


def test_arrays_get_the_note_too(caplog):
    pressure = np.append(np.zeros(9), np.arange(60, 151))
    with caplog.at_level(logging.WARNING, "cdspark"):
        cdspark.cumulative(pressure, np.arange(100) % 2, np.arange(100) % 3 == 0)
    assert "is 0 in 9% of the rows" in caplog.text and "put NaN there" in caplog.text
