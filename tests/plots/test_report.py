"""What a report says first, that it says one size, and that its next steps work."""

import html
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.cli import terminal
from cdspark.reporting import gathering
from tests.support import day, nights, planted_table

QUESTION = {"score": "s", "response": "r", "by": "g"}


def text_of(page):
    return " ".join(
        html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split()
    )


def shown_of(page, number=1):
    """What a finding shows before its details are unfolded."""
    return page.partition(f'id="finding-{number}"')[2].partition('<details class="more">')[0]


def steps_of(page, number=1):
    found = re.findall(r'<code class="(\w+)">(.*?)</code>', shown_of(page, number), re.DOTALL)
    return [(kind, html.unescape(re.sub("</?span>", "", code))) for kind, code in found]


def as_bash_reads(line):
    printed = subprocess.run(
        ["bash", "-c", f"printf '%s\\0' {line}"], capture_output=True, check=True
    )
    return printed.stdout.decode().split("\0")[1:-1]


def in_terminal(result):
    return terminal.describe(gathering.summarise(result._analysis, 10, "evidence"), "out")


def test_the_report_the_terminal_and_a_notebook_open_in_the_same_order(ask):
    table = planted_table().astype({"r": float})
    table.loc[:4, "r"], table.loc[5:7, "g"] = np.nan, "rare"
    result = ask.screen(table, **QUESTION)
    expected = (
        "Where does r differ, among rows with similar s?",
        "Used 5,995 of 6,000 rows, and tested 4 subpopulations, by g.",
        "1 finding, where the gap is more than chance explains.",
        "Dropped 5 rows",
        "Not tested: 1 subpopulation with fewer than 10 rows",
        "g = c",
    )
    report = result.html(top=0)
    for said in (text_of(report), text_of(result._repr_html_()), in_terminal(result)):
        places = [said.index(part) for part in expected]
        assert places == sorted(places)
    first_screen = text_of(report.partition("</header>")[0])
    assert not re.search("Kuiper|q-value|discovery|σ|significan", first_screen)
    assert all(f"g = {label}" in first_screen for label in "abcd")


def test_many_losses_of_rows_are_counted_before_the_findings_and_not_all_spelled_out(ask):
    table = planted_table(size=20_000).astype({"r": float})
    table["shop"] = table.index % 100
    table.loc[(table.shop < 7) & (table.index < 10_000), "r"] = np.nan
    result = ask.screen(table, score="s", response="r", by=["g", "shop"])
    said = in_terminal(result).partition(" 1. ")[0]
    assert said.count("rows were dropped") == 2 and "5 more lost far more rows" in said
    for page in (result.html(top=0), result._repr_html_()):
        shown, _, folded = page.partition("<summary>6 more lost far more rows")
        assert shown.count("rows were dropped") == 1
        assert folded.partition("</details>")[0].count("rows were dropped") == 4


def test_a_finding_shows_one_size_and_one_plot(ask):
    result = ask.screen(planted_table(size=20_000), **QUESTION)
    (row,), shown = result.findings().itertuples(), shown_of(result.html())
    said = text_of(shown)
    assert re.findall(r"([\d.]+) points", said) == [f"{100 * row.deviation_from_others:.1f}"]
    assert said.count("%") == 2 and "widest for s from 0.3" in said and shown.count("<img") == 1


def test_a_gap_that_cancels_shows_its_levels_where_it_is_widest(ask):
    table = planted_table(size=20_000, shift=0)
    chance = 0.5 + 0.2 * (table.g == "c") * np.sign(table.s - 0.5)
    table["r"] = np.random.default_rng(1).random(len(table)) < chance
    said = text_of(shown_of(ask.screen(table, **QUESTION).html(top=0)))
    assert re.search(r"\(−[\d.]+ to [\d.]+\); the gap is widest for s from .*: \d+% against", said)


def test_a_level_gap_seldom_names_a_range_and_a_partial_one_does(ask):
    named = {"level": 0, "partial": 0}
    for seed in range(100, 110):
        rng, size = np.random.default_rng(seed), 4000
        p, chance = rng.uniform(0.2, 0.6, size), rng.random(size)
        for kind, gap in (("level", 0.05), ("partial", 0.1 * (p > 0.4))):
            table = pd.DataFrame({"p": p, "y": chance < p + gap})
            named[kind] += " for p " in in_terminal(ask.calibrate(table, score="p", response="y"))
    assert named["level"] <= 3 and named["partial"] == 10


@pytest.mark.parametrize(("size", "diagrams"), [(200, 0), (300, 1), (1300, 2)])
@pytest.mark.slow
def test_a_diagram_is_drawn_only_with_rows_enough_for_its_bins(ask, size, diagrams):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"p": rng.uniform(0.1, 0.5, size), "y": rng.random(size) < 0.7})
    assert ask.calibrate(table, score="p", response="y").html().count('class="diagram"') == diagrams


def test_an_all_clear_offers_a_tolerance_and_an_undecided_run_more_rows(ask):
    small, large = planted_table(size=2000, shift=0), planted_table(size=60_000, shift=0)
    assert "run again with --tolerance and" in in_terminal(ask.screen(small, **QUESTION))
    undecided = ask.screen(small, **QUESTION, tolerance=0.03)
    assert "Next: Run again with more rows, or with a wider --tolerance" in in_terminal(undecided)
    for table, tolerance in ((large, 0.03), (small, 0.2)):
        followed = ask.screen(table, **QUESTION, tolerance=tolerance)
        assert followed.verdict == "within" and "Next" not in in_terminal(followed)


@pytest.mark.slow
def test_a_tolerances_chart_puts_each_bound_on_its_side_of_the_band(ask):
    result = ask.screen(planted_table(size=40_000), **QUESTION, tolerance=0.045)
    pattern = r'<li class="(within|beyond)">.*?"band" style="left: (\S+)%; width: (\S+)%.*?'
    lines = re.findall(pattern + r'"bound" style="left: (\S+)%', result.html(top=0), re.DOTALL)
    assert sorted(line[0] for line in lines) == ["beyond", "within", "within", "within"]
    for verdict, left, width, bound in lines:
        assert (0 <= float(bound) - float(left) <= float(width)) == (verdict == "within")


@pytest.mark.parametrize("label", ["c", "-it's $HOME\x1b\n`é`", None], ids=ascii)
def test_each_next_step_of_a_command_works_as_printed(spark, command, tmp_path, monkeypatch, label):
    monkeypatch.chdir(tmp_path)
    table = planted_table(size=4000, shift=0.3).assign(d="-x y", h=1)
    table["g"] = table.g.where(table.g != "c", label)
    table.to_parquet("rows.parquet")
    flags = (
        "--score s --response r --by g,h --dataset d" if label else "--score s --response r --by g"
    )
    line = f"screen rows.parquet {flags} --output 'my runs' --fail-on-flag"
    printed = command(*shlex.split(line), "--report", expect=3).out
    (_, look), (_, rows), (_, known) = steps_of(next(tmp_path.glob("*/reports/*")).read_text())
    assert f"Next, for the first finding: {look}\n" in printed and "\x1b" not in printed
    assert Path(command(*as_bash_reads(look)).out.strip()).read_bytes().startswith(b"\x89PNG")
    assert spark.read.parquet(str(tmp_path / "rows.parquet")).where(rows).count() == sum(
        ~table.g.isin(list("abd"))
    )
    command(*as_bash_reads(known))
    assert "Under review" in command(*shlex.split(line)).out


def test_the_steps_for_all_rows_and_for_pooled_dates_work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nights(dict.fromkeys("abcdef", (1, 0.012)), 8).to_parquet("rows.parquet")
    line = ["calibrate", "rows.parquet", "--score", "s", "--response", "r", "--output"]

    def steps_after(*flags):
        report = re.search("Report: (.*)", command(*line, *flags, "--report").out)[1]
        return [
            as_bash_reads(own)
            for kind, own in steps_of(Path(report).read_text())
            if kind == "command"
        ]

    look, _ = steps_after("whole")
    assert "drill-down.png" in command(*look).out

    nightly = "nights", "--filter", "day = :as_of", "--pool", "28", "--as-of"
    for number in range(1, 8):
        command(*line, *nightly, day(number), "--diagrams", "0")
    look, known = steps_after(*nightly, day(8))
    assert command(*look).out.count("6,000") == 8
    assert "all rows: r is" in command(*known).out


def test_the_steps_for_a_dataframe_are_python(to_spark):
    from pyspark.sql import functions as F

    table = planted_table().assign(d=1, h=lambda rows: rows.index % 2)
    for naming in (
        {"by": [("g", "h")], "dataset": "d"},
        {"subpopulation": {"the c's": F.col("g") == "c"}},
    ):
        result = cdspark.screen(to_spark(table), score="s", response="r", **naming)
        (_, look), (kind, rows) = steps_of(result.html(top=0))
        assert look in text_of(result._repr_html_()) and eval(look, {"result": result}).axes
        found = eval(rows, {"result": result}) if kind == "python" else to_spark(table).where(rows)
        assert found.count() == result.findings().n[0]


def test_sql_is_as_short_as_the_rows_allow(spark, tmp_path):
    table = planted_table().assign(age=lambda rows: 20 + rows.index % 50).astype({"r": object})
    table.loc[::40, "age"] = -9
    table.loc[table.index[table.g == "a"][:30], "r"] = "Too few"
    table.loc[table.index[table.g == "b"][:30], "g"] = "Too few"
    table.to_csv(path := tmp_path / "rows.csv", index=False)
    result = cdspark.screen(path, **QUESTION, ranges={"age": [30]}, missing=["Too few", -9])
    assert result.condition("g", "c") == steps_of(result.html(top=0))[1][1] == "g = 'c'"
    young = result.condition("age", "under 30")
    assert young.startswith("nullif(try_cast(age AS double), -9) < 30") and "RLIKE" not in young
    rows = spark.read.csv(str(path), header=True)
    for name in (("age", "under 30"), ("age", None), ("g", "a"), ("g", None)):
        assert rows.where(result.condition(*name)).count() == result.curve(*name).n
