"""Distinct findings: the planted causes, and nothing that they explain."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import cdspark
from benchmarks import planted_flights
from cdspark.maths.findings import choice
from cdspark.results import statistics_table
from cdspark.schema import STANDINGS
from tests import in_memory
from tests.support import ROOT, on_spark, planted_table, rows_of

QUESTION = {"score": "s", "response": "r", "by": ["a", "b", "c", "twin"], "cross": 2}
CAUSES = [("a", "1"), ("b,c", "2,x")]


def caused_table(seed=0, size=30_000):
    """`b` goes with `a`, and `twin` is `a` under other names."""
    rng = np.random.default_rng(seed)
    a = rng.integers(0, 5, size)
    table = pd.DataFrame(
        {
            "s": rng.integers(2, 60, size) / 100,
            "a": a,
            "b": np.where(rng.random(size) < 0.5, a, rng.integers(0, 5, size)),
            "c": rng.choice(list("xyz"), size),
            "twin": a + 10,
            "u": rng.integers(0, 3000, size),
        }
    )
    shift = 0.2 * (table.a == 1) + 0.22 * ((table.b == 2) & (table.c == "x"))
    return table.assign(r=(rng.random(size) < table.s + shift) * 1)


def named(findings):
    return list(zip(findings.by, findings.subpopulation, strict=True))


def marks(result):
    return {key: (row["finding_rank"], row["explained_by"]) for key, row in rows_of(result).items()}


@pytest.mark.parametrize("command", ["screen", on_spark("calibrate")])
def test_the_causes_are_the_findings_and_explain_every_other_flag(ask, command):
    # Seed 0 has a third finding: a = 4, b = 0 is 3.3 standard errors off by chance.
    result = getattr(ask, command)(caused_table(seed=1), **QUESTION)
    findings, rows = result.findings(), rows_of(result)
    assert named(findings) == CAUSES and list(findings.columns) == list(result.top().columns)
    assert result.run.flagged > 40 and (result.run.findings, result.run.unexamined) == (2, 0)
    for row in rows.values():
        assert sum(row[name] is not None for name in STANDINGS) == row["flagged"]
    # About as many as the false discovery rate allows.
    assert result.run.alone <= 0.05 * result.run.flagged
    assert (
        rows[None, "twin", "11"]["explained_by"] == rows[None, "b", "1"]["explained_by"] == "a = 1"
    )
    assert (rows[None, "b", "2"]["explained_by"], rows[None, "b", "2"]["explained_by_rank"]) == (
        "b = 2, c = x",
        2,
    )
    assert (
        result.top(5).log10_p_value.is_monotonic_increasing
        and result.top(5).explained_by.notna().any()
    )


def test_the_planted_flights_give_their_three_causes(spark):
    flights = planted_flights.with_chances(
        pd.read_csv(ROOT / "cdspark" / "data" / "flights.csv.gz")
    )
    rows = planted_flights.redrawn(flights, planted_flights.three_causes(flights), seed=0)
    result = cdspark.screen(
        rows, score="dep_delay", response="late", by=["carrier", "origin", "dest", "month"], cross=2
    )
    assert result.run.flagged > 50 and set(named(result.findings())[:3]) == planted_flights.CAUSES


@pytest.mark.slow
@pytest.mark.parametrize("test", ["kuiper", "multiscale", on_spark("multiscale")])
def test_order_and_bucket_size_change_no_finding(ask, monkeypatch, test):
    table = pd.concat(
        [caused_table().assign(d=1), caused_table(1, 2500).assign(d=2)], ignore_index=True
    )
    table.loc[table.index % 3 == 0, "s"] += 1e-9
    table.loc[table.s.between(0.2, 0.4), "s"] = 0.3
    question = QUESTION | {"dataset": "d", "test": test, "cluster": "u", "weight": "1 + u % 3"}
    whole, shuffled = in_memory.screen(table, **question), table.sample(frac=1, random_state=0)
    assert marks(in_memory.screen(shuffled, **question, bucket_rows=25_000)) == marks(whole)
    # On Spark the statistics then stay there.
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1)
    cut = ask.screen(shuffled, **question, bucket_rows=3000)
    assert marks(cut) == marks(whole)
    pd.testing.assert_frame_equal(cut.findings(), whole.findings(), rtol=1e-7)
    assert named(whole.findings().query("dataset == '1'")) == CAUSES
    assert named(whole.findings().query("dataset == '2'"))[0] == CAUSES[0]


def test_counted_rows_give_the_findings_of_their_expanded_rows(ask):
    table = caused_table().drop(columns="u")
    counted = table.groupby(list(table)).size().rename("n").reset_index()
    assert marks(ask.screen(counted, **QUESTION, count="n")) == marks(ask.screen(table, **QUESTION))


def test_weights_decide_which_rows_speak(ask):
    table = caused_table()
    other = caused_table(1).assign(r=lambda rows: (rows.c == "y") * 1)
    both = pd.concat([table.assign(w=1.0), other.assign(w=1e-4)])
    assert named(ask.screen(both, **QUESTION, weight="w").findings()) == CAUSES
    assert ("c", "y") in named(ask.screen(both, **QUESTION).findings())


def test_copies_of_a_row_add_no_finding_when_they_are_its_cluster(ask):
    copied = caused_table(size=8000).rename_axis("row").reset_index()
    copied = copied.loc[copied.index.repeat(12)]
    assert named(ask.screen(copied, **QUESTION, cluster="row").findings()) == CAUSES
    assert ask.screen(copied, **QUESTION).run.findings > 8


def test_of_two_values_the_smaller_group_is_the_finding(ask):
    table = caused_table().assign(is_usual=lambda rows: rows.a != 1, fixed="same")
    result = ask.screen(table, score="s", response="r", by=["fixed", "is_usual"], cross=2)
    assert result.run.flagged == 4 and named(result.findings()) == [("is_usual", "false")]


def test_flags_beyond_the_candidates_are_counted_and_none_turns_the_choice_off(ask):
    table = caused_table()
    few, none = (ask.screen(table, **QUESTION, candidates=own) for own in (5, 0))
    assert (
        few.run.unexamined
        == few.run.flagged - 5
        == sum(row["flagged"] and not any(marks(few)[key]) for key, row in rows_of(few).items())
    )
    assert f"Not examined for findings: {few.run.unexamined} weaker" in few._repr_html_()
    assert none.run.findings is None and len(none.findings()) == none.run.flagged


def test_the_terminal_report_diagrams_and_history_lead_with_findings(command, tmp_path):
    source, out = tmp_path / "rows.parquet", tmp_path / "out"
    job = QUESTION | {"input": str(source), "output": str(out), "diagrams": 2, "report": True}
    (tmp_path / "nightly.yaml").write_text(yaml.safe_dump({"screens": {"job": job}}))
    table = caused_table()
    table[(table.b != 2) | (table.c != "x")].to_parquet(source)
    command("run", tmp_path / "nightly.yaml", "--as-of", "2026-01-01")
    table.to_parquet(source)
    printed = command("run", tmp_path / "nightly.yaml", "--as-of", "2026-01-02")

    assert (
        "2 distinct findings. Flagged" in printed.err
        and "Since 2026-01-01: 1 new, 1 continuing, 0 gone.\n" in printed.err
    )
    assert (
        " 1. a = 1: r is 5" in printed.err
        and " 2. b = 2, c = x: r is" in printed.err
        and " 3. " not in printed.err
    )
    (summary,) = json.loads(printed.out)["jobs"]
    assert [row["finding_rank"] for row in summary["findings"][:3]] == [1, 2, None]
    assert summary["finding_changes"] == {"new": 1, "continuing": 1, "gone": 0}
    saved = pd.read_parquet(out / "diagrams" / f"run_id={summary['run_id']}")
    assert set(named(saved)) == set(CAUSES) and named(cdspark.load(out).findings()) == CAUSES
    page = (out / "reports" / f"{summary['run_id']}.html").read_text()
    first_screen = page.partition("</header>")[0]
    assert 'href="#finding-2">b = 2, c = x' in first_screen and 'class="badge new"' in first_screen
    assert page.count("<summary>Explains") == page.count("<article") == 2


def test_a_full_list_leaves_what_it_cannot_explain_unexamined(ask, monkeypatch):
    monkeypatch.setattr(choice, "MOST_FINDINGS", 1)
    result = ask.screen(caused_table(), **QUESTION)
    found = marks(result)
    assert found[None, "twin", "11"] == (None, "a = 1") and found[None, "b,c", "2,x"] == (
        None,
        None,
    )
    assert result.run.findings == 1 and result.run.unexamined > 0


def test_the_ranking_and_the_findings_follow_statistics_that_were_set(to_spark):
    result = cdspark.screen(to_spark(planted_table()), score="s", response="r", by="g")
    assert result.top().subpopulation[0] == result.findings().subpopulation[0] == "c"
    result.statistics = result.statistics.where("subpopulation != 'c'")
    assert sorted(result.top().subpopulation) == ["a", "b", "d"] and result.findings().empty
