"""A real S3 server, SeaweedFS. Spark needs more jars for it, so `make test-s3` runs these alone."""

import json
import re
import sys
from pathlib import Path

import deltalake
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import cdspark
from cdspark.cli import job
from cdspark.spark.session import get_spark
from tests import in_memory
from tests.platforms.servers import free_ports, serving
from tests.reading.random_folders import write_folder
from tests.support import QUICK_JAVA, day, nights, numbers_of, planted_table

INSTALLED = Path(sys.prefix) / "s3"
QUESTION = {"score": "s", "response": "r", "by": "g"}
FLAGS = ("--score", "s", "--response", "r", "--by", "g", "--alpha", "0.001")
# Each identity's name is also its key and its secret.
RIGHTS = {"writer": ["Admin", "Read", "List", "Write"], "reader": ["Read", "List"]}


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    identities = [
        {"name": name, "credentials": [{"accessKey": name, "secretKey": name}], "actions": actions}
        for name, actions in RIGHTS.items()
    ]
    (folder / "identities.json").write_text(json.dumps({"identities": identities}))
    parts = ("master", "volume", "filer", "s3")
    names = [f"{part}.port{kind}" for part in parts for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    command = [
        INSTALLED / "bin" / "weed",
        *("server", "-dir=.", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"),
        *("-s3", "-s3.port.iceberg=0", "-s3.config=identities.json"),
        *("-master.volumeSizeLimitMB=256", "-volume.max=100"),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    with pytest.MonkeyPatch.context() as patch, serving(command, ports["s3.port"], folder):
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield f"http://127.0.0.1:{ports['s3.port']}"


@pytest.fixture(scope="module")
def store(endpoint):
    """The server, as another client sees it."""
    keys = {"access_key": "writer", "secret_key": "writer", "region": "us-east-1"}
    store = fs.S3FileSystem(**keys, endpoint_override=endpoint, allow_bucket_creation=True)
    for bucket in ("lake", "archive", "one-table"):
        store.create_dir(bucket)
    return store


@pytest.fixture(scope="module")
def spark(endpoint, store):
    """It may only read the bucket `archive`."""
    client = {
        "endpoint": endpoint,
        "path.style.access": "true",
        "connection.ssl.enabled": "false",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        **dict.fromkeys(("access.key", "secret.key"), "writer"),
        **dict.fromkeys(("bucket.archive.access.key", "bucket.archive.secret.key"), "reader"),
        # This client is older than Spark's Hadoop, and cannot read its defaults, such as `60s`.
        "threads.keepalivetime": "60",
        "connection.establish.timeout": "30000",
        "connection.timeout": "200000",
        "multipart.purge.age": "86400",
    }
    settings = {
        "spark.driver.extraClassPath": str(INSTALLED / "jars" / "*"),
        "spark.driver.defaultJavaOptions": QUICK_JAVA,
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "2",
    }
    session = get_spark(settings | {f"spark.hadoop.fs.s3a.{key}": client[key] for key in client})
    yield session
    session.stop()


@pytest.fixture
def upload(store, tmp_path):
    """Copy the test's folder to a place on the server, and return that place's URI."""

    def copy(place):
        for file in filter(Path.is_file, tmp_path.rglob("*")):
            with store.open_output_stream(f"{place}/{file.relative_to(tmp_path)}", None) as stream:
                stream.write(file.read_bytes())
        return f"s3a://{place}"

    return copy


def names_under(store, place):
    return sorted(own.path for own in store.get_file_info(fs.FileSelector(place, recursive=True)))


def test_two_nights_with_a_report_a_history_and_an_acknowledgement(
    command, store, receiver, tmp_path
):
    rows = nights({"c": (1, 0.2), "e": (2, -0.25)}, 2)
    pq.write_to_dataset(pa.Table.from_pandas(rows), "lake/loans", ["day"], filesystem=store)
    output = "s3a://lake/out"

    def night(number):
        dated = ("--filter", "day = :as_of", "--as-of", day(number), "--diagrams", "1")
        delivery = ("--output", output, "--report", "--notify", receiver.url, "--fail-on-flag")
        return command("screen", "s3a://lake/loans", *FLAGS, *dated, *delivery, expect=3).out

    assert "Used 6,000 of 6,000 rows" in night(1)
    command("acknowledge", output, "--subpopulation", "g=c", "--reason", "known", "--until", day(9))
    assert "Acknowledged until 2026-03-09: known." in night(2)
    first, second = (alert["message"] for alert in receiver.messages)
    assert "g = c" in first and f"Report: {output}/reports" in first
    assert "g = e" in second and "g = c" not in second

    expected = in_memory.screen(rows[rows.day == day(2)], **QUESTION)
    assert numbers_of(cdspark.load(output)) == pytest.approx(numbers_of(expected), rel=1e-9)
    assert re.findall(r"^2026-03-0\d", command("history", output).out, re.MULTILINE)
    history = cdspark.history(output)
    found = set(zip(pd.to_datetime(history.date).dt.day, history.subpopulation, strict=True))
    assert found == {(1, "c"), (2, "c"), (2, "e")}

    stored = [name for name in names_under(store, "lake/out/reports") if name.endswith(".txt")]
    command("report", output, "--output", tmp_path / "report.html")
    pages = [store.open_input_stream(name).read().decode() for name in stored]
    assert len(pages) == 2 and all("g = c: r is" in page for page in pages)
    assert "g = e: r is" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("flags", [(), ("--dry-run",)])
def test_a_read_only_identity_is_refused_before_any_analysis(
    command, store, monkeypatch, tmp_path, flags
):
    pq.write_table(pa.Table.from_pandas(planted_table()), "archive/rows.parquet", filesystem=store)
    monkeypatch.setattr(job, "analyse", lambda *_: pytest.fail("The analysis began."))

    def nightly(output, expect):
        screen = QUESTION | {"input": "s3a://archive/rows.parquet", "output": output}
        (tmp_path / "jobs.yaml").write_text(json.dumps({"screens": {"loans": screen}}))
        return "".join(command("run", tmp_path / "jobs.yaml", *flags, expect=expect))

    refusal = nightly("s3a://archive/out", expect=2)
    assert re.search(r"Cannot write to s3a://archive/out: .*(?i:access ?denied)", refusal)
    if flags:
        nightly("s3a://lake/tried/out", expect=0)
        assert not [name for name in names_under(store, "lake") if "tried" in name]


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_random_folder_gives_the_plain_tables_statistics(spark, upload, tmp_path, kind):
    folder = write_folder(tmp_path, kind, 21, is_local=False)
    question = {"score": "s", "response": "r", "weight": "w", "by": ["region", "channel"]}
    result = cdspark.screen(upload(f"lake/random {kind}"), **question)
    expected = in_memory.screen(folder.table.astype({"r": float}), **question)
    assert numbers_of(result) == pytest.approx(numbers_of(expected), rel=1e-9, nan_ok=True)
    assert ("Left out" in " ".join(result.run.notes)) >= folder.has_stale_copy


def test_a_filter_on_a_partition_reads_only_its_files(spark, upload, tmp_path):
    table = planted_table(size=100_000)
    for number in range(1, 11):
        (tmp_path / f"day={day(number)}").mkdir()
        table.to_csv(tmp_path / f"day={day(number)}" / "rows.csv", index=False)
    (tmp_path / f"day={day(1)}" / "broken.csv.gz").write_bytes(b"\x1f\x8b\x08 cut short")
    source = upload("lake/days")

    def bytes_read():
        counted = spark._jvm.org.apache.hadoop.fs.FileSystem.getAllStatistics()
        return sum(own.getBytesRead() for own in counted if own.getScheme() == "s3a")

    start = bytes_read()
    assert spark.read.text(f"{source}/day={day(7)}").count() == len(table) + 1
    one_scan = bytes_read() - start
    result = cdspark.screen(source, **QUESTION, filter=f"day = '{day(7)}'")
    assert result.run.rows_read == len(table)
    assert one_scan <= bytes_read() - start - one_scan < 2 * one_scan


def test_a_streams_orphans_are_left_out(spark, store, tmp_path):
    planted_table(size=900).to_parquet(tmp_path / "rows.parquet")
    stream = spark.readStream.schema("s double, r long, g string").parquet(str(tmp_path))
    writer = stream.writeStream.option("checkpointLocation", str(tmp_path / "_checkpoint"))
    writer.trigger(availableNow=True).start("s3a://lake/sink").awaitTermination()
    orphan = pq.read_table(tmp_path / "rows.parquet")
    pq.write_table(orphan, "lake/sink/part-orphan.parquet", filesystem=store)
    run = cdspark.screen("s3a://lake/sink", **QUESTION).run
    assert run.rows_read == 900 and "part-orphan.parquet: not committed" in " ".join(run.notes)


def test_a_delta_table_at_a_buckets_root_is_not_read_as_parquet(spark, upload, tmp_path):
    deltalake.write_deltalake(tmp_path, planted_table(size=100), partition_by=["g"])
    deltalake.DeltaTable(tmp_path).delete("s > 0.5")
    root = upload("one-table")
    for source in (root, f"{root}/"):
        with pytest.raises(cdspark.InputError, match=r"is a Delta table.*no Delta reader"):
            cdspark.screen(source, **QUESTION)
    for source in (f"{root}/g=a", f"{root}/*/*.parquet", f"SELECT * FROM parquet.`{root}/`"):
        with pytest.raises(cdspark.InputError, match=f"into the Delta table {root}, "):
            cdspark.screen(source, **QUESTION)
