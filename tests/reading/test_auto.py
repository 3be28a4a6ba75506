"""`--auto` and `--ranges`."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.maths.toolbox import hash_samples
from cdspark.reading.auto import choosing
from tests import literal
from tests.support import numbers_of, sizes_of


def warehouse_table(seed=0, size=6000):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "order": np.arange(size),
            "email": [f"user{number}@example.org" for number in rng.integers(0, 10**6, size)],
            "comment": [
                f"the parcel was {number} days late" for number in rng.integers(0, 10**6, size)
            ],
            "shop": np.where(
                rng.random(size) < 0.02,
                [f"rare{k}" for k in range(size)],
                rng.choice(["a", "b"], size),
            ),
            "store_id": rng.integers(100, 120, size),
            "stars": rng.integers(1, 6, size),
            "price": np.where(rng.random(size) < 0.1, np.nan, rng.uniform(0, 1000, size).round(2)),
            "day": pd.Timestamp("2025-01-01") + pd.to_timedelta(rng.integers(0, 180, size), "D"),
            "country": "FR",
            "secret": rng.integers(0, 3, size),
            "s": rng.random(size),
        }
    )
    table["day"] = table.day.astype("datetime64[us]")
    is_bad = rng.random(size) < 0.2 + 0.4 * table.s + 0.25 * (table.price >= 800)
    return table.assign(
        status=np.where(is_bad, "bad", "good"), refund=is_bad * rng.uniform(5, 9, size)
    )


@pytest.mark.parametrize("form", ["csv", pytest.param("pandas", marks=pytest.mark.core)])
def test_auto_chooses_its_columns_and_says_why(spark, tmp_path, form):
    table = warehouse_table()
    table.to_csv(tmp_path / "rows.csv", index=False)
    source = tmp_path / "rows.csv" if form == "csv" else table
    result = cdspark.screen(
        source, score="s", response="status = 'bad' AS bad", auto=True, exclude=["secret", "refund"]
    )
    notes = " ".join(result.run.notes)
    for reason in (
        "order (an identifier)",
        "email (an identifier)",
        "comment (free text)",
        "country (constant)",
        "secret (excluded)",
        "s (behind the score)",
        "status (behind the response)",
        "shop (2 common values, the rare ones pooled)",
        "Screening 10 pairs",
    ):
        assert reason in notes
    assert "nearly determines" not in notes
    assert sizes_of(result, "shop")["(other)"] == table.shop.str.startswith("rare").sum()
    assert len(sizes_of(result, "store_id")) == 20 and set(sizes_of(result, "stars")) == set(
        "12345"
    )
    assert sizes_of(result, "day") == table.day.dt.strftime("%Y-%m").value_counts().to_dict()
    assert sizes_of(result, "price") == {
        "under 200": (table.price < 200).sum(),
        **{
            f"{low} to under {low + 200}": table.price.between(low, low + 200, "left").sum()
            for low in (200, 400, 600)
        },
        "800 or more": (table.price >= 800).sum(),
        None: table.price.isna().sum(),
    }
    assert result.findings().finding[0].startswith("price = 800 or more: bad is 6")


def test_auto_warns_of_a_column_that_nearly_determines_the_response(spark):
    result = cdspark.screen(
        warehouse_table()[["s", "status", "refund", "stars"]],
        score="s",
        response="status = 'bad'",
        auto=True,
    )
    (warning,) = [note for note in result.run.notes if "nearly determines" in note]
    assert "'refund'" in warning and "--exclude" in warning


def test_auto_keeps_to_its_budget_and_pairs_the_users_own_columns(to_spark, monkeypatch):
    for name, value in (("MOST_COLUMNS", 3), ("MOST_PAIR_LABELS", 50)):
        monkeypatch.setattr(choosing, name, value)
    frame = to_spark(
        warehouse_table()[["s", "refund", "shop", "store_id", "stars", "secret", "order"]]
    )
    result = cdspark.calibrate(
        frame, score="s", response="refund > 0", auto=True, by="order % 2 AS parity"
    )
    assert "secret (over the budget)" in " ".join(result.run.notes)
    assert set(result.run.names.by) == {
        *("parity", "shop", "store_id", "stars"),
        *("shop,stars", "shop,parity", "store_id,parity", "stars,parity"),
    }


def test_the_choice_ignores_the_order_of_a_sampled_table(to_spark, monkeypatch):
    for name in ("_MOST_ROWS", "_FEWEST_ROWS"):
        monkeypatch.setattr(hash_samples, name, 300)
    table = warehouse_table().assign(odd=lambda rows: rows.price**2.5)[
        ["s", "refund", "odd", "shop"]
    ]
    first, second = (
        cdspark.screen(frame, score="s", response="refund", auto=True)
        for frame in (to_spark(table), to_spark(table.iloc[::-1]).repartition(3))
    )
    assert first.run.names.choices == second.run.names.choices
    assert numbers_of(first) == literal.close(numbers_of(second))


def test_ranges_stay_from_night_to_night_and_for_a_later_zoom(command, tmp_path):
    flags = (
        "--score",
        "s",
        "--response",
        "status = 'bad'",
        "--ranges",
        "price",
        "--ranges",
        "day",
        "--diagrams",
        "0",
        "--output",
        tmp_path / "out",
    )
    table = warehouse_table()
    table.to_parquet(tmp_path / "first.parquet")
    table.assign(price=table.price * 1.17, day=table.day + pd.Timedelta(days=200)).to_parquet(
        tmp_path / "second.parquet"
    )
    command("screen", tmp_path / "first.parquet", *flags, "--as-of", "2026-01-01")
    printed = command("screen", tmp_path / "second.parquet", *flags, "--as-of", "2026-01-02")
    assert "0 new, 1 continuing" in printed.out and "1. price = 800 or more" in printed.out
    zoomed = cdspark.load(tmp_path / "out").curve("price", "800 or more").zoom(scores=(0, 0.5))
    assert zoomed.n == ((table.price * 1.17 >= 800) & (table.s <= 0.5)).sum()
    alone = cdspark.screen(
        tmp_path / "second.parquet", score="s", response="status = 'bad'", ranges="price"
    )
    assert "800 or more" not in sizes_of(alone, "price")


def test_given_bounds_and_crosses_of_ranges(to_spark):
    table = warehouse_table()
    result = cdspark.screen(
        to_spark(table),
        score="s",
        response="refund",
        ranges={"price": [25_000, 0.5]},
        by="stars",
        cross=2,
    )
    assert set(sizes_of(result, "price")) == {"under 0.5", "0.5 to under 25,000", None}
    assert (
        result.curve(("stars", "price"), (1, None)).n
        == (table.price.isna() & (table.stars == 1)).sum()
    )


@pytest.mark.core
def test_dates_go_by_the_calendar(spark):
    firsts = {"10min": "1969-12-29 22:00", "3h": "1969-12-29", "1D": "week of 1969-12-29"}
    firsts |= {"12D": "1969 Q4", "60D": "1969", "400D": "1960s"}
    times = {f"t{own}": pd.date_range("1969-12-29 22:30", periods=60, freq=own) for own in firsts}
    table = pd.DataFrame(times | {"s": range(60), "r": [0, 1] * 30})
    result = cdspark.screen(table, score="s", response="r", ranges=list(times))
    assert {step: min(sizes_of(result, f"t{step}")) for step in firsts} == firsts


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.linspace(0, 1, 1001), [0.2, 0.4, 0.6, 0.8]),
        (np.linspace(-52, 48, 1001), [-30, -10, 10, 30]),
        (np.r_[np.zeros(950), np.linspace(3.7, 90, 50)], [3]),
        (np.linspace(0, 1, 1001) * 1e300, [2e299, 4e299, 6e299, 8e299]),
        (np.full(10, 3.0), []),
    ],
)
def test_bounds_are_round_and_near_the_fifths(values, expected):
    assert choosing.readable_bounds(values, np.ones(len(values))) == expected


def test_a_by_that_leaves_nearly_every_row_untested_points_to_ranges(to_spark):
    result = cdspark.screen(
        to_spark(warehouse_table()), score="s", response="refund", by=["order / 7", "stars"]
    )
    (note,) = result.run.notes
    assert "leaves 100% of the rows" in note and "--ranges" in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": "shop"}, "'shop' has the value"),
        ({"ranges": "prise"}, "Did you mean 'price'"),
        ({"auto": True, "exclude": "secrt"}, "Unknown column 'secrt' in the exclude. Did you mean"),
        ({"by": "shop", "exclude": "secret"}, "only to the columns that --auto chooses"),
        ({"ranges": {"day": [3]}}, "take no bounds"),
        ({"auto": True, "filter": "s > 2"}, "There are no rows"),
        ({"auto": True, "filter": "`order` = 1"}, "no column to screen"),
    ],
)
def test_what_cannot_be_chosen_gets_a_clear_error(to_spark, options, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.screen(to_spark(warehouse_table(size=300)), score="s", response="refund", **options)


def test_an_expression_or_a_column_can_be_named(read, spark):
    frame = spark.sql("SELECT 1.5 AS score, 2 AS a, '007' AS `my code`, 3 AS `x AS y`")
    rows, prepared = read(
        frame,
        score="x AS y",
        response="CAST(a AS int) = 2 as `is two`",
        weight="a AS w",
        by="my code AS code,a + 1 AS b",
    )
    names = prepared.names
    assert rows == [(3.0, 1.0, 2.0, "007", 3)]
    assert (names.scores, names.response, names.weight, list(names.by)) == (
        ["x AS y"],
        "is two",
        "w",
        ["code,b"],
    )
