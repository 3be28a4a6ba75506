"""`--pool`, one subpopulation's history and late labels, through the commands."""

import datetime
import json
import shutil

import pandas as pd
import pytest

import cdspark
from benchmarks.nights.replay import Replay
from cdspark.options.checks import check_date
from tests import in_memory
from tests.support import ROOT, day, nights

QUESTION = {"score": "s", "response": "r", "by": "g"}
FLAGS = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "0")


def test_a_pooled_job_from_its_backfill_to_its_acknowledgement(spark, command, receiver, tmp_path):
    rows, output = nights({"c": (1, 0.08)}, 7, 3000), tmp_path / "out"
    rows.to_parquet(tmp_path / "rows.parquet")
    job = QUESTION | {"input": str(tmp_path / "rows.parquet"), "filter": "day = :as_of", "pool": 28}
    job |= {"output": str(output), "diagrams": 0, "alpha": 0.002}
    (tmp_path / "jobs.yaml").write_text(json.dumps({"screens": {"loans": job}}))
    run, dates = ("run", tmp_path / "jobs.yaml"), [day(own) for own in (1, 2, 3, 5, 6, 7)]
    command(*run, "--from", day(1), "--to", day(3))
    command(*run, "--as-of", day(3))
    command(*run, "--from", day(5), "--to", day(6))
    last = (*run, "--as-of", day(7), "--notify", receiver.url, "--fail-on-flag")
    (tonight,) = json.loads(command(*last, "--table", "pooled", expect=3).out)["jobs"]
    assert (tonight["pooled"], tonight["findings"][0]["since"]) == (
        [*map(str, dates)],
        "2026-03-01",
    )
    (alert,) = receiver.messages
    assert "g = c: r is" in alert["message"] and "since 2026-03-01" in alert["message"]

    replay = Replay(28)
    computed = [in_memory.computed("screen", rows[rows.day == own], **QUESTION) for own in dates]
    *_, expected = (replay.night(own, day).statistics.loc["c"] for day, own in enumerate(computed))
    (published,) = spark.table("pooled").where("finding_rank = 1").collect()
    assert published.pooled_n == (rows.day.isin(dates) & (rows.g == "c")).sum()
    assert (published.p_value, published.pooled_deviation) == pytest.approx(
        (expected.p_value, expected.pooled_deviation)
    )
    assert published.pooled_since == day(1) and "on 6 dates" in published.finding

    trend = cdspark.history(output, by="g", subpopulation="c")
    assert trend.date.tolist() == dates and not trend.flagged.all()
    lines = command("history", output, "--subpopulation", "g=c").out.splitlines()
    assert (
        f"{100 * trend.deviation_from_others[2]:+.0f} (" in lines[5] and "not flagged" in lines[5]
    )
    assert lines[-1].endswith("finding 1, since 2026-03-01, the first date pooled")

    command("acknowledge", output, "--subpopulation", "c", "--reason", "known", "--until", day(9))
    assert "Acknowledged until" in command(*last).err and len(receiver.messages) == 1
    page = cdspark.load(output).html(top=1)
    assert page.index('class="trend"') < page.index('class="curve"') and "Dates are pooled" in page


def test_python_pools_as_it_writes_and_the_same_rows_are_refused(spark, tmp_path):
    rows = nights({}, 3, 600)

    def result(number, as_of):
        return cdspark.screen(rows[rows.day == day(number)], **QUESTION, as_of=day(as_of))

    for number in (1, 2, 3):
        (last := result(number, number)).write(tmp_path, diagrams=0, pool=2)
    assert last.run.pooled.dates == ["2026-03-02", "2026-03-03"]
    with pytest.raises(cdspark.InputError, match="2026-03-04 has the very rows of 2026-03-02"):
        result(2, 4).write(tmp_path, pool=2)
    with pytest.raises(cdspark.InputError, match="cannot be pooled afterwards"):
        cdspark.load(tmp_path).write(tmp_path, pool=2)
    with pytest.raises(cdspark.InputError, match=r"result\.write\(path, pool=N\)"):
        cdspark.screen(rows, **QUESTION, pool=2)
    assert cdspark.load(tmp_path).run == last.run


def test_a_window_of_days_is_refused_and_the_advice_works(command, tmp_path):
    nights({}, 5, 600).to_parquet(tmp_path / "rows.parquet")

    def night(number, condition, *more, expect=0):
        dated = ("--filter", condition, "--as-of", day(number), "--pool", 7, *more)
        output = ("--output", tmp_path / "out")
        return command("screen", tmp_path / "rows.parquet", *FLAGS, *dated, *output, expect=expect)

    window = "day BETWEEN :as_of - 1 AND :as_of"
    night(2, window)
    advice = night(3, window, expect=2).err
    assert "Each run reads 2 days" in advice and "--filter 'day = :as_of'" in advice
    assert (
        "Not pooled (another question, or another choice of rows)" in night(3, "day = :as_of").err
    )
    assert "Pooled over 2 dates, from 2026-03-03" in night(4, "day = :as_of").out
    assert "combined with --cluster" in night(5, "true", "--cluster", "s", expect=2).err


def test_late_labels_are_said_first_and_a_date_judged_again_replaces_its_verdict(
    command, receiver, tmp_path
):
    rows = nights({}, 3, 3000).reset_index(drop=True)
    is_late = (rows.day == day(3)) & (rows.r == 1) & (rows.index % 2 == 0)

    def night(number, table):
        table[table.day == day(number)].to_parquet(tmp_path / "rows.parquet")
        delivery = ("--output", tmp_path / "out", "--notify", receiver.url, "--as-of", day(number))
        return command(
            "calibrate", tmp_path / "rows.parquet", *FLAGS, "--alpha", 0.001, *delivery
        ).out

    assert "Labels" not in night(2, rows)
    early = night(3, rows.assign(r=rows.r.mask(is_late)))
    said = f"Labels are unusually incomplete: {is_late.sum() / 3000:.0%} of the rows"
    (alert,) = receiver.messages
    assert early.startswith(said) and alert["message"].splitlines()[1].startswith(said)
    assert alert["title"] == "cdspark: 1 missing-label warning, 1 new finding"
    page = cdspark.load(tmp_path / "out").html(top=0)
    assert page.index(said) < page.index("distinct finding")
    assert cdspark.history(tmp_path / "out").date.tolist() == [day(3)]
    assert "Labels" not in night(3, rows) and cdspark.history(tmp_path / "out").empty
    assert cdspark.history(tmp_path / "out", subpopulation=None).n.tolist() == [3000, 3000]
    assert command("history", tmp_path / "out", "--all-rows").out.count("3,000") == 2


def test_a_date_may_be_given_as_days_ago():
    today = datetime.datetime.now(datetime.timezone.utc).date()
    assert check_date("as_of", "14 days ago") == str(today - datetime.timedelta(14))


def test_a_finding_that_comes_back_is_not_called_new(command, tmp_path):
    for number, gaps in enumerate(({"c": (1, 0.3)}, {}, {"c": (1, 0.3)}), 1):
        nights(gaps, 1, 3000).to_parquet(tmp_path / "rows.parquet")
        delivery = ("--output", tmp_path / "out", "--as-of", day(number), "--alpha", 0.001)
        printed = command("screen", tmp_path / "rows.parquet", *FLAGS, *delivery).out
    assert "Since 2026-03-02: 0 new, 1 continuing, 0 gone" in printed


@pytest.mark.core
def test_a_folder_and_a_table_of_version_1_1_take_a_pooled_night(spark, command, tmp_path):
    """The fixtures are released."""
    frozen = shutil.copytree(ROOT / "tests" / "storage" / "nights_4", tmp_path / "frozen")
    table, rows = (
        f"pooled_{tmp_path.name}",
        pd.read_csv(frozen / "source.csv").query("day < '2026-04-04'"),
    )
    spark.read.parquet(str(frozen / "table")).write.saveAsTable(table)
    question = ("--score", "0.35 + 0.3 * s", *FLAGS[2:], "--filter", "day = :as_of", "--pool", 28)
    delivery = ("--as-of", "2026-04-03", "--output", frozen / "out", "--table", table)
    printed = command("calibrate", frozen / "source.csv", *question, *delivery).out
    assert "Pooled over 3 dates, from 2026-04-01" in printed

    residuals = rows.r - 0.35 - 0.3 * rows.s
    found = spark.table(table).where("pooled_dates = 3 AND by = 'g'").toPandas()
    expected = residuals.groupby(rows.g).mean()[found.subpopulation]
    assert len(found) == 5 and found.pooled_deviation.tolist() == pytest.approx(expected.tolist())
    trend = cdspark.history(frozen / "out", by="g", subpopulation="b")
    of_b = residuals[rows.g == "b"].groupby(rows.day).mean()
    assert trend.deviation_from_others.tolist() == pytest.approx(of_b.tolist())
    assert trend.deviation_from_others_low.notna().all()


@pytest.mark.core
def test_pooled_nights_in_format_version_5_open_whole_and_take_the_next(spark, command, tmp_path):
    """The fixture is a released folder. Never write it again: mend the reader."""
    folder = shutil.copytree(ROOT / "tests" / "storage" / "format_5", tmp_path / "out")
    rows = pd.read_csv(source := folder / "source.csv").query("g == 'c'")
    gaps = (rows.r - rows.s).groupby(rows.day).mean()
    result = cdspark.load(folder, source=source)
    assert (result.run.format_version, result.verdict) == (5, "beyond")
    assert result.curve("g", "c").cumulative_difference[-1] == pytest.approx(gaps.iloc[2])
    assert "Pooled over 3 dates" in result.html()

    question = *FLAGS, "--filter", "day = :as_of", "--tolerance", "0.1", "--pool", "28"
    printed = command("calibrate", source, *question, "--as-of", day(4), "--output", folder).out
    assert "Pooled over 4 dates" in printed and "0 new, 1 continuing" in printed
    followed = cdspark.history(folder, by="g", subpopulation="c")
    assert list(followed.mean_deviation) == pytest.approx(list(gaps))
