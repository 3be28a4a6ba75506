"""Clustered rows: the plan and arrays against the literal method."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.maths.significance.units import Cells, Shares, WeightedSums
from cdspark.plan.stages import unit_stage
from cdspark.plan.wire import parcels
from tests import literal
from tests.support import ROOT, numbers_of, on_spark, random_table, rows_of


def clustered_table(seed, sizes, scores, binary):
    """Units cut across everything. One holds a tenth of the rows, and a tenth have none."""
    table, rng = random_table(seed, sizes, scores, binary), np.random.default_rng(seed)
    unit = np.maximum(rng.integers(-3, 33, len(table)), 0)
    effect = rng.normal(size=33)[unit]
    table["r"] = (table.r + effect > 0.5) * 1.0 if binary else table.r + effect
    table["w"] = rng.choice([0.5, 1, 1.7], len(table))
    return table.assign(u=pd.Series([None if own > 29 else f"u{own}" for own in unit]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scores", "binary", "weighted", "calibration", "by", "bucket_rows"),
    [
        ("distinct", True, False, False, ["a", "b"], 9),
        ("integers", False, True, False, ["a"], 7),
        on_spark("integers", False, True, False, ["a"], 70),
        ("heavy ties", True, True, False, [], 12),
        pytest.param("heavy ties", True, False, False, ["a"], 60, marks=pytest.mark.spark),
        ("integers", False, True, False, ["a"], 400),
        ("integers", False, True, False, ["a"], None),
        ("distinct", True, True, True, ["a"], 8),
        ("heavy ties", False, False, True, ["b"], 10),
    ],
)
def test_the_plan_equals_the_literal_method(
    ask, scores, binary, weighted, calibration, by, bucket_rows
):
    table = clustered_table(len(scores), [330, 45, 1], scores, binary)
    if calibration:
        table["s"] = (table.s - table.s.min()) / np.ptp(table.s)
        table["r"] = table.r.clip(0, 1)
    result = (ask.calibrate if calibration else ask.screen)(
        table,
        score="s",
        response="r",
        weight="w" if weighted else None,
        cluster="u",
        dataset="d",
        by=by,
        subpopulation={"some": "a != 'y'"},
        bucket_rows=bucket_rows,
        series="full" if (scores, weighted, binary) == ("heavy ties", False, True) else "thinned",
    )
    found = rows_of(result)
    assert sum(row["status"] == "ok" and row["design_effect"] > 1 for row in found.values()) >= 1
    for (dataset, grouping, label), row in found.items():
        rows = table[table.d == dataset]
        members = rows.a != "y" if grouping == "(named)" else rows.d == dataset
        members = rows[grouping].astype(str) == label if grouping in by else members
        question = rows.s, rows.r, members, rows.w if weighted else None
        expected = literal.statistics(*question, calibration=calibration, clusters=rows.u)
        literal.assert_agrees(row, expected)
        on_arrays = cdspark.cumulative(*question, calibration=calibration, cluster=rows.u)
        literal.assert_agrees(on_arrays.statistics, expected)


def test_zooms_use_the_clusters_also_after_loading(tmp_path, spark):
    table = clustered_table(1, [320], "integers", binary=False)
    table.to_parquet(tmp_path / "rows.parquet")
    question = {"score": "s", "response": "r", "by": "a", "cluster": "u", "bucket_rows": 25}
    cdspark.screen(tmp_path / "rows.parquet", **question).write(tmp_path / "out", diagrams=0)
    expected = literal.statistics(table.s, table.r, table.a == "x", zoom=(-9, 20), clusters=table.u)
    for curve in (
        cdspark.load(tmp_path / "out").curve("a", "x"),
        cdspark.cumulative(table.s, table.r, table.a == "x", cluster=table.u),
    ):
        literal.assert_agrees(curve.zoom(scores=(-9, 20)).statistics, expected)


def test_the_papers_statistics_do_not_change_even_with_random_ties(to_spark):
    table = clustered_table(2, [300], "heavy ties", binary=True)
    question = {"score": "s", "response": "r", "by": "a", "ties": "random"}
    plain, clustered = (
        cdspark.screen(to_spark(table), **question, cluster=own) for own in (None, "u")
    )
    assert numbers_of(clustered) == literal.close(numbers_of(plain))
    plain, clustered = (
        cdspark.cumulative(table.s, table.r, table.a == "x", ties="random", cluster=own)
        for own in (None, table.u)
    )
    assert clustered.kuiper == plain.kuiper


def test_a_task_adds_up_a_huge_unit_as_it_arrives(monkeypatch):
    monkeypatch.setattr(unit_stage, "_PENDING_SHARES", 10)
    ones, zeros = np.ones(4), np.zeros(4, np.int64)
    shares = Shares(zeros, np.arange(4), zeros, zeros, ones, WeightedSums(ones, np.arange(4.0)))
    sent = [*unit_stage.send_cells(Cells(zeros[:1], WeightedSums(ones[:1], ones[:1])), 1)]
    sent += [*unit_stage.send_shares(0, shares, 1)] * 50
    *_, last = unit_stage.UnitStage(None, 1)(sent)
    ((_, sums),) = parcels.unpack(last, parcels.Kind.UNIT_SUMS)
    sums = sums.take(sums.part == 0)
    assert sums.products.e.tolist() == [-50, 0, 50, 100]
    assert sums.products.units.tolist() == [1, 1, 1, 1]


def test_flights_clustered_by_day_keep_their_carriers_and_lose_their_months(command, tmp_path):
    printed = command(
        *("screen", ROOT / "cdspark" / "data" / "flights.csv.gz", "--score", "dep_delay"),
        *("--response", "late", "--by", "carrier", "--by", "month", "--cluster", "month,day"),
        *("--output", tmp_path, "--diagrams", "0", "--test", "kuiper"),
    )
    assert "design effect" in printed.out and "rows in 365 units" in printed.out
    found = pd.read_parquet(tmp_path / "statistics")
    months = found[found.by == "month"]
    assert months.units.sum() == 365 and months.design_effect.min() > 3
    assert months.flagged.sum() <= 2 and found[found.by == "carrier"].flagged.sum() >= 9
