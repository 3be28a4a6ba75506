"""A finding says when the dropped rows are its own."""

import numpy as np
import pandas as pd
import pytest

import cdspark

QUESTION = {"score": "p", "response": "y"}
CAVEAT = "so missing or late values may be the cause"


def loans(is_late, everywhere=0.0):
    """Where outcomes are late, the defaults are known and most repayments are not."""
    rng, size = np.random.default_rng(0), 6000
    table = pd.DataFrame({"p": rng.uniform(0.1, 0.5, size), "set": rng.choice(["a", "b"], size)})
    table["branch"] = rng.choice(["east", "west", "north", None], size)
    table["product"], table["y"] = rng.integers(0, 3, size), (rng.random(size) < table.p) * 1.0
    is_lost = table.eval(is_late, engine="python") & (table.y == 0) & (rng.random(size) < 0.7)
    return table.assign(y=table.y.mask(is_lost | (rng.random(size) < everywhere)))


@pytest.mark.parametrize("bucket_rows", [pytest.param(None, marks=pytest.mark.core), 1500])
def test_a_pair_with_a_null_label_has_its_own_count(to_spark, bucket_rows):
    late = "branch.isna() & product == 1"
    table = loans(late, everywhere=0.03)
    by = [("branch", "product")]
    result = cdspark.calibrate(to_spark(table), **QUESTION, by=by, bucket_rows=bucket_rows)
    found, is_own = result.findings().iloc[0], table.eval(late, engine="python")
    assert found.dropped == table.y[is_own].isna().sum()
    assert found.dropped_share == pytest.approx(table.y[is_own].isna().mean())
    assert found.others_dropped_share == pytest.approx(table.y[~is_own].isna().mean())
    assert f"it lost {found.dropped} rows, " in found.finding and CAVEAT in found.finding


def test_counted_rows_of_a_named_subpopulation_in_one_dataset(spark, tmp_path):
    table = loans("branch == 'east' & set == 'b'").assign(n=2)
    named = {"East": "branch = 'east'"}
    cdspark.screen(table, **QUESTION, subpopulation=named, dataset="set", count="n").write(tmp_path)
    stored, lost = cdspark.load(tmp_path), 2 * table.y.isna().sum()
    words = f"all {lost:,} dropped rows of its dataset are its own"
    assert words in stored.findings().finding[0] and words in stored.html()


@pytest.mark.parametrize("late", ["east", "west"])
def test_a_comparison_says_what_each_group_lost(spark, late):
    table = loans(f"branch == '{late}'")
    sides = {"group": "branch = 'east'", "against": "branch = 'west'"}
    share = table.y[table.branch == late].isna().mean()
    shares = [f"{share * (side == late):.0%}" for side in ("east", "west")]
    words = f"branch = 'east' lost {shares[0]} of its rows and branch = 'west' {shares[1]}"
    assert words in cdspark.compare(table, **QUESTION, **sides).findings().finding[0]


def test_rows_lost_evenly_get_no_caveat(spark):
    table = loans("p < 0", everywhere=0.2)
    table["p"] -= 0.09 * (table.branch == "east")
    found = cdspark.calibrate(table, **QUESTION, by="branch").findings().iloc[0]
    assert found.subpopulation == "east" and found.dropped > 200 and CAVEAT not in found.finding
