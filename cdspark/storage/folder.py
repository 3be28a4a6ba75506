"""An output folder as a place for Parquet tables, on this machine or wherever Spark reaches."""

import os
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from cdspark.arrow_types import arrow_schema
from cdspark.errors import CdsparkError, InputError
from cdspark.schema import Row
from cdspark.spark import hadoop, paths
from cdspark.spark.arrow import to_frame
from cdspark.spark.failures import CancelledError, explained
from cdspark.spark.literals import ddl, local_table
from cdspark.storage import locks

SHARE_ADVICE = "Give a folder that all machines share, such as one on HDFS or an object store."
_PROBE, _LOCK = "_write_check", "_sending"


def _write_here(folder: Path, table: pa.Table) -> None:
    """Write a table as Spark would, but without the seconds that its first write takes."""
    folder.mkdir(parents=True)
    # Readers skip the file under this name, so it appears whole or not at all.
    unfinished = folder / ".part-00000.parquet"
    pq.write_table(table, unfinished, use_deprecated_int96_timestamps=True, store_schema=False)
    unfinished.rename(folder / "part-00000.parquet")
    (folder / "_SUCCESS").touch()


def write_whole(path: Path, text: str) -> Path:
    """Write a text file on this machine, so that a full disk or a kill never leaves half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():  # such as /dev/stdout
        path.write_text(text, encoding="utf-8")
        return path
    target = path.resolve()
    unfinished = target.with_name(f".{uuid.uuid4().hex}.unfinished")
    try:
        unfinished.write_text(text, encoding="utf-8")
        unfinished.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        unfinished.unlink(missing_ok=True)
    return path


def _probe_here(folder: Path) -> None:
    """It leaves nothing behind, not even the folder."""
    nearest = next(own for own in (folder, *folder.parents) if os.path.lexists(own))
    tempfile.TemporaryFile(prefix=".probe-", dir=nearest).close()


def is_data(name: str) -> bool:
    """Whether a file in a part holds its rows. Desktops and sync tools leave others there."""
    return name.endswith(".parquet") and not name.startswith((".", "_"))


class Folder:
    """An output folder, local or remote. Methods take names below it, as in `series/run_id=ID`."""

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

    def check_writable(self) -> None:
        """Raise what a write would, before there is a result to lose."""
        try:
            if self.here:
                _probe_here(self.here / "runs")
            elif not hadoop.takes_a_file(self.spark, self._root):
                # Spark's writer may have rights that the driver lacks. This leaves one marker.
                with explained():
                    self.spark.range(0).write.mode("overwrite").json(f"{self._root}/{_PROBE}")
            self.check_shared()
        except CancelledError:
            raise
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}.") from None
        except CdsparkError as error:
            if isinstance(error, InputError):
                raise
            cause = str(error).removeprefix("Spark failed: ")
            raise InputError(f"Cannot write to {self.path}: {cause}") from error.__cause__

    def _at(self, name: str) -> str:
        return f"{self._root}/{name}"

    def _pattern(self, name: str) -> str:
        return paths.as_literal_path(self._at(name))

    def has(self, name: str) -> bool:
        if self.here:
            return os.path.lexists(self.here / name)
        return paths.spark_finds(self.spark, self._pattern(name))

    def names_in(self, name: str) -> list[str] | None:
        """The names in a subfolder, or None if they cannot be listed."""
        if self.here:
            return os.listdir(self.here / name) if (self.here / name).is_dir() else []
        names = paths.names_in(self.spark, f"{self._root}/{name}")
        return self._folders_with_data(name) if names is None else names

    def _folders_with_data(self, name: str) -> list[str] | None:
        """Over Spark Connect only a reader can list files, and some servers' cannot."""
        try:
            files = self.read(name, {"by": "string"}).inputFiles()
        except Exception as error:
            return [] if paths.is_not_found(error) else None
        return sorted({unquote(file).split("/")[-2] for file in files}) or None

    def was_finished(self, name: str) -> bool:
        """Whether a part that is listed was ever written to its end."""
        names = self.names_in(name) if self.here else paths.names_in(self.spark, self._at(name))
        return names is None or any(own == "_SUCCESS" or is_data(own) for own in names)

    def write(self, name: str, rows: DataFrame | pa.Table, columns: Mapping[str, str]) -> None:
        if isinstance(rows, pa.Table) and self.here:
            _write_here(self.here / name, rows)
            return
        frame = to_frame(self.spark, rows, ddl(columns)) if isinstance(rows, pa.Table) else rows
        frame.write.mode("error").parquet(f"{self._root}/{name}")

    def write_record(self, name: str, record: Row, columns: Mapping[str, str]) -> None:
        self.write(name, pa.Table.from_pylist([record], arrow_schema(columns)), columns)

    def _reader(self, columns: Mapping[str, str]) -> DataFrameReader:
        return self.spark.read.schema(ddl(columns)).option("pathGlobFilter", "*.parquet")

    def read(self, name: str, columns: Mapping[str, str]) -> DataFrame:
        return self._reader(columns).parquet(self._pattern(name))

    def read_parts(
        self,
        table: str,
        values: Sequence[str] | None,
        columns: Mapping[str, str],
        key: str,
    ) -> DataFrame:
        """The rows in those `table/key=VALUE`, or in all, with the key as a column."""
        reader = self._reader({**columns, key: "string"})
        if values is None:
            return reader.parquet(self._pattern(table))
        folders = (self._pattern(f"{table}/{key}={value}") for value in values)
        return reader.option("basePath", f"{self._root}/{table}").parquet(*folders)

    @property
    def _mount(self) -> Path:
        return self._disk or Path(self._root.removeprefix("file:"))

    def is_mounted(self, name: str) -> bool:
        """A cloud volume or a network disk is on the driver too, under the same path."""
        return (self._mount / name).is_dir()

    def has_page(self, run_id: str) -> bool:
        """Whether a run's report is there, and was written to its end."""
        with suppress(OSError):
            return (
                (self._mount / "reports" / f"{run_id}.html")
                .read_bytes()
                .strip()
                .endswith(b"</html>")
            )
        with explained():
            pattern = self._pattern(f"reports/run_id={run_id}") + "/part-*"
            return not self.here and paths.spark_finds(self.spark, pattern)

    def write_page(self, run_id: str, page: str) -> str:
        """Returns where."""
        if self.is_mounted(f"runs/run_id={run_id}"):
            return str(write_whole(self._mount / "reports" / f"{run_id}.html", page))
        # Elsewhere Spark is the only portable writer, and it chooses the file's name.
        folder = f"{self._root}/reports/run_id={run_id}"
        with explained():
            pages = local_table(self.spark, [{"page": page}], "page: string")
            pages.write.mode("append").text(folder)
        return folder

    def locked(self) -> AbstractContextManager[None]:
        """Keep other processes that ask the same waiting, as far as the store can."""
        if self.here:
            return locks.on_folder(self.here)
        return locks.by_marker(self.spark, self._at(_LOCK))
