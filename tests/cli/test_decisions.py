"""Verdicts and interactions on Spark: exit statuses, stored runs, alerts and large results."""

import json
import re
import shlex

import pytest

import cdspark
from cdspark.results import statistics_table
from cdspark.run import tables
from tests import in_memory
from tests.plan.test_interactions import ARMS, experiment
from tests.plan.test_verdicts import QUESTION, table_with
from tests.support import day, rows_of


def test_a_gate_exits_by_its_verdict_and_tells_only_what_is_beyond(command, receiver, tmp_path):
    job = QUESTION | {"input": str(tmp_path / "rows.parquet"), "output": str(tmp_path / "out")}
    job |= {"tolerance": 0.04, "fail_on_flag": True, "diagrams": 0, "notify": receiver.url}
    (tmp_path / "jobs.yaml").write_text(json.dumps({"calibrations": {"gate": job}}))

    def night(number, gap, size, expect):
        table_with({"b": lambda _: gap}, size).to_parquet(tmp_path / "rows.parquet")
        printed = command("run", tmp_path / "jobs.yaml", "--as-of", day(number), expect=expect)
        return json.loads(printed.out)["jobs"][0]["judgement"]["verdict"]

    assert (night(1, 0.02, 40_000, expect=0), night(2, 0.02, 500, expect=4)) == (
        "within",
        "undecided",
    )
    assert not receiver.messages
    assert night(3, 0.1, 40_000, expect=3) == "beyond"
    assert "beyond the tolerance of 4 points" in receiver.messages[0]["message"]
    command("acknowledge", job["output"], "--subpopulation=g=b", "--reason=x", f"--until={day(9)}")
    assert night(4, 0.17, 3000, expect=4) == cdspark.load(job["output"]).verdict == "beyond"
    listed = command("history", job["output"]).out.splitlines()
    assert [line.split()[-1] for line in listed[:3]] == ["verdict", "within", "undecided"]


@pytest.mark.parametrize("option", [{"tolerance": "20%"}, {"interaction": "ratio"}], ids=str)
@pytest.mark.core
def test_results_that_stay_on_spark_are_ranked_alike(to_spark, monkeypatch, option):
    table, question = experiment(3000), ARMS | {"by": ["country", "device"]} | option
    expected = in_memory.compare(table, **question)
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1)
    monkeypatch.setattr(tables, "_FEW_MERGE_TASKS", 0)
    found = cdspark.compare(to_spark(table), **question, bucket_rows=2000)
    assert isinstance(found._analysis.statistics, statistics_table.SparkStatistics)
    names = ("verdict", "gap_bound", "rows_needed", "effect_elsewhere_low", "q_value", "status")
    ours, theirs = (
        {(key, name): row[name] for key, row in rows_of(own).items() for name in names}
        for own in (found, expected)
    )
    assert ours == pytest.approx(theirs) and found.run.judgement == expected.run.judgement
    assert found.run.verdict() in found.html(top=0)


def test_an_interaction_with_auto_has_a_history_and_figures(command, tmp_path):
    line = "--response y --group treated --against !treated --interaction ratio"
    line += " --auto --exclude before"
    for number in (1, 2):
        experiment(seed=number).to_parquet(tmp_path / "rows.parquet")
        dated = ("--as-of", day(number), "--output", tmp_path / "out", *["--report"] * (number - 1))
        printed = command("compare", tmp_path / "rows.parquet", *line.split(), *dated).out
    assert printed.splitlines()[2].startswith("all rows: y is") and "0 new, 1 continuing" in printed
    assert cdspark.history(tmp_path / "out").subpopulation.tolist() == ["android"] * 2
    page = next(tmp_path.glob("out/reports/*")).read_text()
    assert "effect, with its interval" in page and "from the effect elsewhere" in page

    result = cdspark.load(tmp_path / "out")
    curve = result.curve("device", "android")
    (mark,) = (own for own in curve.plot().lines if "elsewhere" in own.get_label())
    assert mark.get_ydata()[1] == pytest.approx((curve.effect_elsewhere - 1) * curve.expected)
    assert "from the effect elsewhere" in result.funnel("device").get_ylabel().replace("\n", " ")


def test_the_advice_for_overlapping_subpopulations_works(to_spark):
    frame = to_spark(experiment(600)).selectExpr("*", "array(if(y > 9, 'new', 'old')) AS tags")
    with pytest.raises(cdspark.InputError, match="do not overlap") as refusal:
        cdspark.compare(frame, **ARMS, by="tags", interaction="difference")
    (by,) = shlex.split(re.search(r'--by (".*")', str(refusal.value))[1])
    assert cdspark.compare(frame, **ARMS, by=by, interaction="difference").run.tested == 2
