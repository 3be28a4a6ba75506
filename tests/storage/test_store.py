import datetime
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.spark import paths
from cdspark.storage.folder import Folder
from cdspark.storage.store import Store
from tests import literal, literal_kinds
from tests.support import ROOT, planted_table, rows_of, series_of

FORMAT_1 = ROOT / "tests" / "storage" / "format_1"


@pytest.fixture
def stored(spark, tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "out")


@pytest.mark.core
def test_a_run_in_format_version_1_opens_whole(stored, tmp_path):
    """The fixture is a released run. Never write it again: mend the reader."""
    result = cdspark.load(stored)
    run, rows = (
        result.run,
        pd.read_csv(FORMAT_1 / "source.csv", float_precision="round_trip").dropna(),
    )
    assert (run.format_version, run.command, run.date) == (1, "screen", datetime.date(2026, 1, 31))
    assert (run.rows_read, run.dropped, run.names.weight) == (201, {"missing_response": 1}, "w")
    found, series = rows_of(result), series_of(result)
    assert len(found) == run.subpopulations == 5
    for key, row in found.items():
        members = rows.g == key[2] if key[1] == "g" else rows.s < 0.5
        literal.assert_agrees(
            row, literal.statistics(rows.s, rows.r, members, rows.w, format_version=1), series[key]
        )
    assert len(result.findings()) == run.flagged and "higher than" in result.findings().finding[0]
    assert len(result.drill_down("g", "c").axes) == 3
    assert "Flagged" in result.report(tmp_path / "report.html").read_text()


def test_a_loaded_run_recognises_its_source_and_refuses_another(stored):
    rows = pd.read_csv(FORMAT_1 / "source.csv", float_precision="round_trip")
    curve = cdspark.load(stored, source=stored / "source.csv").curve("g", "c")
    assert curve.reliability(3).query("line == 'subpopulation'").n.sum() == (rows.g == "c").sum()
    with pytest.raises(cdspark.InputError, match="changed since the run"):
        cdspark.load(stored, source=rows.assign(r=1 - rows.r)).curve("g", "c").reliability(3)


def test_a_newer_format_is_refused_by_name(stored):
    (stored / "runs" / "run_id=future").mkdir()
    pd.DataFrame({"format_version": [7], "date": ["another type"]}).astype(
        {"format_version": "int32"}
    ).to_parquet(stored / "runs" / "run_id=future" / "part.parquet")
    with pytest.raises(cdspark.InputError, match=r"Run future .* format version 7.*Upgrade"):
        cdspark.load(stored)


def test_a_failing_write_leaves_the_earlier_run_as_the_latest(stored):
    result = cdspark.load(stored)
    earlier = result.run.run_id
    result.series = result.series.withColumn(
        "k", F.when(F.col("k") < 9, F.col("k")).otherwise(F.raise_error("disk full"))
    )
    with pytest.raises(cdspark.CdsparkError, match=r"No run was added.*disk full"):
        result.write(stored)
    assert len(list((stored / "statistics").iterdir())) == 2
    assert cdspark.load(stored).run.run_id == earlier


def test_two_runs_at_once_do_not_collide(to_spark, tmp_path):
    def run(size):
        return cdspark.screen(to_spark(planted_table(size=size)), score="s", response="r", by="g")

    results = [run(300), run(400)]
    with ThreadPoolExecutor(2) as pool:
        ids = list(pool.map(lambda result: result.write(tmp_path, diagrams=0), results))
    for run_id, size in zip(ids, (300, 400), strict=True):
        loaded = cdspark.load(tmp_path, run_id)
        assert (
            loaded.run.rows_used
            == loaded.series.count()
            == sum(row["n"] for row in rows_of(loaded).values())
            == size
        )
    assert cdspark.load(tmp_path).run.run_id == max(ids)


def test_an_empty_folder_has_no_run(spark, tmp_path):
    (tmp_path / "runs" / "run_id=killed" / "_temporary").mkdir(parents=True)
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(cdspark.InputError, match="no finished run"):
            cdspark.load(folder)


def test_a_run_in_format_version_1_serves_as_yesterday(command, stored, tmp_path):
    question = ("--score", "s", "--response", "r", "--weight", "w", "--by", "g")
    printed = command(
        "screen",
        FORMAT_1 / "source.csv",
        *question,
        "--cluster",
        "s",
        "--as-of",
        "2026-02-01",
        "--output",
        stored,
        "--report",
    )
    assert "Since 2026-01-31: 0 new, 1 continuing" in printed.out
    assert "2026-01-31</li>" in next((stored / "reports").iterdir()).read_text()
    (earlier,) = (path.name.partition("=")[2] for path in (FORMAT_1 / "runs").iterdir())
    (figure,) = command(
        "plot", stored, "--run", earlier, "--top", "1", "--output", tmp_path
    ).out.split()
    assert (tmp_path / figure).stat().st_size > 10_000


@pytest.mark.core
def test_spark_and_the_driver_write_the_same_tables(to_spark, tmp_path, monkeypatch):
    table = planted_table(size=2000).replace({"g": {"a": None}})
    table.loc[0, "r"] = None
    result = cdspark.screen(to_spark(table), score="s", response="r", by="g")
    ids = [result.write(tmp_path)]
    monkeypatch.setattr(paths, "runs_here", lambda spark: False)
    ids.append(result.write(tmp_path))
    assert not (tmp_path / "runs" / f"run_id={ids[1]}" / "part-00000.parquet").exists()
    for name in ("statistics", "series", "diagrams", "runs"):
        both = pd.read_parquet(tmp_path / name).drop(columns="finished_at", errors="ignore")
        here, by_spark = (
            both[both.run_id == own].drop(columns="run_id").reset_index(drop=True) for own in ids
        )
        assert len(here) and here.equals(by_spark), name
    here, by_spark = (
        replace(cdspark.load(tmp_path, own).run, run_id=None, finished_at=None) for own in ids
    )
    assert here == by_spark


def test_a_run_in_format_version_2_opens_whole(spark, tmp_path):
    """The fixture is a released run. Never write it again: mend the reader."""
    folder = FORMAT_1.with_name("format_2")
    result, counted = (
        cdspark.load(folder, source=folder / "source.csv"),
        pd.read_csv(folder / "source.csv"),
    )
    rows = counted.loc[counted.index.repeat(counted.n)]
    assert (result.run.format_version, result.run.rows_used, result.run.findings) == (
        2,
        len(rows),
        1,
    )
    found, series = rows_of(result), series_of(result)
    for key, members in (
        ((None, "g", "c"), rows.g == "c"),
        ((None, "x", "under 200"), rows.x < 200),
    ):
        expected = literal.statistics(rows.s, rows.r, members, clusters=rows.u, test="kuiper")
        literal.assert_agrees(found[key], expected, series[key])
        assert found[key]["observed"] == literal.close(rows.r[members].mean())
    assert found[None, "g", "a"]["explained_by"] == "g = c"
    assert (
        result.curve("x", "under 200").zoom(scores=(0, 0.5)).n
        == ((rows.x < 200) & (rows.s <= 0.5)).sum()
    )
    assert "Explains 2 other flags" in result.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_night_reads_only_the_recent_entries(to_spark, remote, is_remote):
    result = cdspark.screen(to_spark(planted_table(size=50)), score="s", response="r", by="g")
    shutil.copytree(FORMAT_1, remote, dirs_exist_ok=True)
    dates = [datetime.date(2026, 1, 1) + datetime.timedelta(days) for days in range(50)]
    for date in dates[::-1]:
        result.run = replace(result.run, date=date)
        result.write(remote, diagrams=0)
    for date in (dates[3], dates[45]):
        next(remote.glob(f"runs/*-{date:%Y%m%d}/*.parquet")).write_text("never read")
    output = "viewfs:///data" if is_remote else remote
    runs = Store(result.statistics.sparkSession, output).recent_runs(dates[40])
    assert [run.date for run in runs] == sorted([*dates[10:41], dates[30], dates[-1]])
    assert [run.format_version for run in runs if run.date == dates[30]] == [1, 5]


def test_a_run_that_cannot_be_read_back_is_not_reported(to_spark, remote, monkeypatch):
    result = cdspark.screen(to_spark(planted_table(size=50)), score="s", response="r", by="g")
    write = Folder.write

    def to_other_disks(folder, name, *arguments):
        write(folder, name, *arguments)
        for file in (remote / name).glob("part-*"):
            file.unlink()

    monkeypatch.setattr(Folder, "write", to_other_disks)
    with pytest.raises(cdspark.CdsparkError, match=r"No run was added.*cannot be read back"):
        result.write("viewfs:///data")


@pytest.mark.core
def test_runs_in_format_version_3_open_whole(spark, tmp_path):
    """The fixture has released runs. Never write it again: mend the reader."""
    folder = FORMAT_1.with_name("format_3")
    rows = pd.read_csv(folder / "source.csv", float_precision="round_trip")
    counts, comparison = (
        cdspark.load(folder, run.run_id, source=folder / "source.csv")
        for run in Store(spark, folder).runs()
    )
    assert (counts.run.format_version, counts.run.job, counts.run.notifies) == (3, "claims", False)
    key = (None, "g", "c")
    literal_kinds.assert_agrees(
        rows_of(counts)[key],
        literal_kinds.prediction(rows, rows.g == "c", "count", test="kuiper"),
        series_of(counts)[key],
    )
    both, key = rows.query("g != 'b'").drop(columns="t"), (None, None, None)
    literal_kinds.assert_agrees(
        rows_of(comparison)[key],
        literal_kinds.comparison(both, both.g == "c", test="kuiper"),
        series_of(comparison)[key],
    )
    assert counts.curve().zoom(scores=(0, 3)).n == (rows.s <= 3).sum()
    assert "(raw: " in comparison.report(tmp_path / "report.html").read_text()


@pytest.mark.core
def test_a_run_in_format_version_3_with_several_scores_stays_unadjusted(spark):
    """The fixture is a released run. Never write it again: mend the reader."""
    folder = FORMAT_1.with_name("format_3_covariates")
    result = cdspark.load(folder, source=folder / "source.csv")
    assert result.findings().finding.tolist() == [
        "g = z: r is 1.4 against 0.3 expected at similar a and b, 105 more in all "
        "(98 rows, q < 1e-10)"
    ]
    stored = result.curve("g", "z")
    again = stored.zoom(scores=(None, None))
    assert (again.kuiper, again.expected) == literal.close((stored.kuiper, stored.expected))
    assert stored.balance is None and again.correction is None


def test_history_keeps_to_one_way_of_matching_but_old_findings_stay_old(
    command, receiver, tmp_path
):
    folder = shutil.copytree(FORMAT_1.with_name("format_3_covariates"), tmp_path / "out")

    def night(day, *flags):
        question = ("--score", "a", "--score", "b", "--response", "r", "--by", "g", *flags)
        delivery = ("--as-of", f"2026-02-0{day}", "--output", folder, "--diagrams", "0")
        return command("screen", folder / "source.csv", *question, *delivery).out

    assert "Since 2026-01-31: 0 new, 1 continuing" in night(1, "--notify", receiver.url)
    assert not receiver.messages
    assert "Since" not in night(2, "--within", "a > 0")
    assert "Since 2026-01-31" in night(3, "--adjust", "none")
    assert "Since 2026-02-01" in night(4)


@pytest.mark.core
def test_a_run_in_format_version_4_opens_whole(spark, tmp_path):
    """The fixture is a released run. Never write it again: mend the reader."""
    folder = FORMAT_1.with_name("format_4")
    rows = pd.read_csv(folder / "source.csv", float_precision="round_trip")
    result = cdspark.load(folder, source=folder / "source.csv")
    curve, means = result.curve(), rows.groupby("sex").tenure.mean()
    (balance,) = curve.balance
    assert (balance["mean"], balance["others_mean"]) == literal.close((means["F"], means["M"]))
    assert (result.run.format_version, set(curve.stratum)) == (4, set(rows.job))
    assert curve.zoom(scores=(None, 5)).n == ((rows.sex == "F") & (rows.tenure <= 5)).sum()
    page = result.report(tmp_path / "report.html").read_text()
    assert curve.deviation_low < curve.mean_deviation < curve.deviation_high
    assert result.run.detectable > 0 and result.condition() == "(sex = 'F')"
    assert "at equal job and similar tenure" in page and "the gap is widest for job = " in page
