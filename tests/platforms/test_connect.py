"""A real Spark Connect server with its own working directory, and a Python that lacks cdspark."""

import sys
from pathlib import Path

import pandas as pd
import pyspark
import pytest

import cdspark
from tests.platforms.conftest import python_without_cdspark
from tests.platforms.servers import free_ports, serving
from tests.support import CDSPARK, clean_environment, planted_table, run_process

pytestmark = pytest.mark.platform
QUESTION = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "1")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its URL and its working directory."""
    bare_python = python_without_cdspark(tmp_path_factory.mktemp("environment"))
    folder, home = tmp_path_factory.mktemp("server"), Path(pyspark.__file__).parent
    (port,) = free_ports(1)
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 2,
    }
    line = [home / "bin" / "spark-submit", "--master", "local[2]"]
    line += [part for name, value in settings.items() for part in ("--conf", f"{name}={value}")]
    line += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    environment = clean_environment(SPARK_HOME=str(home), PYSPARK_PYTHON=str(bare_python))
    environment.pop("PYTHONPATH", None)
    with serving(line, port, folder, environment):
        yield f"sc://127.0.0.1:{port}", folder


def test_the_package_and_a_laptops_file_are_sent_and_the_output_is_located(server, tmp_path):
    (url, folder), table = server, planted_table()
    table.to_csv(tmp_path / "rows.csv", index=False)

    def run(*arguments, expect=0):
        done = run_process(*CDSPARK, *arguments, cwd=tmp_path, expect=expect, SPARK_REMOTE=url)
        assert "Traceback" not in done.stderr
        return done

    done = run("screen", "rows.csv", *QUESTION, "--output", "out", "--bucket-rows", "2000")
    assert "read on this machine" in done.stderr and "is in out on the Spark server" in done.stdout
    assert f"file:{folder}/out on the Spark server, not on this machine" in done.stderr
    found = pd.read_parquet(folder / "out" / "statistics").set_index("subpopulation")
    expected = cdspark.cumulative(table.s, table.r, table.g == "c")
    assert found.kuiper["c"] == pytest.approx(expected.kuiper, rel=1e-9)

    run("acknowledge", "out", "--subpopulation", "c", "--reason", "Known", "--until", "2999-01-01")
    run("report", "out", "--output", "report.html")
    assert "2999-01-01: Known." in (tmp_path / "report.html").read_text()


def test_whose_paths_they_are_is_said(server, tmp_path):
    (url, folder), table = server, planted_table()
    (tmp_path / "many").mkdir()
    table.to_parquet(tmp_path / "many" / "part.parquet")
    table.to_csv(tmp_path / "both.csv", index=False)
    table[:500].to_csv(folder / "both.csv", index=False)
    script = """
import cdspark, pandas
question = {"score": "s", "response": "r", "by": "g"}
for source in ("both.csv", "many", pandas.read_parquet("many"), "many/part.parquet", "absent.csv"):
    try:
        result = cdspark.screen(source, **question)
        print(result.run.rows_used, result.statistics.count(), *result.run.notes)
    except cdspark.InputError as error:
        print(error)
"""
    done = run_process(sys.executable, "-c", script, cwd=tmp_path, SPARK_REMOTE=url)
    both, many, frame, one, absent = done.stdout.splitlines()
    assert both.startswith("500 4") and "This machine has another file of that name" in both
    assert "paths are the server's" in many and "pass it as a pandas table" in many
    assert frame == "6000 4" and one.startswith("6000 4 The Spark server has no")
    assert absent.endswith("absent.csv on the Spark server.")


def test_a_server_that_has_no_copy_gets_advice_that_fits(server, tmp_path):
    planted_table().to_parquet(tmp_path / "rows.parquet")
    # Inside Databricks nothing is sent.
    variables = {"SPARK_REMOTE": server[0], "DATABRICKS_RUNTIME_VERSION": "17.3"}
    line = ("screen", tmp_path / "rows.parquet", *QUESTION, "--output", "unwritten")
    done = run_process(*CDSPARK, *line, cwd=tmp_path, expect=1, **variables)
    assert done.stderr.endswith("cannot import cdspark. Install it on the cluster.\n")


def test_the_command_line_asks_databricks_connect_for_its_session(server, tmp_path):
    """The real package needs a workspace, and cannot be installed beside pyspark."""
    (tmp_path / "databricks").mkdir()
    (tmp_path / "databricks" / "connect.py").write_text(
        "import os\n"
        "from pyspark.sql import SparkSession\n"
        "class DatabricksSession:\n"
        "    class builder:\n"
        "        def getOrCreate():\n"
        "            profile = os.environ['DATABRICKS_CONFIG_PROFILE']\n"
        "            return SparkSession.builder.remote(profile).getOrCreate()\n"
    )
    line, place = (*CDSPARK, "history", "absent"), {"cwd": tmp_path, "JAVA_HOME": "/nonexistent"}
    assert "DATABRICKS_CONFIG_PROFILE." in run_process(*line, expect=1, **place).stderr
    done = run_process(*line, expect=2, **place, DATABRICKS_CONFIG_PROFILE=server[0])
    assert "no finished run in absent on the Spark server" in done.stderr
