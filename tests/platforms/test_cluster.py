"""The manual's lines for a warehouse, as printed, against a Hive metastore and PostgreSQL."""

import datetime
import json
import os
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pyspark
import pytest

import cdspark
from tests.manual import DOCS, assert_shown, blocks_of
from tests.support import CDSPARK, PASSWORD, QUICK_JAVA, ROOT, planted_table, run_process

pytestmark = pytest.mark.platform
HOME = Path(pyspark.__file__).parent
JAR = "/usr/share/java/postgresql.jar"
QUESTION = ("--score", "s", "--response", "r", "--by", "g", "--diagrams", "0")
CLUSTER = {
    "spark.master": "local-cluster[2,1,1024]",
    "spark.executor.cores": "1",
    "spark.sql.shuffle.partitions": "4",
    "spark.ui.enabled": "false",
    # Either would fail to start beside a collector of cdspark's.
    "spark.executor.extraJavaOptions": f"-XX:+UseG1GC {QUICK_JAVA}",
    "spark.driver.extraJavaOptions": f"-XX:+UseG1GC {QUICK_JAVA}",
}


def printed(page, start):
    (line,) = re.findall(rf"^{start}(?:.*\\\n)*.*$", (ROOT / page).read_text(), re.MULTILINE)
    return line


def site(folder, **defaults):
    """The environment of a machine with these spark-defaults."""
    (folder / "site").mkdir(exist_ok=True)
    lines = (f"{name} {value}\n" for name, value in defaults.items())
    (folder / "site" / "spark-defaults.conf").write_text("".join(lines))
    return {
        "SPARK_CONF_DIR": str(folder / "site"),
        "SPARK_HOME": str(HOME),
        "SPARK_SCALA_VERSION": "2.13",
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }


@pytest.fixture
def forecasts(to_spark, postgres):
    """The last three days and the manual's, in PostgreSQL. Returns its URL and the rows."""
    today = datetime.datetime.now(datetime.timezone.utc).date()
    dates = [today - datetime.timedelta(ago) for ago in range(3)]
    dates += list(pd.date_range("2025-12-31", "2026-01-02").date)
    days = [
        planted_table(index, 4000, 0.3 * (index in (1, 5))).assign(day=date)
        for index, date in enumerate(dates)
    ]
    rows = pd.concat(days).rename(columns={"s": "probability", "r": "late", "g": "origin"})
    credentials = {"user": "cdspark", "password": PASSWORD}
    to_spark(rows).write.jdbc(postgres[0], "forecasts", properties=credentials)
    return postgres[0], rows


def test_the_nightly_lines_find_the_metastore_and_keep_the_defaults(
    dist, forecasts, receiver, tmp_path
):
    url, rows = forecasts
    # The drift job needs the spread between ordinary days.
    earlier = [last - datetime.timedelta(ago) for last in set(rows.day) for ago in range(20)]
    ordinary = [
        planted_table(seed, 4000, 0).set_axis(rows.columns[:3], axis=1).assign(day=date)
        for seed, date in enumerate(sorted(set(earlier) - set(rows.day)), 10)
    ]
    rows = pd.concat([rows, *ordinary])
    flights = rows.assign(carrier=rows.origin, dep_delay=rows.probability, arr_delay=20 * rows.late)
    flights.assign(distance=100.0 * (flights.index % 30)).to_parquet(tmp_path / "flights.parquet")
    for name in ("jobs", "conf"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(dist, tmp_path / "dist")
    shutil.copy(JAR, tmp_path)
    # Only hive-site.xml says that there is a metastore.
    environment = site(tmp_path, **{"spark.sql.warehouse.dir": tmp_path / "tables"})
    (tmp_path / "site" / "hive-site.xml").write_text(
        "<configuration><property><name>javax.jdo.option.ConnectionURL</name>"
        f"<value>jdbc:derby:;databaseName={tmp_path}/store;create=true</value>"
        "</property></configuration>"
    )
    statements = (
        "CREATE DATABASE warehouse; CREATE TABLE warehouse.flights STORED AS PARQUET AS "
        f"SELECT * FROM parquet.`{tmp_path}/flights.parquet`"
    )
    sql = ("spark-sql", "--master", "local[1]", "--conf", "spark.ui.enabled=false", "-e")
    run_process(*sql, statements, cwd=tmp_path, **environment)

    (tmp_path / "events").mkdir()
    defaults = CLUSTER | {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": tmp_path / "events",
    }
    environment = site(tmp_path, **defaults, **{"spark.sql.warehouse.dir": tmp_path / "tables"}) | {
        "CDSPARK_OUTPUT": str(tmp_path / "out"),
        "FORECASTS_JDBC_URL": url,
        "FORECASTS_PASSWORD": PASSWORD,
        "CDSPARK_WEBHOOK": receiver.url,
    }
    line = printed("docs/recipes/cluster.md", "spark-submit")
    done = run_process("bash", "-c", line, cwd=tmp_path, **environment)
    assert_shown(dict(blocks_of(DOCS / "recipes" / "cluster.md"))["text"], done.stdout)
    jobs = json.loads(done.stdout[done.stdout.index('{\n  "as_of"') :])["jobs"]
    assert [(job["status"], job["findings"][0]["subpopulation"]) for job in jobs] == [
        ("done", "c")
    ] * 3
    assert len(receiver.messages) == 1 and list((tmp_path / "events").iterdir())

    site(tmp_path, **{"spark.sql.warehouse.dir": tmp_path / "tables", "spark.jars": JAR})
    # The reports have been made once, and nine more would show nothing new.
    nightly = tmp_path / "conf" / "nightly.yaml"
    nightly.write_text(nightly.read_text().replace("report: true", "diagrams: 0"))
    checked, again, filled = (
        json.loads(run_process("bash", "-c", own, cwd=tmp_path, **environment).stdout)
        for own in re.findall("^cdspark run .*", (ROOT / "docs" / "nightly.md").read_text(), re.M)
    )
    assert {job["status"] for job in checked["jobs"]} == {"checked"}
    assert all(job["flagged"] for job in again["jobs"] + filled["nights"][1]["jobs"])
    assert len(receiver.messages) == 1

    query = re.search(r"```sql\n(.*?)```", (ROOT / "docs" / "nightly.md").read_text(), re.DOTALL)[1]
    found = run_process(*sql, query, cwd=tmp_path, **environment).stdout
    assert all(re.search(rf"{job['name']}\t.* = c: late is", found) for job in jobs)


def test_the_jdbc_line_needs_no_driver_option(forecasts, tmp_path):
    shutil.copy(JAR, tmp_path)
    line = printed("docs/inputs.md", "cdspark calibrate .?jdbc")
    host = forecasts[0].split("/")[2]
    variables = {"PGHOST": host, "PGPASSWORD": PASSWORD, "PATH": site(tmp_path)["PATH"]}
    done = run_process("bash", "-c", line, cwd=tmp_path, **variables)
    assert "Used 24,000 of 24,000 rows" in done.stdout


def test_executors_with_their_own_disks_are_found_before_the_work(tmp_path):
    planted_table(size=100).to_parquet(tmp_path / "rows.parquet")
    # Each process has a working directory of its own, so this is another folder for each.
    own = "/proc/self/cwd"
    job = {"score": "s", "response": "r", "by": "g"}
    screens = {
        "output": job | {"input": str(tmp_path / "rows.parquet"), "output": f"{own}/out"},
        "input": job | {"input": f"{own}/rows.parquet", "output": str(tmp_path / "shared")},
    }
    (tmp_path / "nightly.yaml").write_text(json.dumps({"screens": screens}))
    environment = site(tmp_path, **CLUSTER)
    done = run_process(*CDSPARK, "run", "nightly.yaml", cwd=tmp_path, expect=2, **environment)
    output, source = json.loads(done.stdout)["jobs"]
    assert "executors do not share" in output["error"] and "driver's disk" in source["error"]
    assert "Computing" not in done.stderr and not list((tmp_path / "out").iterdir())


def test_a_local_run_takes_the_users_collector_and_keeps_its_table(spark, tmp_path):
    planted_table().to_parquet(tmp_path / "rows.parquet")
    flags = (*QUESTION, "--output", "out", "--conf", "spark.driver.extraJavaOptions=-XX:+UseG1GC")
    run_process(*CDSPARK, "screen", "rows.parquet", *flags, "--table", "found", cwd=tmp_path)
    again = run_process(*CDSPARK, "publish", "out", "--table", "found", cwd=tmp_path)
    assert "Added 0 runs" in again.stdout and cdspark.load(tmp_path / "out").run.flagged


def test_a_bad_java_option_is_not_blamed_on_javas_version(tmp_path):
    flags = ("--conf", "spark.driver.extraJavaOptions=-XX:+UseG1GC -XX:+UseSerialGC")
    done = run_process(*CDSPARK, "history", "out", *flags, cwd=tmp_path, expect=1)
    assert "collector" in done.stdout + done.stderr and "Install Java" not in done.stderr
