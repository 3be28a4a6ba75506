"""When a command's Java gets its quick compiler, and its archive of classes."""

import os
import re

import pytest

from cdspark.spark.quick_start import QuickStart, are_small
from tests.support import CDSPARK, planted_table, run_process


def test_only_small_files_on_this_machine_are_small(tmp_path):
    for name in ("a.csv", "b.csv.gz"):
        (tmp_path / name).touch()
        os.truncate(tmp_path / name, 30_000_000)
    assert are_small([tmp_path / "a.csv"]) and are_small([])
    for large in (
        [tmp_path / "b.csv.gz"],
        [tmp_path],
        [tmp_path / "a.csv"] * 4,
        ["db.table"],
        [None],
    ):
        assert not are_small(large)


def test_the_users_own_options_for_java_win(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert not QuickStart().options(True, ["spark.driver.extraJavaOptions"])
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:-TieredCompilation")
    assert not QuickStart().options(True, []) and not list(tmp_path.iterdir())


@pytest.mark.platform
def test_the_second_run_saves_the_classes_and_the_third_loads_them(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    planted_table(size=600).to_csv(tmp_path / "rows.csv", index=False)
    for name in [own for own in os.environ if re.match("PYSPARK_|SPARK_", own)]:
        monkeypatch.delenv(name)
    assert "Archive" not in QuickStart().options(True, [])

    line = "screen rows.csv --score s --response r --by g --diagrams 0 --output out"
    second, third = (
        run_process(
            *CDSPARK,
            *line.split(),
            "--verbose",
            cwd=tmp_path,
            SPARK_SUBMIT_OPTS="",
            SPARK_PRINT_LAUNCH_COMMAND="1",
        )
        for _ in range(2)
    )
    (archive,) = tmp_path.glob("cdspark/*.jsa")
    assert "Saving Java's classes" in second.stderr and "Saving" not in third.stderr
    assert f"-XX:SharedArchiveFile={archive}" in third.stderr and "TieredStop" in third.stderr
    assert second.stdout.splitlines()[:3] == third.stdout.splitlines()[:3]
