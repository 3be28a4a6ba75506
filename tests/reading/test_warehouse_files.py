"""Partitions, remote file systems, and tables that are more than their files."""

import re

import pandas as pd
import pytest

import cdspark
from cdspark.spark import files

ROW = pd.DataFrame({"score": [1.5], "late": 1})


def write(path, kind, table=ROW):
    path.parent.mkdir(parents=True, exist_ok=True)
    getattr(table, f"to_{kind}")(path, index=False)


@pytest.mark.parametrize(
    "labels",
    [("1.1", "1.10"), ("1", "1.5"), ("1e3", "1000"), ("+5", "5"), ("1d", "2f"), ("0.5", "2.25")],
)
def test_partition_labels_stay_as_written(read, tmp_path, labels):
    for label in labels:
        write(tmp_path / f"group={label}" / "part.parquet", "parquet")
    assert {row[2] for row in read(tmp_path)[0]} == set(labels)


def test_times_in_folders_stay_as_written_and_dates_still_prune(read, tmp_path, capsys):
    for day in (1, 2):
        write(tmp_path / f"day=2026-01-0{day}" / "group=2026-01-01 10%3A00%3A00" / "0", "parquet")
    rows, prepared = read(tmp_path, filter="day = :as_of", as_of="2026-01-02")
    prepared.rows.frame.explain("formatted")
    assert rows == [(1.5, 1.0, "2026-01-01 10:00:00")]
    assert re.search(r"PartitionFilters: .*day#\d+ = 2026-01-02", capsys.readouterr().out)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("path", ["viewfs:///data/t=0", "viewfs:/data/t=0/", "viewfs:///data/t*"])
def test_a_uri_without_its_host_keeps_its_partitions(read, remote, kind, path):
    for code in ("007", "7"):
        write(remote / "t=0" / f"group={code}" / f"part.{kind}", kind)
    assert read(path)[0] == [(1.5, 1.0, "007"), (1.5, 1.0, "7")]


@pytest.mark.core
@pytest.mark.parametrize("kind", ["parquet", "orc"])
@pytest.mark.parametrize("is_remote", [False, True])
def test_hives_files_are_known_by_their_content(read, remote, kind, is_remote):
    for name in ("000000_0", "000001_0"):
        write(remote / "group=a" / name, kind)
    assert read("viewfs:///data" if is_remote else remote)[0] == [(1.5, 1.0, "a")] * 2


def test_a_header_may_start_like_a_binary_file(read, tmp_path):
    (tmp_path / "000000_0").write_text("ORCID,score,late,group\nx,1,0,a\n")
    assert read(tmp_path)[0] == [(1.0, 0.0, "a")]


def test_deleted_rows_of_a_delta_table_never_come_back(read, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    table = pd.DataFrame({"score": [1.0, 2.0], "late": 1, "group": "a", "day": 1})
    deltalake.write_deltalake(tmp_path / "t", table, partition_by=["day"])
    deltalake.DeltaTable(tmp_path / "t").delete("score = 2")
    root, file = tmp_path, next(tmp_path.rglob("*.parquet")).name
    for options in ({}, {"format": "parquet"}):
        with pytest.raises(cdspark.InputError, match=r"is a Delta table.*no Delta reader"):
            read(f"{root}/t", **options)
    parts = [
        f"{root}/{own}" for own in ("t/day=1", "t/day=*", "t/*/*.parquet", f"t/day=1/{file}", "")
    ]
    for source in (*parts, f"SELECT * FROM parquet.`{root}/t`"):
        with pytest.raises(cdspark.InputError, match=r"into the Delta table \S+/t, .*deleted"):
            read(source)


@pytest.mark.parametrize(
    ("marker", "data", "name"),
    [
        (".hoodie/hoodie.properties", "day=1", "Hudi"),
        ("metadata/v1.metadata.json", "data", "Iceberg"),
        ("_orc_acid_version", "delta_0000001_0000001_0000", "transactional Hive"),
    ],
)
def test_nor_do_those_of_other_table_formats(read, tmp_path, marker, data, name):
    write(tmp_path / marker, "csv")
    write(tmp_path / data / "part.parquet", "parquet")
    with pytest.raises(cdspark.InputError, match=f"{name} table"):
        read(tmp_path / data)


@pytest.mark.parametrize(
    ("name", "is_hives"),
    [
        ("base_2024/part.parquet", False),
        ("delta_2024_01/part.parquet", False),
        ("base_20240131/part.parquet", False),
        ("delta_20240101_20240131/part.parquet", False),
        ("base_0000012_v0000034/part.parquet", True),
        ("delete_delta_0000012_0000012_0000/bucket_00000", True),
        ("base_20240131/bucket_00000", True),
    ],
)
def test_only_hives_own_names_are_taken_for_its_transactions(read, tmp_path, name, is_hives):
    write(tmp_path / name, "parquet", ROW.assign(group="a"))
    if is_hives:
        with pytest.raises(cdspark.InputError, match="transactional Hive"):
            read((tmp_path / name).parent)
    else:
        assert read((tmp_path / name).parent)[0] == [(1.5, 1.0, "a")]


def test_an_iceberg_folder_says_what_spark_lacks(read, tmp_path):
    write(tmp_path / "metadata" / "v1.metadata.json", "csv")
    with pytest.raises(cdspark.InputError, match=r"is an Iceberg table.*no Iceberg reader"):
        read(tmp_path)


def test_input_and_output_follow_one_rule_under_another_default(remote, setting, tmp_path):
    setting("fs.defaultFS", "viewfs:///")
    table = pd.concat([ROW.assign(g="a"), ROW.assign(g="b")])
    write(tmp_path / "rows.parquet", "parquet", table)
    write(remote / "new" / "rows.parquet", "parquet", table)
    for folder, stored in ((tmp_path, tmp_path), ("/data/new", remote / "new")):
        result = cdspark.screen(f"{folder}/rows.parquet", score="score", response="late", by="g")
        run_id = result.write(f"{folder}/out", diagrams=0)
        assert (stored / "out" / "runs" / f"run_id={run_id}").is_dir()
        assert cdspark.load(f"{folder}/out").run.run_id == run_id


def test_single_node_databricks_keeps_bare_paths_off_its_disk(
    remote, setting, monkeypatch, tmp_path
):
    setting("fs.defaultFS", "viewfs:///")
    setting(f"fs.viewfs.mounttable.default.link.{tmp_path}", remote.as_uri())
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    write(tmp_path / "only_here.parquet", "parquet", pd.concat([ROW.assign(g=own) for own in "ab"]))
    result = cdspark.screen(tmp_path / "only_here.parquet", score="score", response="late", by="g")
    run_id = result.write(tmp_path / "out", diagrams=0)
    assert (remote / "out" / "runs" / f"run_id={run_id}").is_dir()
    assert not (tmp_path / "out").exists()


def test_an_error_in_listing_keeps_its_cause(read, spark, monkeypatch):
    with pytest.raises(cdspark.InputError, match='No FileSystem for scheme "nofs"'):
        read("nofs://host/rows")
    # A real AnalysisException, where a platform would refuse access.
    monkeypatch.setattr(type(spark.read), "load", lambda *_: spark.sql("SELECT denied()"))
    with pytest.raises(Exception, match="denied"):
        files.find_files(spark, "nofs://host/rows")


def test_a_database_without_its_driver_says_which_jar_to_add(read):
    with pytest.raises(cdspark.InputError, match=r"no JDBC driver org\.sqlite\.JDBC.*spark\.jars"):
        read("jdbc:sqlite:absent.db", reader_options={"dbtable": "t"})
