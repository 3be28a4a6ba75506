"""The runs in an output folder. None is ever overwritten, renamed or deleted."""

import datetime
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from cdspark.errors import CdsparkError, DamagedError, InputError
from cdspark.options.delivery import RECENT_DATES
from cdspark.schema import DIAGRAMS, SERIES, STATISTICS
from cdspark.spark import connect
from cdspark.spark.failures import explained
from cdspark.spark.literals import ddl, local_table
from cdspark.storage import entry
from cdspark.storage.entry import FORMAT_VERSION
from cdspark.storage.folder import SHARE_ADVICE, Folder
from cdspark.storage.parts import ALL_ROWS, Parts, RowFilter
from cdspark.storage.run_records import Run, now
from cdspark.version import __version__
from cdspark.wording import plural

_SCHEMAS = {"statistics": STATISTICS, "series": SERIES, "diagrams": DIAGRAMS, "runs": entry.COLUMNS}
# So many subpopulations were always written as one file, which is either whole or unreadable.
_MOST_IN_ONE_FILE = 5000


def _part(table: str, run: Run) -> str:
    return f"{table}/run_id={run.run_id}"


def _in_order(runs: Iterable[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: (run.date, run.run_id or ""))


def _holds_what_it_wrote(run: Run, table: str, rows: int) -> bool:
    if run.written is not None:
        return rows == run.written.get(table, 0)
    # Before format version 5, an entry told only how many subpopulations there were.
    if table == "statistics" and run.subpopulations > _MOST_IN_ONE_FILE:
        return rows == run.subpopulations
    is_kept = {"statistics": True, "series": run.options["series"] != "none"}.get(table, False)
    return rows > 0 or not (is_kept and run.subpopulations)


class Store:
    def __init__(self, spark: SparkSession, path: str | os.PathLike[str]) -> None:
        self.spark, self.path = spark, os.fspath(path)
        self.folder = Folder(spark, self.path)
        self.parts = Parts(self.folder)
        # The parts whose rows have been counted, or were written from here.
        self._checked: set[str] = set()

    def _write_table(self, table: str, run: Run, rows: DataFrame | pa.Table) -> int:
        """Returns how many rows it has."""
        name, run_id = _part(table, run), str(run.run_id)
        self.folder.write(name, rows, _SCHEMAS[table])
        self._checked.add(name)
        if self.folder.here and isinstance(rows, pa.Table):
            return len(rows)
        found = self.parts.count(table, "run_id", [run_id])[run_id]
        # Counting a frame's rows could mean computing them again.
        is_whole = (
            found == len(rows) if isinstance(rows, pa.Table) else found or table != "statistics"
        )
        if name in self.parts.damaged or not (is_whole or self.folder.here):
            raise CdsparkError(f"Its {table} cannot be read back. {SHARE_ADVICE}")
        return found

    def write(
        self, run: Run, tables: Mapping[str, DataFrame | pa.Table], run_id: str | None = None
    ) -> Run:
        """Write a new run. Its entry goes last, and only if all else was written."""
        run = replace(run, run_id=run_id or entry.new_id(run), format_version=FORMAT_VERSION)
        try:
            self.folder.check_shared()
            with explained():
                # In the caller's thread, so that cancelling its jobs stops these.
                written = {
                    name: self._write_table(name, run, rows) for name, rows in tables.items()
                }
                run = replace(run, finished_at=now(), written=written)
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

    def _refuse_later_formats(self, run_ids: Sequence[str] | None) -> None:
        """A run's version is read alone, since any other column may differ."""
        versions = Parts(self.folder).read("runs", "run_id", run_ids, {"format_version": "int"})
        for version, run_id in zip(*versions.to_pydict().values(), strict=True):
            if (version or 0) > FORMAT_VERSION:
                raise InputError(
                    f"Run {run_id} in {self.path} has format version {version}, but cdspark "
                    f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade cdspark."
                )

    def _entries(self, run_ids: Sequence[str] | None) -> list[Run]:
        """Those of these runs, or of all, that are finished and can be read."""
        rows, runs = self.parts.records("runs", "run_id", run_ids, entry.COLUMNS), []
        for run_id, row in rows.items():
            try:
                runs.append(entry.from_row(row, run_id))
            except (AttributeError, KeyError, TypeError, ValueError):
                self.parts.pass_over(f"runs/run_id={run_id}", "is no entry of cdspark's")
        later = [run_id for run_id, row in rows.items() if row["format_version"] > FORMAT_VERSION]
        self._refuse_later_formats(later + self.parts.damaged_values("runs"))
        self.parts.warn()
        return runs

    def _standing(self, runs: Iterable[Run]) -> list[Run]:
        """In order, and without those that a rerun superseded whose entry is now damaged."""
        lost = {entry.date_in(run_id): run_id for run_id in self.parts.damaged_values("runs")}
        return _in_order(run for run in runs if str(run.run_id) > lost.get(run.date, ""))

    def runs(self, wanted: Sequence[str] | None = None) -> list[Run]:
        """The finished runs, or those with the `wanted` ids, by date and then by id."""
        runs = self._entries(wanted)
        return self._standing(runs) if wanted is None else _in_order(runs)

    def required_runs(self) -> list[Run]:
        """All finished runs. If there is none, the error of `find` is raised."""
        return self.runs() or [self.find()]

    def recent_runs(self, date: datetime.date, dates_before: int = RECENT_DATES) -> list[Run]:
        """The finished runs of this date, of the dates just before it, and of the last date."""
        ids = self.parts.values("runs", "run_id")
        dated = {run_id: found for run_id in ids or () if (found := entry.date_in(run_id))}
        others = self._entries(ids and [run_id for run_id in ids if run_id not in dated])
        dates = sorted({*dated.values(), *(run.date for run in others)})
        wanted = {*[day for day in dates if day < date][-dates_before:], date, *dates[-1:]}
        runs = self._entries([run_id for run_id in dated if dated[run_id] in wanted])
        return self._standing(run for run in runs + others if run.date in wanted)

    def find(self, run_id: str | None = None) -> Run:
        if run_id is None:
            runs = self.recent_runs(datetime.date.max) or self.runs()
        else:
            runs = self.runs([run_id])
        if not runs and run_id in self.parts.damaged_values("runs"):
            raise self._damage(f"runs/run_id={run_id}", "that date")
        if not runs:
            raise InputError(
                f"There is no finished run{f' {run_id}' if run_id else ''} in "
                f"{self.path}{connect.on_the_server(self.spark, self.path)}."
            )
        return runs[-1]

    def _damage(self, name: str, date: object) -> DamagedError:
        return DamagedError(
            f"A run in {self.path} is damaged: {name} {self.parts.damaged[name]}. Run {date} "
            "again, or name another run. `cdspark history` lists them."
        )

    def _check(self, table: str, runs: Sequence[Run]) -> None:
        unchecked = {str(own.run_id): own for own in runs if _part(table, own) not in self._checked}
        counts = self.parts.count(table, "run_id", list(unchecked))
        for run in unchecked.values():
            self._checked.add(_part(table, run))
            if not _holds_what_it_wrote(run, table, rows := counts[str(run.run_id)]):
                wrote = f" of the {run.written[table]:,} that were written" if run.written else ""
                self.parts.pass_over(_part(table, run), f"has {plural(rows, 'row')}{wrote}")

    def whole(self, runs: Sequence[Run]) -> list[Run]:
        """Those of the runs whose statistics are as they were written. It warns of the others."""
        self._check("statistics", runs)
        self.parts.warn()
        return [run for run in runs if _part("statistics", run) not in self.parts.damaged]

    def read(self, table: str, run: Run) -> DataFrame:
        """One of a run's tables. It is an error if that is not as it was written."""
        if table != "runs":
            self._check(table, [run])
        if _part(table, run) in self.parts.damaged:
            raise self._damage(_part(table, run), run.date)
        if self.folder.here and not self.folder.has(_part(table, run)):  # it had no rows
            return local_table(self.spark, [], ddl(_SCHEMAS[table]))
        return self.folder.read(_part(table, run), _SCHEMAS[table])

    def statistics_of(
        self, runs: Sequence[Run], columns: Iterable[str], wanted: RowFilter = ALL_ROWS
    ) -> dict[str, pa.Table]:
        """Some of the statistics of each run that is whole, by its id and in the runs' order."""
        ids = [str(run.run_id) for run in self.whole(runs)]
        names = dict.fromkeys([*columns, *wanted.among, *wanted.any_of])
        types = {name: STATISTICS[name] for name in names}
        table = self.parts.read("statistics", "run_id", ids, types, wanted)
        return {
            str(run.run_id): table.filter(pc.equal(table.column("run_id"), run.run_id))
            for run in self.whole(runs)
        }
