"""Dropped rows: a finding says when they are its own, and no subpopulation vanishes."""

import json

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.results import statistics_table
from tests import in_memory
from tests.support import on_spark, rows_of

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


@pytest.mark.parametrize("bucket_rows", [None, on_spark(1500)])
def test_a_pair_with_a_null_label_has_its_own_count(ask, bucket_rows):
    late = "branch.isna() & product == 1"
    table = loans(late, everywhere=0.03)
    by = [("branch", "product")]
    result = ask.calibrate(table, **QUESTION, by=by, bucket_rows=bucket_rows)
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
def test_a_comparison_says_what_each_group_lost(ask, late):
    table = loans(f"branch == '{late}'")
    sides = {"group": "branch = 'east'", "against": "branch = 'west'"}
    share = table.y[table.branch == late].isna().mean()
    shares = [f"{share * (side == late):.0%}" for side in ("east", "west")]
    words = f"branch = 'east' lost {shares[0]} of its rows and branch = 'west' {shares[1]}"
    result = ask.compare(table, **QUESTION, **sides)
    assert words in result.findings().finding[0] and words in result.run.notes[-1]


def test_rows_lost_evenly_get_no_caveat(ask):
    table = loans("p < 0", everywhere=0.2)
    table["p"] -= 0.09 * (table.branch == "east")
    found = ask.calibrate(table, **QUESTION, by="branch").findings().iloc[0]
    assert found.subpopulation == "east" and found.dropped > 200 and CAVEAT not in found.finding


def stopped(lost="branch == 'west'", share=1.0):
    """Labels are missing whatever they are, so that nothing is flagged."""
    table = loans("p < 0")
    is_lost = table.eval(lost, engine="python") & (np.arange(len(table)) % 100 < 100 * share)
    return table.assign(y=table.y.mask(is_lost))


def with_status(result, status):
    return {key: row for key, row in rows_of(result).items() if row["status"] == status}


SIDES = {"group": "product = 0", "against": "product > 0"}


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("calibrate", {}),
        ("screen", {"bucket_rows": 1500}),
        ("compare", SIDES),
        ("screen", {"ties": "random", "within": "product"}),
        on_spark("compare", SIDES | {"bucket_rows": 2500}),
    ],
)
def test_a_subpopulation_that_lost_every_row_is_listed_and_named_once(ask, command, options):
    table, named = stopped(), {"Some": "branch = 'west' AND p < 0.102"}
    question = QUESTION | {"by": ["branch", "set"], "cross": 2, "subpopulation": named}
    result = getattr(ask, command)(table, **question, **options)
    west = table[(table.branch == "west") & ((table["product"] == 0) | (command != "compare"))]
    expected = {("branch", "west"): len(west), ("(named)", "Some"): (west.p < 0.102).sum()}
    expected |= {("branch,set", f"west,{own}"): (west.set == own).sum() for own in "ab"}
    vanished = with_status(result, "all_dropped")
    assert {key[1:]: row["dropped"] for key, row in vanished.items()} == expected
    assert all((row["n"], row["dropped_share"]) == (0, 1) for row in vanished.values())
    assert (result.run.all_dropped, result.run.subpopulations) == (4, len(rows_of(result)))
    (note,) = [note for note in result.run.notes if "branch = west" in note]
    assert f"was dropped ({len(west):,} rows), so it could not be judged" in note
    assert "west" not in set(result.top(100).subpopulation)
    with pytest.raises(cdspark.InputError, match="no curve of branch = west: every row"):
        result.curve("branch", "west")


def test_a_dataset_that_lost_every_row_is_named_for_its_parts(ask):
    result = ask.calibrate(stopped(), **QUESTION, dataset="branch", by="set")
    assert set(with_status(result, "all_dropped")) == {
        ("west", None, None),
        *(("west", "set", own) for own in "ab"),
    }
    (note,) = result.run.notes
    assert note.startswith("all rows in branch = west: every row was dropped")


def test_an_uneven_loss_is_named_though_nothing_is_flagged(ask):
    table = stopped(share=0.4)
    result = ask.calibrate(table, **QUESTION, by=["branch", "set"], cross=2)
    lost, (note,) = table.y.isna().sum(), result.run.notes
    assert not result.run.flagged and note.startswith(f"branch = west: {lost} rows were dropped")
    named = {key: row for key, row in rows_of(result).items() if row["lost_unevenly"]}
    assert list(named) == [(None, "branch", "west")]
    share = named[None, "branch", "west"]["dropped_share"]
    assert share == pytest.approx(table.y[table.branch == "west"].isna().mean())


@pytest.mark.slow
def test_rows_lost_at_random_are_seldom_warned_of():
    """The groups have from a few rows to hundreds, and a quarter of all rows are lost."""

    def is_warned(seed):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"p": rng.random(4000), "g": rng.geometric(0.02, 4000)})
        table["y"] = np.where(rng.random(4000) < 0.25, np.nan, rng.random(4000) < table.p)
        result = in_memory.calibrate(table, **QUESTION, by="g", series="none", candidates=0)
        return any(row["lost_unevenly"] for row in rows_of(result).values())

    assert sum(map(is_warned, range(60))) <= 2


def test_statistics_that_stay_on_spark_get_the_same_rows(to_spark, monkeypatch):
    table = stopped("branch == 'west' | (product == 1 & set == 'a')")
    question = QUESTION | {"by": ["branch", "product"], "count": "1 + product"}
    expected = rows_of(in_memory.calibrate(table, **question))
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1)
    found = cdspark.calibrate(to_spark(table), **question, bucket_rows=2500, series="full")
    columns = "status", "n", "dropped", "lost_unevenly"
    assert {key: [row[name] for name in columns] for key, row in rows_of(found).items()} == {
        key: [row[name] for name in columns] for key, row in expected.items()
    }
    assert [row["subpopulation"] for row in found._analysis.losses()] == ["west", "1"]


def test_a_loss_is_in_the_summary_the_report_the_table_and_one_alert(
    spark, command, receiver, tmp_path
):
    job = QUESTION | {"input": str(tmp_path / "rows.parquet"), "output": str(tmp_path / "out")}
    job |= {"by": "branch", "diagrams": 0, "notify": receiver.url, "fail_on_flag": True}
    job["alpha"] = 0.001

    def night(day, share, **more):
        stopped(share=share).to_parquet(job["input"])
        (tmp_path / "nightly.yaml").write_text(json.dumps({"calibrations": {"loans": job | more}}))
        return command("run", tmp_path / "nightly.yaml", "--as-of", f"2026-01-0{day}")

    assert "Warning: branch = west: " in night(1, 0.6).err
    night(2, 0.7)
    printed = night(3, 1, report=True, table="lost_labels")
    (entry,) = json.loads(printed.out)["jobs"]
    (loss,) = entry["losses"]
    assert (loss["subpopulation"], loss["dropped_share"], entry["all_dropped"]) == ("west", 1, 1)
    assert "Not tested: 1 whose rows were all dropped." in printed.err
    page = next(tmp_path.glob("out/reports/*")).read_text()
    assert loss["loss"] in page.partition("</header>")[0]
    assert loss["loss"] in cdspark.load(tmp_path / "out")._repr_html_()
    assert (
        spark.table("lost_labels").where("status = 'all_dropped'").first().finding == loss["loss"]
    )
    first, second = receiver.messages
    assert first["title"] == "cdspark: 1 dropped-row warning"
    assert "2026-01-01" in first["message"] and f"1. {loss['loss']}" in second["message"]
