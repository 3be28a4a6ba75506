"""Damaged files and interrupted runs: the nights go on, and nothing damaged reads as clean."""

import json
import os
import random
import shutil
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cdspark
from cdspark.cli import job
from cdspark.cli.main import main
from cdspark.reporting import gathering
from cdspark.storage import locks
from cdspark.storage.store import Store
from tests.receiver import Receiver
from tests.support import ROOT, day, nights, run_process

QUESTION = ("--score", "s", "--response", "r", "--by", "g", "--alpha", "0.001")
KINDS = ("runs", "statistics", "series", "diagrams", "alerts")


def damage(part, way):
    (file,) = part.glob("*.parquet")
    if way == "deleted":
        file.unlink()
    elif way == "stranger":
        for folder in (part, part.parent):
            (folder / "desktop.ini").write_text("[.ShellClassInfo]")
        shutil.copytree(part, part.with_name(f"{part.name} - Copy"))
    else:
        os.truncate(file, 0 if way == "emptied" else file.stat().st_size // 2)


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "rows.parquet"
    nights({"c": (1, 0.3)}, 7, 3000).to_parquet(path)
    return path


def night(source, number, output, *more):
    dated = ("--filter", "day = :as_of", "--as-of", day(number), "--output", output)
    return [str(own) for own in ("screen", source, *QUESTION, *dated, "--diagrams", 1, *more)]


@pytest.fixture(scope="module")
def five_nights(spark, source, tmp_path_factory):
    """`c` is a finding on every date. It was acknowledged, and that was withdrawn."""
    folder = tmp_path_factory.mktemp("nights") / "out"
    with Receiver() as receiver:
        for number in range(1, 6):
            assert main(night(source, number, folder, "--notify", receiver.url)) == 0
    for terms in (("--reason", "known", "--until", str(day(30))), ("--withdraw",)):
        assert main(["acknowledge", str(folder), "--subpopulation", "c", *terms]) == 0
    return folder


@pytest.fixture
def folder(five_nights, remote):
    return shutil.copytree(five_nights, remote / "out")


def part_of(folder, kind, number):
    return max((folder / kind).glob(f"*-{day(number):%Y%m%d}"))


@pytest.mark.parametrize(
    ("way", "is_remote"),
    [
        *((way, False) for way in ("deleted", "emptied", "cut", "stranger")),
        *((way, True) for way in ("deleted", "emptied", "stranger")),
        pytest.param("cut", True, marks=pytest.mark.core),
    ],
)
def test_each_kind_of_file_is_damaged_and_the_next_night_runs(
    command, source, folder, receiver, way, is_remote
):
    seeded = random.Random(f"{way}{is_remote}")
    dates = dict(zip(KINDS, seeded.sample(range(1, 6), 5), strict=True))
    parts = {kind: part_of(folder, kind, number) for kind, number in dates.items()}
    parts["acknowledgements"] = max((folder / "acknowledgements").iterdir())
    for part in parts.values():
        damage(part, way)
    before, output = files_in(folder), "viewfs:///data/out" if is_remote else folder

    more = ("--notify", receiver.url, "--fail-on-flag", "--pool", 7)
    printed = command(*night(source, 6, output, *more), expect=3)
    assert before.items() <= files_in(folder).items() and not receiver.messages
    assert "0 new, 1 continuing, 0 gone" in printed.out and "Acknowledged" not in printed.out
    lost = set() if way == "stranger" else {dates["runs"], dates["statistics"]}
    whole = [day(number) for number in range(1, 7) if number not in lost]
    assert f"Pooled over {len(whole)} dates" in printed.out
    assert cdspark.history(output).date.tolist() == whole
    ids = {kind: part.name.partition("=")[2] for kind, part in parts.items()}
    if not lost:
        assert "damaged" not in printed.out + printed.err
        assert cdspark.load(output, ids["series"]).series.count() > 0
        return
    assert all(
        parts[kind].name in printed.err for kind in ("runs", "statistics", "acknowledgements")
    )
    for kind in ("runs", "statistics"):
        with pytest.raises(cdspark.CdsparkError, match=f"is damaged: {kind}/{parts[kind].name}"):
            cdspark.load(output, ids[kind])
    with pytest.raises(cdspark.CdsparkError, match="is damaged: series/"):
        cdspark.load(output, ids["series"]).curve("g", "c")
    assert len(cdspark.load(output, ids["diagrams"]).curve("g", "c").reliability()) > 10


def test_lost_statistics_are_no_all_clear_and_running_the_date_again_mends_them(
    command, source, folder
):
    for number in (1, 5):
        shutil.rmtree(part_of(folder, "statistics", number))
    assert "Run 2026-03-05 again" in command("report", folder, expect=1).err
    listed = command("history", folder).out.splitlines()[1:]
    assert [line.split()[-1] for line in listed] == ["damaged", *["current"] * 3, "damaged"]
    assert "Since 2026-03-04: 0 new, 1 continuing" in command(*night(source, 5, folder)).out
    assert cdspark.load(folder).run.findings == 1


def test_a_rerun_whose_entry_is_damaged_does_not_bring_back_the_verdict_before_it(folder, spark):
    cdspark.load(folder).write(folder, diagrams=0)
    damage(part_of(folder, "runs", 5), "cut")
    assert [run.date for run in Store(spark, folder).runs()] == list(map(day, range(1, 5)))


def test_released_statistics_that_were_lost_are_damaged_too(spark, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "storage" / "format_4", tmp_path / "out")
    damage(next((folder / "statistics").iterdir()), "deleted")
    with pytest.raises(cdspark.CdsparkError, match=r"is damaged: statistics/.* has 0 rows"):
        cdspark.load(folder)


def test_a_backfill_finishes_a_run_that_was_stopped_after_its_entry(
    spark, command, source, folder, monkeypatch, tmp_path
):
    settings = {"input": str(source), "score": "s", "response": "r", "by": "g", "alpha": 0.001}
    settings |= {"filter": "day = :as_of", "output": str(folder), "report": True, "top": 0}
    settings["table"] = f"stopped_{tmp_path.name}"
    (tmp_path / "jobs.yaml").write_text(json.dumps({"screens": {"loans": settings}}))

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(gathering, "store_report", stop)
        command("run", tmp_path / "jobs.yaml", "--as-of", day(6), expect=130)
    run_id, page = cdspark.load(folder).run.run_id, folder / "reports"
    backfill = ("run", tmp_path / "jobs.yaml", "--from", day(6), "--to", day(6))
    for _ in ("missing", "cut"):
        (filled,) = json.loads(command(*backfill).out)["nights"]
        assert filled["jobs"][0]["run_id"] == run_id and spark.table(settings["table"]).count() == 6
        assert "g = c: r is" in (page / f"{run_id}.html").read_text()
        assert not json.loads(command(*backfill).out)["nights"]
        os.truncate(page / f"{run_id}.html", 1000)


FULL_DISK = """
import pathlib, resource, signal
from cdspark.storage.folder import write_whole
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
write_whole(pathlib.Path("report.html"), "new" * 10_000)
"""


@pytest.mark.slow
def test_a_full_disk_leaves_no_cut_off_report(tmp_path):
    (tmp_path / "report.html").write_text("old")
    failed = run_process(sys.executable, "-c", FULL_DISK, cwd=tmp_path, expect=1)
    assert "File too large: 'report.html'" in failed.stderr
    assert files_in(tmp_path) == {tmp_path / "report.html": b"old"}


@pytest.mark.parametrize("is_remote", [False, True])
def test_two_runs_at_once_send_one_alert(spark, source, remote, receiver, is_remote):
    keywords = {"input": str(source), "score": "s", "response": "r", "by": "g", "diagrams": 0}
    keywords |= {"output": "viewfs:///data" if is_remote else str(remote), "notify": receiver.url}
    attempts = [job.Job.from_keywords(keywords, "screen").attempt() for _ in range(2)]
    receiver.delay, together = 0.5, threading.Barrier(2)

    def tell(attempt):
        together.wait()
        return job.tell([attempt])

    with ThreadPoolExecutor(2) as threads:
        states = [list(own.values()) for own in threads.map(tell, attempts)]
    assert sorted(states) == [[], ["sent"]] and len(receiver.messages) == 1
    assert not list(remote.glob("_sending*"))


def test_the_marker_of_a_killed_process_holds_up_nobody(spark, remote):
    (remote / f"_sending-{time.time() - locks.LONGEST_TURN - 1:.0f}-killed").touch()
    with Store(spark, "viewfs:///data").folder.locked():
        assert len(list(remote.glob("_sending*"))) == 2
