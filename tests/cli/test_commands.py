import sys

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.cli import gallery
from cdspark.cli.main import task
from tests.support import planted_table

QUESTION = ("--score", "s", "--response", "r")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    table = (
        planted_table()
        .replace({"g": {"c": "../$x^$\x1b[2J' OR 1=1"}})
        .assign(w=1.0, text="word", minus=-2.0)
    )
    table.loc[:9, "s"], table.loc[10:11, "w"], table.loc[12, "r"] = np.inf, 0, np.nan
    path = tmp_path_factory.mktemp("source") / "rows.parquet"
    table.to_parquet(path)
    return path


def test_screen_plot_report_and_history(command, source, tmp_path):
    out, figures = tmp_path / "out", tmp_path / "figures"
    flags = (
        "--weight",
        "w",
        "--by",
        "g",
        "--subpopulation",
        "low=s < 0.2",
        "--subpopulation",
        "none=s > 9",
        "--min-effect",
        "0.04",
    )
    printed = command(
        "screen", source, *QUESTION, *flags, "--output", out, "--fail-on-flag", "--report", expect=3
    )
    assert (
        "Dropped 13 rows: 10 for a missing or infinite score, 1 for a missing or infinite "
        "response, 2 for a weight of zero." in printed.out
    )
    assert r" 1. g = ../$x^$\x1b[2J' OR 1=1: r is 6" in printed.out and "\x1b" not in printed.out
    assert "Flagged 1 of 4" in printed.out and "subpopulation 'none'" in printed.err
    assert len(list((out / "reports").glob("*.html"))) == 1

    for flags, magic in (
        (("--top", "1", "--kind", "drill-down"), b"\x89PNG"),
        (("--subpopulation", "low", "--format", "pdf", "--zoom", "0", "0.1"), b"%PDF"),
        (
            ("--subpopulation", "g=a", "--format", "svg", "--kind", "reliability", "--bins", "10"),
            b"<?xml",
        ),
    ):
        (path,) = command("plot", out, *flags, "--output", figures).out.splitlines()
        assert (figures / path).parent == figures and (figures / path).read_bytes().startswith(
            magic
        )
    assert (
        "Did you mean 'a'"
        in command("plot", out, "--by", "g", "--subpopulation", "A", expect=2).err
    )
    command("report", out, "--output", tmp_path / "page.html", "--top", "0")
    assert "Flagged 1 of 4" in (tmp_path / "page.html").read_text()
    assert "current" in command("history", out).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "screen --score s --response r --by g --weight minus",
            "weight 'minus' has the negative value -2.0",
        ),
        pytest.param(
            "screen --score text --response r --by g",
            "score 'text' has the value 'word', which is not a number",
            marks=pytest.mark.core,
        ),
        pytest.param(
            "screen --score text*2 --response r --by g",
            "column 'text' has the value 'word'",
            marks=pytest.mark.core,
        ),
        (
            "screen --score s --response r --by txet",
            "Unknown column 'txet' in the grouping. Did you mean 'text'?",
        ),
        pytest.param(
            "screen --score s --response r+minis --by g",
            "Unknown column 'minis' in the response. Did you mean 'minus'?",
            marks=pytest.mark.core,
        ),
        ("screen --score s --response r --by user", "Unknown column 'user'"),
        ("screen --score s --response r+( --by g", "neither a column nor valid SQL"),
        ("screen --score s --response r --by g --filter s<-1", "There are no rows"),
        ("screen --score s --response r --by g --filter s", "must be true or false"),
        ("screen --score s --response r --by g --filter s<:as_of", "--as-of must be given"),
        (
            "screen --score s --response if(s<0.1,r,null) --by g",
            "more than --max-dropped 0.5 allows",
        ),
        ("screen --score s --response r --by struct(g)", "has the type struct"),
        ("screen --score s --response r", "give at least one --by or --subpopulation"),
        ("screen --score s --response r --response w --by g", "only once"),
        ("screen --score s --response r --by g --alpha 5", "alpha must be a number from 0 to 1"),
        (
            "calibrate --score minus --response r",
            "score 'minus' to lie in [0, 1], but it has the value -2.0",
        ),
        (
            "calibrate --score s --response r*3",
            "response 'r*3' to lie in [0, 1], but it has the value 3.0",
        ),
    ],
)
def test_bad_input_gives_one_message_status_2_and_no_run(
    command, source, tmp_path, arguments, message
):
    name, *flags = arguments.split()
    assert message in command(name, source, *flags, "--output", tmp_path / "out", expect=2).err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent.csv", "no file or folder"), ("absent", "no file, folder or table")],
)
def test_a_missing_input_is_named(command, tmp_path, name, message):
    assert message in command("calibrate", name, *QUESTION, "--output", tmp_path, expect=2).err


def test_a_quiet_run_says_so_and_may_drop_most_rows(command, source, tmp_path):
    flags = (
        "--response",
        "if(g = 'a', r, null)",
        "--max-dropped",
        "0.9",
        "--series",
        "none",
        "--diagrams",
        "0",
    )
    printed = command(
        "calibrate",
        source,
        "--score",
        "s",
        *flags,
        "--output",
        tmp_path,
        "--fail-on-flag",
        "--report",
    )
    assert "Nothing was flagged" in printed.out
    assert "Nothing was flagged" in next((tmp_path / "reports").iterdir()).read_text()
    assert cdspark.load(tmp_path).series.count() == 0


def test_ranking_by_effect_puts_a_small_strong_group_above_a_large_weak_one(to_spark):
    rng = np.random.default_rng(0)
    sizes, chances = (
        {"large": 20_000, "small": 60, "quiet": 12, "tiny": 3},
        {"large": 0.55, "small": 0.85, "quiet": 0.8, "tiny": 1},
    )
    table = pd.concat(
        pd.DataFrame({"g": name, "s": 0.5, "r": rng.random(size) < chances[name]})
        for name, size in sizes.items()
    )
    result = cdspark.calibrate(to_spark(table), score="s", response="r", by="g", alpha=1e-3)
    order = {
        sort: result.top(sort=sort).subpopulation.dropna().tolist()
        for sort in ("evidence", "effect")
    }
    assert order == {"evidence": ["large", "small", "quiet"], "effect": ["small", "large", "quiet"]}


def test_the_wheel_task_returns_or_raises_and_leaves_spark_running(spark, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["task", "--version"])
    assert task() is None
    monkeypatch.setattr(sys, "argv", ["task", "history", str(tmp_path)])
    with pytest.raises(cdspark.CdsparkError, match="status 2"):
        task()
    assert spark.range(3).count() == 3


@pytest.mark.slow
def test_the_gallery_draws_each_example(monkeypatch, tmp_path):
    names = ["calibration_null_100", "subpop_weighted_outlier"]
    monkeypatch.setattr(gallery, "EXAMPLES", names)
    assert cdspark.cli.main.main(["gallery", "--output", str(tmp_path)]) == 0
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == names
