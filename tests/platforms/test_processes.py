"""cdspark as a separate process: installed, submitted to a cluster, and killed."""

import os
import re
import subprocess
import sys
import time
import venv
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pyspark
import pytest

import cdspark
from tests import literal
from tests.platforms.conftest import python_without_cdspark
from tests.support import (
    CDSPARK,
    QUICK_JAVA,
    ROOT,
    clean_environment,
    numbers_of,
    planted_table,
    run_process,
)

pytestmark = pytest.mark.platform
QUESTION = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "0")


def wait_for(condition, process):
    deadline = time.monotonic() + 400
    while not (found := condition()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
    return found


def kill_with_children(process):
    with suppress(psutil.NoSuchProcess):
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def executor_running_python(process):
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            is_executor = any("CoarseGrainedExecutorBackend" in part for part in child.cmdline())
            if is_executor and any("python" in worker.name() for worker in child.children()):
                return child
    return None


def test_two_executors_give_the_statistics_of_local_mode_though_one_is_killed(
    spark, dist, bare_python, tmp_path
):
    source, log = tmp_path / "rows.parquet", tmp_path / "log"
    planted_table(size=200_000).to_parquet(source)
    home = Path(pyspark.__file__).parent
    command = [
        home / "bin" / "spark-submit",
        "--master",
        "local-cluster[2,1,1024]",
        "--py-files",
        dist / "cdspark.zip",
    ]
    command += ["--properties-file", ROOT / "conf" / "spark.conf"]
    for setting in (
        "executor.cores=1",
        "executor.memory=1g",
        f"executor.extraJavaOptions={QUICK_JAVA}",
        "ui.enabled=false",
        "sql.shuffle.partitions=4",
        "log.level=INFO",
    ):
        command += ["--conf", f"spark.{setting}"]
    command += [
        ROOT / "jobs" / "screen.py",
        source,
        *QUESTION,
        "--bucket-rows",
        "30000",
        "--output",
        tmp_path / "out",
    ]
    command += ["--report", "--top", "0"]
    environment = clean_environment(
        PYSPARK_PYTHON=str(bare_python), SPARK_HOME=str(home), SPARK_SCALA_VERSION="2.13"
    )
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=output, stderr=output
        )
        try:
            wait_for(lambda: executor_running_python(process), process).kill()
            assert process.wait(600) == 0, log.read_text()[-4000:]
        finally:
            kill_with_children(process)
    printed = log.read_text()
    assert "executor 0" in printed and "executor 1" in printed
    assert "exited with code 137" in printed
    local = cdspark.screen(source, score="s", response="r", by="g")
    assert numbers_of(cdspark.load(tmp_path / "out")) == literal.close(numbers_of(local))


def test_a_run_killed_while_writing_is_never_the_latest(spark, tmp_path):
    source, out = tmp_path / "rows.parquet", tmp_path / "out"
    planted_table(size=500).to_parquet(source)
    earlier = cdspark.screen(source, score="s", response="r", by="g").write(out, diagrams=0)
    planted_table(size=200_000).to_parquet(source)
    command = [*CDSPARK, "screen", source, *QUESTION, "--series", "full", "--output", out]
    command += ["--bucket-rows", "50000"]
    process = subprocess.Popen(
        command, env=clean_environment(), cwd=ROOT, stderr=subprocess.DEVNULL
    )
    try:
        wait_for(lambda: len(list(out.glob("statistics/*/_SUCCESS"))) == 2, process)
    finally:
        kill_with_children(process)
    loaded = cdspark.load(out)
    assert (loaded.run.run_id, loaded.series.count(), loaded.statistics.count()) == (
        earlier,
        500,
        4,
    )


def install(package, python):
    """The files that it puts into the package's folder."""
    pip = (sys.executable, "-m", "pip", "--python", python)
    run_process(*pip, "install", "--no-deps", "--ignore-installed", package, cwd=python.parent)
    (folder,) = python.parents[1].glob("lib/*/site-packages/cdspark")
    return {path.relative_to(folder) for path in folder.rglob("*")}


def test_the_demo_runs_when_installed_outside_the_checkout(dist, bare_python, tmp_path):
    from_git = install(f"git+file://{ROOT}", python_without_cdspark(tmp_path / "other"))
    assert install(next(dist.glob("*.whl")), bare_python) == from_git
    done = run_process(bare_python.with_name("cdspark"), "demo", cwd=tmp_path)
    assert "carrier = MQ: late is 2" in done.stdout and "distinct findings" in done.stdout
    assert all(line.startswith("[") for line in done.stderr.splitlines()), (
        "only progress, no Spark log"
    )
    assert len(list(tmp_path.glob("cdspark-demo/figures/*.png"))) == 6
    assert "How to read this" in (tmp_path / "cdspark-demo" / "report.html").read_text()
    assert len(pd.read_parquet(tmp_path / "cdspark-demo" / "statistics")) > 1000


OWN_SESSION = """
import cdspark
from pyspark.sql import SparkSession

settings = {"spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}
SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
cdspark.screen("rows.parquet", score="s", response="r", by="g", bucket_rows=2000)
"""


def test_the_advice_for_workers_in_another_python_works(tmp_path):
    planted_table().to_parquet(tmp_path / "rows.parquet")
    venv.create(tmp_path / "empty", symlinks=True)
    places = {
        "cwd": tmp_path,
        "PATH": f"{tmp_path}/empty/bin:{os.environ['PATH']}",
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
    }
    failed = run_process(sys.executable, "-c", OWN_SESSION, **places, expect=1)
    name, value = re.search(r"environment variable (\w+) to (\S+)$", failed.stderr).groups()
    run_process(sys.executable, "-c", OWN_SESSION, **places, **{name: value})
