"""Known findings, and the nights as a table."""

import datetime
import json
import shutil

import pandas as pd
import pytest

import cdspark
from tests.support import ROOT, day, nights

REASON = "Known: <b>new</b> tariff, see =A1"


@pytest.fixture
def night(command, receiver, tmp_path):
    """Screen one date on which these groups have these gaps, and return what was told."""

    def run(number, gaps, *flags, expect=0):
        faults = {name: (1, gap) for name, gap in gaps.items()}
        nights(faults, 1, 12_000).to_parquet(tmp_path / "rows.parquet")
        line = f"--score s --response r --by g --alpha 0.001 --diagrams 0 --as-of {day(number)}"
        delivery = (
            "--output",
            tmp_path / "out",
            "--notify",
            receiver.url,
            "--fail-on-flag",
            *flags,
        )
        receiver.messages.clear()
        run.printed = command(
            "screen", tmp_path / "rows.parquet", *line.split(), *delivery, expect=expect
        ).out
        return "".join(alert["message"] for alert in receiver.messages)

    return run


def test_an_acknowledged_finding_stays_quiet_until_it_doubles_or_the_date_passes(
    night, command, tmp_path
):
    output = tmp_path / "out"
    assert "1. g = c" in night(1, {"c": 0.12}, expect=3)
    terms = ("--subpopulation", "g=c", "--reason", REASON, "--until", day(3))
    assert "as it was on 2026-03-01" in command("acknowledge", output, *terms).out

    assert not night(2, {"c": 0.12})
    assert f"Acknowledged until 2026-03-03: {REASON}." in night.printed
    command("report", output, "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "g = c: r is" in page and "Known: &lt;b&gt;new&lt;/b&gt; tariff" in page

    assert "1. Has doubled: g = c" in night(3, {"c": 0.3}, expect=3)
    assert "It has doubled since" in night.printed and "1 new, 0 continuing" in night.printed
    assert "1. g = c" in night(4, {"c": 0.12}, expect=3)
    assert "ended" in command("acknowledge", output, "--list").out


def test_it_covers_its_echoes_but_no_other_finding_and_can_be_withdrawn(night, command, tmp_path):
    output, name = tmp_path / "out", ("--subpopulation", "c")
    night(1, {"c": 0.3}, expect=3)
    assert cdspark.load(output).run.flagged > 1
    command("acknowledge", output, *name, "--reason", "first", "--until", day(2))
    command("acknowledge", output, *name, "--reason", "second", "--until", day(20))
    _, listed = command("acknowledge", output, "--list").out.splitlines()
    assert listed.split() == ["g", "=", "c", "2026-03-20", "in", "force", "second"]
    assert not night(3, {"c": 0.3})
    told = night(4, {"c": 0.3, "a": -0.2}, expect=3)
    assert "g = a" in told and "g = c" not in told
    assert "1. g = c" in night(4, {"c": 0.3}, "--within", "s > 0.5", expect=3)
    assert not night(5, {"c": 0.3})

    assert "g = c" in command("acknowledge", output, *name, "--withdraw").out
    assert "Nothing is" in command("acknowledge", output, "--list").out
    assert "1. g = c" in night(6, {"c": 0.3}, expect=3)
    assert (
        "is not acknowledged" in command("acknowledge", output, *name, "--withdraw", expect=2).err
    )


def test_only_a_finding_can_be_acknowledged(night, command, tmp_path):
    night(2, {"c": 0.3}, expect=3)
    echo = (
        cdspark.load(tmp_path / "out").top().query("explained_by == 'g = c'").subpopulation.iloc[0]
    )
    for flags, message in (
        (f"--subpopulation g={echo} --reason x --until {day(9)}", "explained by the finding g = c"),
        (f"--subpopulation g=cc --reason x --until {day(9)}", "Did you mean 'c'"),
        (f"--reason x --until {day(9)}", "Say which subpopulation"),
        (f"--subpopulation g=c --reason x --until {day(1)}", "before the latest run"),
        ("--subpopulation g=c --reason x", "both --reason and --until"),
        ("--subpopulation g=c --reason x --until soon", "--until must be a date"),
        ("--subpopulation g=c --list", "takes no other"),
    ):
        assert message in command("acknowledge", tmp_path / "out", *flags.split(), expect=2).err
    night(2, {})
    flags = f"--subpopulation g=c --reason x --until {day(9)}".split()
    assert (
        "nothing to acknowledge" in command("acknowledge", tmp_path / "out", *flags, expect=2).err
    )
    assert not (tmp_path / "out" / "acknowledgements").exists()


def test_the_history_has_each_dates_findings_with_their_signs(night, tmp_path):
    for number, gap in ((1, 0.2), (2, 0.2), (2, 0), (3, -0.2)):
        told = night(number, {"c": gap}, "--report", expect=3 * bool(gap))
    assert "1. Has changed direction: g = c" in told
    found, latest = cdspark.history(tmp_path / "out"), cdspark.load(tmp_path / "out")
    assert found[["date", "subpopulation"]].values.tolist() == [[day(1), "c"], [day(3), "c"]]
    assert found.deviation_low[0] > 0 > found.deviation_high[1]
    assert found.iloc[1].drop(["date", "run_id"]).equals(latest.findings().iloc[0])
    page = max((tmp_path / "out" / "reports").iterdir()).read_text()
    gap, low, high = 100 * found.filter(regex="^deviation_from_others").loc[0]
    assert f"<li>+{gap:.1f} ({low:.1f} to {high:.1f}), flagged on 2026-03-01</li>" in page
    with pytest.raises(cdspark.InputError, match="no finished run"):
        cdspark.history(tmp_path)


@pytest.mark.core
def test_a_folder_and_a_table_of_format_version_3_take_the_next_nights(
    spark, command, receiver, tmp_path
):
    """The fixtures are released. `c` was told on the first date, and was gone on the second."""
    frozen = shutil.copytree(ROOT / "tests" / "storage" / "alerted_3", tmp_path / "frozen")
    table = f"alerted_{tmp_path.name}"
    spark.read.parquet(str(frozen / "table")).write.saveAsTable(table)
    job = {"input": str(frozen / "source.csv"), "score": "s", "response": "r", "by": "g"}
    job |= {"filter": "day = :as_of", "output": str(frozen / "out"), "alpha": 0.001}
    job |= {"table": table, "notify": receiver.url}
    (tmp_path / "nightly.yaml").write_text(json.dumps({"screens": {"loans": job}}))
    for number in (3, 4):
        command("run", tmp_path / "nightly.yaml", "--as-of", day(number))
    found = cdspark.history(frozen / "out")
    assert sorted(zip(found.date, found.subpopulation, strict=True)) == [
        (day(number), name)
        for number, names in enumerate(["ac", "a", "ac", "ace"], 1)
        for name in names
    ]
    (alert,) = receiver.messages
    assert "2026-03-04: 1 new finding\n1. g = e" in alert["message"]
    dates = pd.Series([row.date for row in spark.table(table).collect()])
    assert dates.value_counts().to_dict() == {day(number): 6 for number in range(1, 5)}


@pytest.mark.core
def test_the_records_of_version_1_1_still_count(command, receiver, tmp_path):
    """The fixture is released. `c` was told on the first date, and `a` acknowledged."""
    frozen = shutil.copytree(ROOT / "tests" / "storage" / "acknowledged_4", tmp_path / "out")
    source = ROOT / "tests" / "storage" / "alerted_3" / "source.csv"
    line = f"--score s --response r --by g --alpha 0.001 --output {frozen} --notify {receiver.url}"
    flags = (*line.split(), "--filter", "day = :as_of", "--as-of", datetime.date(2026, 3, 3))
    printed = command("screen", source, *flags).out
    assert "g = c: r is" in printed and not receiver.messages
    assert "Acknowledged until 2026-03-31: A new tariff." in printed


@pytest.mark.core
def test_a_folder_a_table_and_an_acknowledgement_of_version_1_1_take_the_next_nights(
    spark, command, receiver, tmp_path
):
    """The fixtures are released. `c` was told, and `a` is acknowledged."""
    frozen = shutil.copytree(ROOT / "tests" / "storage" / "nights_4", tmp_path / "frozen")
    source, table = str(frozen / "source.csv"), f"nights_{tmp_path.name}"
    rows = pd.read_csv(source).query("day == '2026-04-02' and g == 'a'")
    stored = cdspark.load(frozen / "out", source=source).curve("g", "a")
    assert stored.mean_deviation == pytest.approx((rows.r - 0.35 - 0.3 * rows.s).mean())
    assert stored.zoom(scores=(None, 0.5)).n == (rows.s <= 0.5).sum()

    spark.read.parquet(str(frozen / "table")).write.saveAsTable(table)
    job = {"input": source, "score": "0.35 + 0.3 * s", "response": "r", "by": "g", "alpha": 0.001}
    job |= {"filter": "day = :as_of", "output": str(frozen / "out"), "diagrams": 0}
    job |= {"table": table, "notify": receiver.url}
    (tmp_path / "nightly.yaml").write_text(json.dumps({"calibrations": {"loans": job}}))
    printed = command("run", tmp_path / "nightly.yaml", "--as-of", "2026-04-03").err
    assert "Since 2026-04-02: 0 new, 2 continuing, 0 gone" in printed
    assert "Acknowledged until 2026-04-30: A new tariff." in printed
    assert not receiver.messages
    dates = pd.Series([row.date.day for row in spark.table(table).collect()])
    assert dates.value_counts().to_dict() == {1: 6, 2: 6, 3: 6}
