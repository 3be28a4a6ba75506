"""The notebook's display, the report's first chart, funnels, and what a quiet run says."""

import re

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests.support import rows_of

HOSTILE = "<script>alert(1)</script>$x^$"


def hospitals(count=60, deviating=0, size=60_000):
    rng = np.random.default_rng(0)
    unit = (count * rng.random(size) ** 2).astype(int)
    table = pd.DataFrame({"risk": rng.uniform(0.1, 0.5, size), "hospital": unit.astype(str)})
    table["died"] = rng.random(size) < table.risk + 0.2 * (unit < 2 * deviating) * (unit % 2)
    return table.replace({"hospital": {"1": HOSTILE}}).assign(age=rng.uniform(20, 90, size))


@pytest.fixture(scope="module")
def many(to_spark):
    frame = to_spark(hospitals(deviating=25))
    return cdspark.calibrate(frame, score="risk", response="died", by="hospital")


def test_a_notebook_shows_every_finding_with_small_plots_and_no_script(many):
    page = many._repr_html_()
    assert many.run.findings >= 25 and page.count("died is") == many.run.findings + 1
    assert page.count('<img src="data:image/png') == 20 and len(page.encode()) < 2e6
    assert "<script" not in page and "&lt;script&gt;" in page


def test_the_report_charts_every_finding_with_its_interval(many):
    page, findings = many.html(top=1), many.findings()
    assert page.count('<a href="#finding-') == page.count('class="condition"') == len(findings)
    assert page.count('class="interval"') == 61, "the other hospitals, and all rows, are there too"
    assert page.count('class="curve"') == 1 and page.count("<script>") == 1
    for row in findings.query("deviation_low > 0").itertuples():
        shown = re.search(r"([\d.]+) points more \(([\d.]+) to ([\d.]+)\)", row.finding).groups()
        exact = [
            100 * value for value in (row.mean_deviation, row.deviation_low, row.deviation_high)
        ]
        assert list(map(float, shown)) == pytest.approx(exact, abs=0.5)
        assert "+{} ({} to {})".format(*shown) in page


@pytest.mark.parametrize("command", ["screen", "calibrate", "compare"])
def test_a_funnel_holds_about_95_in_100_quiet_subpopulations(ask, command):
    groups = {"group": "age < 40", "against": "age >= 40"} if command == "compare" else {}
    table = hospitals(count=500, size=120_000)
    ax = getattr(ask, command)(
        table, score="risk", response="died", by="hospital", **groups
    ).funnel()
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    (sizes, gaps), limit = (
        np.vstack([lines["not flagged"], lines["flagged"]]).T,
        lines["95% limits"],
    )
    assert len(gaps) == 500 and 0.92 < np.mean(np.abs(gaps) < np.interp(sizes, *limit.T)) < 0.98


def test_the_command_draws_a_funnel_and_names_an_unknown_grouping(many, command, tmp_path):
    many.write(tmp_path / "out", diagrams=0)
    arguments = (
        "plot",
        tmp_path / "out",
        "--kind",
        "funnel",
        "--output",
        tmp_path,
        "--format",
        "svg",
    )
    path = command(*arguments, "--by", "hospital").out.strip()
    assert "&lt;script&gt;" in (tmp_path / path).read_text()
    assert "Did you mean 'hospital'" in command(*arguments, "--by", "hospitl", expect=2).err


def test_a_quiet_run_says_what_it_could_have_missed(ask):
    table, question = (
        hospitals(count=8, size=8000),
        {"score": "risk", "response": "died", "by": "hospital"},
    )
    result = ask.screen(table, **question)
    median = np.median([row["detectable"] for row in rows_of(result).values()])
    said = f"A gap of under {100 * median:.2g} points could have been missed, and in half of"
    assert not result.run.flagged and said in result._repr_html_() and said in result.html()
    assert ask.screen(table, **question, min_effect=0.3).run.detectable > 0.3


def test_a_gap_of_that_size_is_flagged_among_many_tests(ask):
    """Each dataset is a draw. With the others quiet, the threshold is that of a lone flag."""
    rng, table = np.random.default_rng(1), hospitals(count=1, size=400)
    table = pd.concat([table.assign(draw=draw) for draw in range(300)], ignore_index=True)

    def run(gap):
        table["died"] = rng.random(len(table)) < table.risk + gap
        return ask.calibrate(table, score="risk", response="died", dataset="draw", candidates=0)

    p_values = [row["p_value"] for row in rows_of(run(run(0).run.detectable)).values()]
    assert 0.7 < np.mean(np.array(p_values) <= 0.05 / 300) < 0.9


def test_where_all_rows_are_the_only_finding_the_report_names_the_column_that_differs_most(
    to_spark,
):
    table = hospitals(count=5, size=30_000)
    table["died"] = (
        np.random.default_rng(3).random(len(table)) < table.risk + 0.08 + table.age / 4000
    )
    result = cdspark.calibrate(
        to_spark(table), score="risk", response="died", by="hospital", ranges="age"
    )
    assert result.findings().by.isna().all()
    section = result.html(top=0).partition('id="columns"')[2].partition("</section>")[0]
    assert re.findall(r"<h3>(\w+):", section) == ["age", "hospital"]
    assert re.search("age = under.*age = .* or more", section, re.DOTALL)
