"""Who is told what, and how often. Every receiver is on loopback."""

import json
import re

import pandas as pd
import pytest
import yaml

import cdspark
from cdspark.alerts import notifying
from tests.receiver import TOKEN
from tests.run.test_delivery import HOSTILE
from tests.support import day, nights

apprise = pytest.importorskip("apprise")


@pytest.fixture
def run(command, receiver, to_spark, tmp_path, monkeypatch):
    """Run a nightly file over this table, and return its JSON."""
    monkeypatch.setenv("HOOK", receiver.url)

    def go(rows, *arguments, expect=0, **settings):
        to_spark(rows).createOrReplaceTempView("nights")
        job = {"input": "nights", "filter": "day = :as_of", "score": "s", "response": "r"}
        job |= {"by": "g", "alpha": 0.001, "diagrams": 0, "notify": "${HOOK}"}
        job |= {"output": str(tmp_path / "out")} | settings
        (tmp_path / "nightly.yaml").write_text(yaml.safe_dump({"screens": {"loans": job}}))
        printed = command("run", tmp_path / "nightly.yaml", *arguments, expect=expect)
        assert TOKEN not in printed.out + printed.err
        return json.loads(printed.out) | {"log": printed.err}

    return go


def test_a_backfill_and_a_second_fault_give_one_table_and_one_alert(spark, run, receiver):
    table, options = nights({"c": (5, 0.3), "a": (8, 0.2)}, 8), {"table": "trend"}
    run(table, "--from", day(3), "--to", day(4), **options)
    filled = run(table, "--from", day(1), "--to", day(7), **options)["nights"]
    assert [own["as_of"] for own in filled] == [str(day(n)) for n in (1, 2, 5, 6, 7)]
    assert not receiver.messages

    (job,) = run(table, "--as-of", day(8), report=True, **options)["jobs"]
    changes = {
        own["subpopulation"]: own["change"] for own in job["findings"] if own["finding_rank"]
    }
    assert changes == {"c": "continuing", "a": "new"} and job["alert"] == "sent"
    (rerun,) = run(table, "--as-of", day(8), **options)["jobs"]
    (alert,) = receiver.messages
    assert alert["title"] == "cdspark: 1 new finding" and rerun["alert"] is None
    assert "1. g = a: r is" in alert["message"] and "g = c" not in alert["message"]
    assert job["report"] in alert["message"] and receiver.paths == [f"/hook/{TOKEN}?sig={TOKEN}"]

    trend = spark.sql(
        "SELECT finding_rank IS NOT NULL, job FROM trend WHERE subpopulation = 'c' AND run_id IN "
        "(SELECT max(run_id) FROM trend GROUP BY job, date) ORDER BY date"
    )
    assert list(map(tuple, trend.collect())) == [(False, "loans")] * 4 + [(True, "loans")] * 4
    assert spark.table("trend").count() == 9 * 6


@pytest.mark.parametrize(
    ("answer", "reason"), [(500, "HTTP status 500"), ("stall", "did not answer in time")]
)
def test_an_alert_that_fails_loses_no_run_and_is_told_the_next_night(
    run, receiver, monkeypatch, tmp_path, caplog, answer, reason
):
    monkeypatch.setattr(notifying, "LONGEST_WAIT", 2)
    caplog.set_level("DEBUG")
    table, receiver.answer = nights({"c": (1, 0.3)}, 3), answer
    first = run(table, "--as-of", day(1))
    assert first["jobs"][0]["alert"] == "failed" and reason in first["log"]
    assert cdspark.load(tmp_path / "out").run.findings == 1

    receiver.answer = 200
    alerts = [run(table, "--as-of", day(number))["jobs"][0]["alert"] for number in (2, 3)]
    assert alerts == ["sent", None] and len(receiver.messages) == 1
    stored = [pd.read_parquet(tmp_path / "out" / own).to_csv() for own in ("runs", "alerts")]
    assert TOKEN not in "".join(stored) + caplog.text


def test_a_failed_job_is_told_once_for_each_date(run, receiver):
    for number in (1, 1, 2):
        run(nights({}, 2, 50), "--as-of", day(number), by="gg", expect=2)
    run(nights({}, 2, 50), "--as-of", day(3), "--dry-run", by="gg", expect=2)
    assert [own["title"] for own in receiver.messages] == ["cdspark: 1 failed job"] * 2
    assert "loans, 2026-03-01 failed: Unknown column 'gg'" in receiver.messages[0]["message"]


def test_a_command_alerts_too_and_its_labels_stay_text(command, receiver, remote, tmp_path):
    nights({HOSTILE[:58]: (1, 0.3)}, 1).to_parquet(tmp_path / "rows.parquet")
    question = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "0")
    flags = (*question, "--output", "viewfs:///data/out", "--notify", receiver.url)
    for _ in range(2):
        command("screen", tmp_path / "rows.parquet", *flags)
    (alert,) = receiver.messages
    assert "channel" in alert["message"] and "is in viewfs:///data/out" in alert["message"]
    assert not re.search(r"<!|<at|@here|\]\(|https://", alert["message"])


def test_a_bad_url_is_refused_before_the_work_and_not_shown(command, tmp_path):
    question = ("--score", "s", "--response", "r", "--by", "g", "--output", tmp_path)
    printed = command("screen", "absent", *question, "--notify", f"nope://{TOKEN}", expect=2)
    assert "notify URL" in printed.err and TOKEN not in printed.err


def test_a_finding_that_comes_and_goes_is_told_once_it_has_stood(run, receiver):
    faulty, sound = nights({"c": (1, 0.3)}, 7), nights({}, 7)
    alerts = [
        run(table, "--as-of", day(number), "--notify-after", 2)["jobs"][0]["alert"]
        for number, table in enumerate([faulty, sound, faulty, faulty, sound, faulty, faulty], 1)
    ]
    assert alerts == [None, None, None, "sent", None, None, None] and len(receiver.messages) == 1


def test_a_redirect_is_not_recorded_as_told(run, receiver):
    table, receiver.first_answers = nights({"c": (1, 0.3)}, 2), [(302, {"Location": "/login"})]
    alerts = [run(table, "--as-of", day(number))["jobs"][0]["alert"] for number in (1, 2)]
    assert alerts == ["failed", "sent"] and len(receiver.messages) == 1


@pytest.mark.parametrize(("dates", "message"), [(2, "needs --notify"), (31, "from 1 to 30")])
def test_a_delay_that_cannot_work_is_refused(command, tmp_path, dates, message):
    question = ("--score", "s", "--response", "r", "--by", "g", "--output", tmp_path)
    assert message in command("screen", "absent", *question, "--notify-after", dates, expect=2).err
