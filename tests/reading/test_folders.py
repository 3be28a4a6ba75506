"""Every row of a folder once: subfolders, side files, uncommitted files and parts that differ."""

import json
import os
import re

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cdspark
from cdspark.reading.folders import side_files
from cdspark.reading.sources import footers
from tests import in_memory
from tests.reading.random_folders import FORMATS, write_folder
from tests.support import numbers_of

QUESTION = {"score": "s", "response": "r", "weight": "w", "by": ["region", "channel"]}
# More can be drawn for a search.
SEEDS = range(int(os.environ.get("FOLDER_SEEDS", "2")))


def write(path, scores, **more):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(
        pa.table({"score": scores, "late": [1] * len(scores), "group": ["a"] * len(scores)} | more),
        path,
    )


@pytest.fixture
def scores(read):
    """Those that were read, and the notes."""

    def run(source, **keywords):
        rows, selected = read(source, **keywords)
        return sorted(row[0] for row in rows), " ".join(selected.notes)

    return run


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.core), *SEEDS[1:]])
def test_a_random_folder_gives_the_plain_tables_statistics(remote, setting, kind, seed):
    setting("spark.sql.session.timeZone", "UTC")  # Spark reads ORC's times in its zone
    is_local, seed = seed % 2 == 0, 10 * seed + FORMATS.index(kind)
    folder = write_folder(remote / "t", kind, seed, is_local=is_local)
    condition = "day = '2026-01-31' AND ts >= '2026-01-08'"
    result = cdspark.screen(
        remote / "t" if is_local else "viewfs:///data/t", **QUESTION, filter=condition
    )
    plain = folder.table.query(condition.replace(" = ", " == ").replace("AND", "and"))
    expected = in_memory.screen(plain.astype({"r": float}), **QUESTION)
    assert numbers_of(result) == pytest.approx(numbers_of(expected), rel=1e-9, nan_ok=True)
    assert result.run.rows_read == len(plain)
    if folder.has_stale_copy and is_local:
        assert "Left out" in " ".join(result.run.notes)


@pytest.mark.parametrize("kind", ["parquet", "orc"])
def test_parts_that_cannot_be_joined_are_named(spark, tmp_path, kind):
    column, part = write_folder(tmp_path, kind, 0, with_conflict=True).conflict
    named = rf"column '{column}' is double in \S.*, but string in .*{re.escape(part)}"
    with pytest.raises(cdspark.InputError, match=named):
        cdspark.screen(tmp_path, **QUESTION)


@pytest.mark.parametrize(
    ("place", "is_data"),
    [
        *(
            (own, True)
            for own in ("_2026.csv", "a/manifests.csv", "_day=1/x", "000000_0", "run_id=3/x")
        ),
        *((own, False) for own in ("x.csv.metadata", "unload_manifest", "a/_temporary/x.csv")),
        *((own, False) for own in ("x.csv.bak", "README", "_old/x.csv", "runs/run_id=20260101T/x")),
    ],
)
def test_names_tell_data_from_side_files(place, is_data):
    assert (side_files.why_not_data(place) is None) == is_data


def test_a_streams_orphans_are_left_out(spark, scores, tmp_path):
    write(tmp_path / "in" / "rows.parquet", [1.0, 2.0])
    sink = tmp_path / "sink"
    stream = spark.readStream.schema("score double, late long, group string").parquet(
        str(tmp_path / "in")
    )
    writer = stream.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    writer.partitionBy("group").trigger(availableNow=True).start(str(sink)).awaitTermination()
    write(sink / "group=a" / "part-orphan.parquet", [1.0, 2.0])
    found, notes = scores(sink)
    assert found == [1, 2] and "part-orphan.parquet: not committed" in notes
    assert scores(sink / "group=a", by="late")[0] == [1, 2]


def test_what_databricks_and_redshift_did_not_commit_is_left_out(scores, tmp_path):
    for number in (1, 2, 3):
        write(tmp_path / "d" / f"part-0-tid-{number}-c000.parquet", [number])
        (tmp_path / "d" / f"_started_{number}").touch()
        write(tmp_path / "r" / f"000{number}_part_00.parquet", [number])
    (tmp_path / "d" / "_committed_1").write_text('{"added": [], "removed": []}')
    (tmp_path / "d" / "_committed_2").write_text('{"removed": ["part-0-tid-1-c000.parquet"]}')
    assert scores(tmp_path / "d")[0] == [2]
    entries = [{"url": f"s3://bucket/r/000{number}_part_00.parquet"} for number in (0, 1, 2)]
    (tmp_path / "r" / "manifest").write_text(json.dumps({"entries": entries}))
    found, notes = scores(tmp_path / "r")
    assert found == [1, 2] and re.search("Rows are missing.*0000_part_00", notes)


def test_a_link_to_the_latest_part_does_not_repeat_it(scores, tmp_path):
    write(tmp_path / "2026" / "rows.parquet", [1])
    (tmp_path / "latest").symlink_to(tmp_path / "2026")
    found, notes = scores(tmp_path)
    assert found == [1] and "latest/rows.parquet: a link" in notes


def test_a_remote_file_that_spark_hides_is_mentioned(scores, remote):
    write(remote / "rows.parquet", [1])
    write(remote / "_late.parquet", [2])
    found, notes = scores("viewfs:///data")
    assert found == [1] and "starts with _, so rename it" in notes


@pytest.mark.parametrize("kind", ["parquet", "csv", "json"])
def test_a_broken_file_matters_only_in_a_partition_in_question(scores, tmp_path, kind):
    row = pd.DataFrame({"score": [1], "late": 1, "group": "a"})
    for day in (1, 2):
        (tmp_path / f"day=2026-01-0{day}").mkdir()
    options = {"orient": "records", "lines": True} if kind == "json" else {"index": False}
    getattr(row, f"to_{kind}")(tmp_path / "day=2026-01-02" / f"rows.{kind}", **options)
    (tmp_path / "day=2026-01-01" / f"broken.{kind}").write_bytes(b"\x1f\x8b\x08 cut short")
    assert scores(tmp_path, filter="late = 1 AND day > '2026-01-01'")[0] == [1]
    with pytest.raises(cdspark.InputError, match="broken"):
        scores(tmp_path)


def test_the_remedy_for_a_damaged_part_works(scores, tmp_path):
    write(tmp_path / "a.parquet", [1])
    (tmp_path / "b.parquet").write_bytes((tmp_path / "a.parquet").read_bytes()[:-9])
    with pytest.raises(cdspark.InputError, match=r"b\.parquet.*ignoreCorruptFiles=true"):
        scores(tmp_path)
    found, notes = scores(tmp_path, reader_options={"ignoreCorruptFiles": "true"})
    assert found == [1] and "Left out b.parquet" in notes


def test_nested_fields_and_decimals_widen_too(scores, tmp_path):
    write(tmp_path / "a.parquet", [0], price=[{"net": 1}])
    decimal = pa.struct({"tax": pa.int8(), "net": pa.decimal128(3, 2)})
    write(tmp_path / "b.parquet", [0], price=pa.array([{"tax": 1, "net": 2.25}]).cast(decimal))
    assert scores(tmp_path, score="price.net + coalesce(price.tax, 0)")[0] == [1, 3.25]


@pytest.mark.parametrize("where", ["many local files", "small remote files", "large remote files"])
def test_executors_read_the_footers(scores, remote, monkeypatch, where):
    monkeypatch.setattr(footers, "FILES_PER_TASK", 1)
    if where == "large remote files":  # as over Spark Connect, where the driver cannot seek
        monkeypatch.setattr(footers, "SMALL_FILE_BYTES", 0)
        monkeypatch.setattr(footers.hadoop, "read_range", lambda *_: None)
    for second, unit in enumerate(("ns", "us", "ns")):
        write(
            remote / f"{second} +.parquet",
            pa.array([second], pa.timestamp("s")).cast(pa.timestamp(unit)),
        )
    assert scores(remote if "local" in where else "viewfs:///data")[0] == [0, 1, 2]


def test_a_remote_file_of_over_2_gb_with_nanoseconds_is_read(scores, remote):
    write(path := remote / "large.parquet", pa.array([10**9], pa.timestamp("ns")))
    whole = path.read_bytes()
    footer = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    with path.open("r+b") as file:  # a hole before the footer takes no room on the disk
        file.seek(2**31 + footer)
        file.write(whole[footer:])
    assert scores("viewfs:///data/large.parquet")[0] == [1]
