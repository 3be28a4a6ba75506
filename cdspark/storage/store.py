"""The runs in an output folder. None is ever overwritten, renamed or deleted."""

import datetime
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from cdspark.errors import CdsparkError, InputError
from cdspark.options.delivery import RECENT_DATES
from cdspark.schema import DIAGRAMS, SERIES, STATISTICS
from cdspark.spark import connect
from cdspark.spark.failures import explained
from cdspark.storage import entry
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.storage.folder import SHARE_ADVICE, Folder, read_here
from cdspark.storage.run_records import Run, now
from cdspark.version import __version__

_SCHEMAS = {"statistics": STATISTICS, "series": SERIES, "diagrams": DIAGRAMS, "runs": entry.COLUMNS}


def _in_order(runs: Iterable[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: (run.date, run.run_id or ""))


class Store:
    def __init__(self, spark: SparkSession, path: str | os.PathLike[str]) -> None:
        self.spark, self.path = spark, os.fspath(path)
        self.folder = Folder(spark, self.path)

    def _write_table(self, table: str, run: Run, rows: DataFrame | pa.Table) -> None:
        self.folder.write(f"{table}/run_id={run.run_id}", rows, _SCHEMAS[table])
        if self.folder.here:
            return
        written = self.read(table, run)
        if isinstance(rows, pa.Table):
            is_whole = written.count() == len(rows)
        else:  # counting these could mean computing them again
            is_whole = table != "statistics" or not written.isEmpty()
        if not is_whole:
            raise CdsparkError(f"Its {table} cannot be read back. {SHARE_ADVICE}")

    def write(
        self, run: Run, tables: Mapping[str, DataFrame | pa.Table], run_id: str | None = None
    ) -> Run:
        """Write a new run. Its entry goes last, and only if all else was written."""
        run = replace(run, run_id=run_id or entry.new_id(run), format_version=FORMAT_VERSION)
        try:
            self.folder.check_shared()
            with explained():
                # In the caller's thread, so that cancelling its jobs stops these.
                for table, rows in tables.items():
                    self._write_table(table, run, rows)
                run = replace(run, finished_at=now())
                self._write_table("runs", run, entry.to_table(run))
        except OSError as error:
            raise CdsparkError(f"No run was added to {self.path}. {error}") from None
        except CdsparkError as error:
            raise type(error)(f"No run was added to {self.path}. {error}") from error.__cause__
        if whose := self.whose_run(run):
            logging.getLogger("cdspark").warning(
                "The run is in %s%s, not on this machine.", self._full_path(run), whose
            )
        return run

    def whose_run(self, run: Run) -> str:
        """Words to follow the folder's path, unless this machine sees the run there."""
        words = connect.on_the_server(self.spark, self.path)
        return words and words * (not self.folder.is_mounted(f"runs/run_id={run.run_id}"))

    def _full_path(self, run: Run) -> str:
        with suppress(CdsparkError), explained():
            file = self.read("runs", run).select("_metadata.file_path").collect()[0][0]
            return str(unquote(file).rpartition("/runs/run_id=")[0])
        return self.path

    def _check_version(self, version: int | None, run_id: str) -> None:
        """Refuse a later format. Its version is read alone, since any other column may differ."""
        if version is None or version > FORMAT_VERSION:
            raise InputError(
                f"Run {run_id} in {self.path} has format version {version}, but cdspark "
                f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade cdspark."
            )

    def _ids(self) -> list[str] | None:
        """The ids of all runs, unfinished ones too, or None if they cannot be listed."""
        with explained():
            names = self.folder.names_in("runs")
        return names and [name[len("run_id=") :] for name in names if name.startswith("run_id=")]

    def _entries(self, run_ids: Sequence[str] | None) -> list[Run]:
        if run_ids is not None and not run_ids:
            return []
        if self.folder.here is None or run_ids is None:
            with explained():
                if run_ids is None and not self.folder.has("runs"):
                    return []
                versions = self.folder.read_parts("runs", run_ids, {"format_version": "int"})
                for version, run_id in versions.collect():
                    self._check_version(version, run_id)
                return entry.from_frame(self.folder.read_parts("runs", run_ids, entry.COLUMNS))
        runs = []
        for run_id in run_ids:
            for table in read_here(self.folder.here / "runs" / f"run_id={run_id}"):
                for row in table.to_pylist():
                    self._check_version(row.get("format_version"), run_id)
                runs += entry.from_table(table, run_id)
        return runs

    def runs(self, wanted: Sequence[str] | None = None) -> list[Run]:
        """The finished runs, or those with the `wanted` ids, by date and then by id."""
        if wanted is None:
            return _in_order(self._entries(self._ids()))
        with explained():
            found = [run_id for run_id in wanted if self.folder.has(f"runs/run_id={run_id}")]
        return _in_order(self._entries(found))

    def required_runs(self) -> list[Run]:
        """All finished runs. If there is none, the error of `find` is raised."""
        return self.runs() or [self.find()]

    def recent_runs(self, date: datetime.date) -> list[Run]:
        """The finished runs of this date, of the dates just before it, and of the last date."""
        ids = self._ids()
        dated = {run_id: found for run_id in ids or () if (found := entry.date_in(run_id))}
        others = self._entries(ids and [run_id for run_id in ids if run_id not in dated])
        dates = sorted({*dated.values(), *(run.date for run in others)})
        wanted = {*[day for day in dates if day < date][-RECENT_DATES:], date, *dates[-1:]}
        runs = self._entries([run_id for run_id in dated if dated[run_id] in wanted])
        return _in_order(run for run in runs + others if run.date in wanted)

    def find(self, run_id: str | None = None) -> Run:
        if run_id is None:
            runs = self.recent_runs(datetime.date.max) or self.runs()
        else:
            runs = self.runs([run_id])
        if not runs:
            raise InputError(
                f"There is no finished run{f' {run_id}' if run_id else ''} in "
                f"{self.path}{connect.on_the_server(self.spark, self.path)}."
            )
        return runs[-1]

    def read(self, table: str, run: Run) -> DataFrame:
        return self.folder.read(f"{table}/run_id={run.run_id}", _SCHEMAS[table])

    def statistics_of(self, runs: Sequence[Run]) -> DataFrame:
        """The statistics of these runs as one table, with a column `run_id`."""
        return self.folder.read_parts("statistics", [str(run.run_id) for run in runs], STATISTICS)
