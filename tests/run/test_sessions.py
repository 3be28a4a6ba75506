"""In a caller's session, with its settings and its job groups."""

import datetime
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.spark import session_settings
from tests import literal
from tests.support import numbers_of, planted_table


@pytest.mark.core
def test_unusual_settings_change_nothing(spark, setting, remote, tmp_path):
    table = planted_table(size=600)
    table["t"] = [f"2026-01-01T{hour % 24:02}:00:00+0{hour % 5}:00" for hour in range(len(table))]
    table.to_csv(tmp_path / "rows.csv", index=False)
    question = {"score": "t", "response": "r", "by": "g", "bucket_rows": 200}
    usual = numbers_of(cdspark.screen(tmp_path / "rows.csv", **question))
    setting("spark.sql.timestampType", "TIMESTAMP_NTZ")
    setting("spark.sql.caseSensitive", "true")
    setting("spark.sql.datetime.java8API.enabled", "true")
    setting("spark.sql.sources.default", "orc")
    setting("spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    result = cdspark.screen(tmp_path / "rows.csv", **question)
    result.write("viewfs:///data/out", diagrams=1)
    result.write_table("unusual_settings")
    for output in ("viewfs:///data/out", remote / "out"):
        loaded = cdspark.load(output)
        assert loaded.run == result.run and numbers_of(loaded) == literal.close(usual)
    assert result.run.started_at.utcoffset() == datetime.timedelta(0)


def test_cancelling_the_job_group_stops_the_writes(spark, to_spark, tmp_path):
    result = cdspark.screen(to_spark(planted_table(size=50)), score="s", response="r", by="g")
    result.series = result.series.where(F.expr("reflect('java.lang.Thread', 'sleep', 600L) != ''"))
    context = spark.sparkContext

    def write():
        context.setJobGroup("doomed", "", interruptOnCancel=True)
        result.write(tmp_path, diagrams=0)

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        while not (writing.done() or context.statusTracker().getJobIdsForGroup("doomed")):
            time.sleep(0.05)
        context.cancelJobGroup("doomed")
        with pytest.raises(cdspark.CdsparkError, match=r"No run was added.*cancelled"):
            writing.result()
    assert not (tmp_path / "runs").exists() and not (tmp_path / "diagrams").exists()


@pytest.mark.parametrize(
    "place", ["conf", "PYSPARK_SUBMIT_ARGS", "JAVA_TOOL_OPTIONS", "spark-defaults.conf", "comment"]
)
def test_the_users_collector_wins_wherever_it_is_named(monkeypatch, tmp_path, place):
    name, chosen = "spark.driver.extraJavaOptions", {}
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    if place == "conf":
        chosen[name] = "-XX:+UseG1GC"
    elif place.isupper():
        monkeypatch.setenv(place, "-XX:+UseZGC")
    else:
        (tmp_path / "spark-defaults.conf").write_text(
            "# " * (place == "comment") + f"{name} -XX:+UseG1GC"
        )
    assert ("ParallelGC" in str(session_settings.with_local_settings(chosen))) == (
        place == "comment"
    )
