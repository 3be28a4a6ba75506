"""An output folder as a place for Parquet tables, on this machine or wherever Spark reaches."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from cdspark.errors import InputError
from cdspark.spark import paths
from cdspark.spark.arrow import to_frame
from cdspark.spark.failures import explained
from cdspark.spark.literals import ddl, local_table

SHARE_ADVICE = "Give a folder that all machines share, such as one on HDFS or an object store."


def _write_here(folder: Path, table: pa.Table) -> None:
    """As Spark would, but without the seconds that its first write takes."""
    folder.mkdir(parents=True)
    # Readers skip the file under this name, so it appears whole or not at all.
    unfinished = folder / ".part-00000.parquet"
    pq.write_table(table, unfinished, use_deprecated_int96_timestamps=True, store_schema=False)
    unfinished.rename(folder / "part-00000.parquet")
    (folder / "_SUCCESS").touch()


class Folder:
    """Its methods take names below it, such as `series/run_id=ID`."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        if not path.strip():
            raise InputError("The output folder's path is empty.")
        self.spark, self.path = spark, path
        with explained():
            disk = paths.on_a_disk(spark, path)
        # The JVM keeps the working directory that it started in.
        self._root = "file://" + disk if disk else path.rstrip("/")
        self._disk = Path(disk) if disk else None
        # The folder on this machine, if Spark runs here too.
        self.here = self._disk if paths.runs_here(spark) else None
        self._is_shared = self.here is not None or self._disk is None
        if self._disk and self._disk.is_file():
            raise InputError(f"{path} is a file, not an output folder.")

    def check_shared(self) -> None:
        """Executors would write to their own disks, and Spark would call that a success."""
        if self._is_shared or self._disk is None:
            return
        self._disk.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(prefix=".probe-", dir=self._disk) as probe, explained():
            self._is_shared = paths.executors_see(self.spark, probe.name)
        if not self._is_shared:
            raise InputError(f"The executors do not share the driver's {self.path}. {SHARE_ADVICE}")

    def _pattern(self, name: str) -> str:
        return paths.as_literal_path(f"{self._root}/{name}")

    def has(self, name: str) -> bool:
        if self.here:
            return os.path.lexists(self.here / name)
        return paths.spark_finds(self.spark, self._pattern(name))

    def names_in(self, name: str) -> list[str] | None:
        """None if they cannot be listed."""
        if self.here:
            return os.listdir(self.here / name) if self.has(name) else []
        return paths.names_in(self.spark, f"{self._root}/{name}")

    def write(self, name: str, rows: DataFrame | pa.Table, columns: Mapping[str, str]) -> None:
        if isinstance(rows, pa.Table) and self.here:
            _write_here(self.here / name, rows)
            return
        frame = to_frame(self.spark, rows, ddl(columns)) if isinstance(rows, pa.Table) else rows
        frame.write.mode("error").parquet(f"{self._root}/{name}")

    def read(self, name: str, columns: Mapping[str, str]) -> DataFrame:
        return self.spark.read.schema(ddl(columns)).parquet(self._pattern(name))

    def read_runs(
        self, table: str, run_ids: Sequence[str] | None, columns: Mapping[str, str]
    ) -> DataFrame:
        """Those runs' rows, or all, with their `run_id`."""
        reader = self.spark.read.schema(ddl({**columns, "run_id": "string"}))
        if run_ids is None:
            return reader.parquet(self._pattern(table))
        folders = (self._pattern(f"{table}/run_id={run_id}") for run_id in run_ids)
        return reader.option("basePath", f"{self._root}/{table}").parquet(*folders)

    def write_page(self, run_id: str, page: str) -> str:
        """Returns where."""
        # A cloud volume or a network disk is on the driver too, under the same path.
        mounted = self._disk or Path(self._root.removeprefix("file:"))
        if (mounted / "runs" / f"run_id={run_id}").is_dir():
            path = mounted / "reports" / f"{run_id}.html"
            path.parent.mkdir(exist_ok=True)
            path.write_text(page, encoding="utf-8")
            return str(path)
        # Elsewhere Spark is the only portable writer, and it chooses the file's name.
        folder = f"{self._root}/reports/run_id={run_id}"
        with explained():
            pages = local_table(self.spark, [{"page": page}], "page: string")
            pages.write.mode("append").text(folder)
        return folder
