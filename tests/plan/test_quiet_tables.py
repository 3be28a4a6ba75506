"""Ordinary tables with no true deviation, and what is said about them."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import CASES, needs_cases, random_table, rows_of


def test_a_tariff_screened_by_its_own_features_has_nothing_to_compare(ask):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.integers(0, 5, 20_000) for name in ("zone", "power", "age")})
    table["p"] = 0.08 * 1.31**table.zone * 1.22**table.power
    table["y"] = rng.random(len(table)) < table.p
    result = ask.screen(table, score="p", response="y", by=["zone", "age"], bucket_rows=3000)
    found = result.top(10).set_index("by")
    assert (result.run.flagged, result.run.tested) == (0, 5)
    assert set(found.status["zone"]) == {"no_overlap"} and found.overlap["zone"].max() < 0.01
    assert found.overlap["age"].tolist() == pytest.approx([0.8] * 5, abs=0.02)
    assert all("nobody else has its scores" in sentence for sentence in found.finding["zone"])


@needs_cases
def test_the_reference_tariff_raises_no_flag(spark):
    path = CASES / "inputs" / "tariff.csv.gz"
    result = cdspark.screen(path, score="p", response="y", by=["zone", "power"])
    assert {row["status"] for row in rows_of(result).values()} == {"no_overlap"}


@pytest.mark.parametrize("levels", [10, 10**9])
def test_nearly_everyone_is_still_tested_against_the_rest(levels):
    rng = np.random.default_rng(0)
    scores, members = rng.integers(0, levels, 200_000) / levels, np.arange(200_000) >= 200
    curve = cdspark.cumulative(scores, rng.random(200_000) < 0.2 + 0.4 * members, members)
    assert curve.status == "ok" and curve.overlap < 0.0011 and curve.p_value < 1e-10


@pytest.mark.parametrize("scores", ["distinct", "integers"])
@pytest.mark.parametrize("bucket_rows", [6, None])
def test_a_noisier_group_is_judged_by_its_own_scatter(ask, scores, bucket_rows):
    table = random_table(4, [260, 60], scores, binary=False)
    table["r"] = np.random.default_rng(0).normal(size=320) * np.where(table.a == "z", 4, 1)
    table.loc[table.d == "set1", "r"] = (table.r > 1) * 1.0
    found = rows_of(
        ask.screen(table, score="s", response="r", dataset="d", by="a", bucket_rows=bucket_rows)
    )
    assert found["set0", "a", "z"]["design_effect"] > 1.3
    for (dataset, _, label), row in found.items():
        rows = table[table.d == dataset]
        literal.assert_agrees(row, literal.statistics(rows.s, rows.r, rows.a == label))
        assert dataset == "set0" or row["design_effect"] == 1


def test_a_constant_response_gets_a_warning(ask, caplog):
    table = pd.DataFrame({"s": range(30), "status": ["Bad", "Good"] * 15, "g": [1, 2, 3] * 10})
    result = ask.screen(table, score="s", response="status = 'bad'", by="g")
    assert "is 0 in every row" in result.run.notes[0] and result.run.notes[0] in caplog.messages
    cdspark.cumulative([1, 2], [7, 7], [0])
    assert "is 7 in every row" in caplog.text
