"""An output folder. No run in it is ever overwritten, renamed or deleted."""

import os
import re
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.columns import DIAGRAMS, SERIES, STATISTICS
from cdspark.errors import CdsparkError, InputError
from cdspark.records import Run, now
from cdspark.spark.arrow import to_frame
from cdspark.spark.failures import explained
from cdspark.spark.files import as_literal_path, runs_here
from cdspark.spark.literals import ddl, local_table
from cdspark.storage import entry
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.version import __version__

_SCHEMAS = {"statistics": STATISTICS, "series": SERIES, "diagrams": DIAGRAMS, "runs": entry.COLUMNS}


def _write_here(folder: Path, table: pa.Table) -> None:
    """As Spark would, but without the seconds that its first write takes."""
    folder.mkdir(parents=True)
    # Readers skip the file under this name, so it appears whole or not at all.
    unfinished = folder / ".part-00000.parquet"
    pq.write_table(table, unfinished, use_deprecated_int96_timestamps=True, store_schema=False)
    unfinished.rename(folder / "part-00000.parquet")
    (folder / "_SUCCESS").touch()


class Store:
    def __init__(self, spark: SparkSession, path: str | os.PathLike[str]) -> None:
        self.spark, self.path = spark, os.fspath(path)
        if not self.path.strip():
            raise InputError("The output folder's path is empty.")
        self.root = self.path.rstrip("/")
        # The folder on this machine, if that is where Spark finds it too.
        self._here: Path | None = None
        if runs_here(spark) and not re.match(r"\w+:/", self.root):
            # The JVM keeps the working directory that it started in.
            self.root = "file://" + os.path.abspath(os.path.expanduser(self.root))
        if runs_here(spark) and (local := re.fullmatch(r"file:(?://)?(/(?!/).*)", self.root)):
            self._here = Path(local[1])
            if self._here.is_file():
                raise InputError(f"{self.path} is a file, not an output folder.")

    def _folder(self, table: str, run_id: str | None) -> str:
        return f"{self.root}/{table}/run_id={run_id}"

    def write(self, run: Run, tables: Mapping[str, DataFrame | pa.Table]) -> Run:
        """Write a new run. Its entry goes last, and only if all else was written."""
        run_id = f"{now():%Y%m%dT%H%M%S%fZ}-{uuid.uuid4().hex[:8]}"

        def write(table: str, rows: DataFrame | pa.Table) -> None:
            if isinstance(rows, pa.Table) and self._here:
                _write_here(self._here / table / f"run_id={run_id}", rows)
                return
            frame = (
                to_frame(self.spark, rows, ddl(_SCHEMAS[table]))
                if isinstance(rows, pa.Table)
                else rows
            )
            frame.write.mode("error").parquet(self._folder(table, run_id))

        try:
            with explained():
                with ThreadPoolExecutor() as pool:
                    list(pool.map(write, tables, tables.values()))
                finished = replace(
                    run, run_id=run_id, format_version=FORMAT_VERSION, finished_at=now()
                )
                write("runs", entry.to_table(finished))
        except OSError as error:
            raise CdsparkError(f"No run was added to {self.path}. {error}") from None
        except CdsparkError as error:
            raise type(error)(f"No run was added to {self.path}. {error}") from error.__cause__
        return finished

    def runs(self, run_id: str | None = None) -> list[Run]:
        """The finished runs, by date and then by id; or just the one named."""

        def read(columns: Mapping[str, str]) -> DataFrame:
            reader = self.spark.read.schema(ddl({**columns, "run_id": "string"}))
            frame = reader.parquet(as_literal_path(f"{self.root}/runs"))
            return frame if run_id is None else frame.where(F.col("run_id") == run_id)

        if self._here and not os.path.lexists(self._here / "runs"):
            return []
        with explained():
            try:
                # The version is read alone, since a later format may change any other column.
                versions = read({"format_version": "int"}).collect()
            except AnalysisException as error:
                if "PATH_NOT_FOUND" not in str(error):
                    raise
                return []
            for version, found in versions:
                if version is None or version > FORMAT_VERSION:
                    raise InputError(
                        f"Run {found} in {self.path} has format version {version}, but cdspark "
                        f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade cdspark."
                    )
            runs = entry.from_frame(read(entry.COLUMNS)) if versions else []
        return sorted(runs, key=lambda run: (run.date, run.run_id or ""))

    def find(self, run_id: str | None = None) -> Run:
        runs = self.runs(run_id)
        if not runs:
            raise InputError(
                f"There is no finished run{f' {run_id}' if run_id else ''} in {self.path}."
            )
        return runs[-1]

    def read(self, table: str, run: Run) -> DataFrame:
        reader = self.spark.read.schema(ddl(_SCHEMAS[table]))
        return reader.parquet(as_literal_path(self._folder(table, run.run_id)))

    def statistics_of(self, runs: Sequence[Run]) -> DataFrame:
        """The statistics of several runs, with their `date`."""
        frames = [self.read("statistics", run).withColumn("date", F.lit(run.date)) for run in runs]
        return reduce(lambda earlier, later: earlier.union(later), frames)

    def write_report(self, run: Run, page: str) -> str:
        """Put a report beside its run, and say where."""
        here = Path(re.sub(r"^file:(//)?", "", self.root))
        if (here / "runs" / f"run_id={run.run_id}").is_dir():
            path = here / "reports" / f"{run.run_id}.html"
            path.parent.mkdir(exist_ok=True)
            path.write_text(page, encoding="utf-8")
            return str(path)
        # Elsewhere Spark is the only portable writer, and it chooses the file's name.
        folder = self._folder("reports", run.run_id)
        with explained():
            local_table(self.spark, [{"page": page}], "page: string").write.mode("append").text(
                folder
            )
        return folder
