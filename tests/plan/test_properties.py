"""The plan against the literal method, with buckets of a few rows."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control

import cdspark
from tests import literal
from tests.support import numbers_of, on_spark, planted_table, random_table, rows_of, series_of


def subpopulations(table):
    for dataset, rows in table.groupby("d"):
        for by in (["a"], ["b"], ["a", "b"]):
            labels = rows[by].astype(str).agg(",".join, axis=1)
            for label in labels.unique():
                yield (dataset, ",".join(by), label), rows, labels == label
        if (rows.b != 1).any():
            yield (dataset, "(named)", "most"), rows, rows.b != 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "scores", "binary", "weighted", "ties", "bucket_rows"),
    [
        (1, "distinct", True, False, "match", 4),
        (2, "distinct", False, True, "match", 7),
        on_spark(3, "integers", False, True, "match", 20),
        (8, "extreme", True, True, "match", 9),
        (10, "integers", False, True, "match", 5),
        (4, "integers", True, True, "pool", 3),
        (5, "heavy ties", False, True, "match", 10),
        (6, "heavy ties", True, False, "match", 6),
        (7, "adjacent floats", False, False, "pool", 4),
        pytest.param(8, "extreme", True, True, "match", 30, marks=pytest.mark.spark),
        (9, "integers", False, True, "match", 90),
    ],
)
def test_screen_equals_the_literal_method(ask, seed, scores, binary, weighted, ties, bucket_rows):
    table = random_table(seed, [170, 45, 11, 6, 2, 1], scores, binary)
    result = ask.screen(
        table,
        score="s",
        response="r",
        weight="w" if weighted else None,
        dataset="d",
        by=["a", "b"],
        cross=2,
        subpopulation={"most": "b != 1"},
        ties=ties,
        bucket_rows=bucket_rows,
        min_size=1,
        series="full" if seed == 3 else "thinned",
    )
    found, series, expected = rows_of(result), series_of(result), list(subpopulations(table))
    assert set(found) == {key for key, _, _ in expected}
    for key, rows, members in expected:
        wanted = literal.statistics(rows.s, rows.r, members, rows.w if weighted else None, ties)
        literal.assert_agrees(found[key], wanted, series[key], min_size=1)
    tested = [row for row in found.values() if row["status"] == "ok"]
    adjusted = false_discovery_control([row["p_value"] for row in tested])
    assert [row["q_value"] for row in tested] == literal.close(list(adjusted))


@pytest.mark.parametrize(
    ("scores", "series_kind"),
    [pytest.param("distinct", "full", marks=pytest.mark.spark), ("heavy ties", "thinned")],
)
def test_calibration_equals_the_literal_method(ask, scores, series_kind):
    table = random_table(10, [150, 20, 1], scores)
    table["s"] = (table.s - table.s.min()) / (table.s.max() - table.s.min())
    result = ask.calibrate(
        table,
        score="s",
        response="r",
        weight="w",
        dataset="d",
        by="a",
        bucket_rows=8,
        min_size=1,
        series=series_kind,
    )
    found, series = rows_of(result), series_of(result)
    assert len(found) == 3 + len(table.groupby(["d", "a"]))
    for (dataset, by, label), row in found.items():
        rows = table[table.d == dataset]
        members = (rows.a == label) | (by is None)
        wanted = literal.statistics(rows.s, rows.r, members, rows.w, calibration=True)
        literal.assert_agrees(row, wanted, series[dataset, by, label], min_size=1)


@pytest.mark.parametrize("ties", ["match", pytest.param("random", marks=pytest.mark.core)])
def test_order_partitioning_and_bucket_size_change_nothing(to_spark, ties):
    table = random_table(11, [400], "integers")
    question = {"score": "s", "response": "r", "by": ["a", "b"], "ties": ties}
    plain = cdspark.screen(to_spark(table), **question)
    shuffled = to_spark(table.sample(frac=1, random_state=0)).repartition(5)
    assert numbers_of(cdspark.screen(shuffled, **question, bucket_rows=13)) == literal.close(
        numbers_of(plain)
    )
    steps = len(series_of(plain)[None, "a", "x"]["k"])
    assert steps == (
        (table.a == "x").sum() if ties == "random" else table.s[table.a == "x"].nunique()
    )


def test_a_thinned_series_is_bounded_keeps_its_features_and_ignores_buckets(ask):
    table = planted_table(size=30_000).assign(w=1.0)
    jump = table.index[(table.g == "a") & (table.r == 1)][0]
    table.loc[jump, "w"] = 300
    question = {"score": "s", "response": "r", "weight": "w", "by": "g"}
    thinned = series_of(ask.screen(table, **question))[None, "g", "a"]
    cut = series_of(ask.screen(table, **question, bucket_rows=2500))[None, "g", "a"]
    full = cdspark.cumulative(table.s, table.r, table.g == "a", table.w)

    assert cut["k"] == thinned["k"] and len(thinned["k"]) <= 800 < full.n
    path, step = full.cumulative_difference, np.searchsorted(full.score, table.s[jump])
    assert {1, full.n, path.argmax() + 1, path.argmin() + 1, step, step + 1} <= set(thinned["k"])
    assert cut["cumulative_difference"] == literal.close(list(path[np.array(cut["k"]) - 1]))


def test_zoom_equals_the_literal_method_on_that_range(ask):
    table = random_table(12, [200, 30], "integers", binary=False)
    rows = table[table.d == "set0"]
    result = ask.screen(
        table,
        score="s",
        response="r",
        weight="w",
        dataset="d",
        by="a",
        bucket_rows=9,
        series="none",
    )
    curve, members = result.curve("a", "x", dataset="set0"), rows.a == "x"
    ordered = np.sort(rows.s[members])
    leading = ordered[np.searchsorted(ordered, ordered, "right") <= 0.4 * len(ordered)].max()
    for zoomed, span in (
        (curve.zoom(scores=(-11, 7.5)), (-11, 7.5)),
        (curve.zoom(fraction=0.4), (-99, leading)),
    ):
        wanted = literal.statistics(rows.s, rows.r, members, rows.w, zoom=span)
        literal.assert_agrees(zoomed.statistics, wanted, zoomed.series)
    with pytest.raises(cdspark.InputError, match="No member has a score"):
        curve.zoom(scores=(100, 200))
