"""Reading the many small tables of an output folder, any of which may be damaged.

A table has a *part* for each run or record, as in `statistics/run_id=ID`. On this machine they are
read without Spark. A part that cannot be read is passed over, with a warning that names it.
"""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.arrow_types import arrow_schema
from cdspark.errors import CdsparkError
from cdspark.schema import Row
from cdspark.spark.arrow import fetch
from cdspark.spark.failures import CancelledError, explained
from cdspark.spark.literals import has_any
from cdspark.spark.traces import without_task_traces
from cdspark.storage.folder import Folder, is_data
from cdspark.wording import printable

_MOST_NAMED = 5
_UNREADABLE = "is cut short or cannot be read"


@dataclass(frozen=True)
class RowFilter:
    """The rows that have one of these values in each column, and any value in one of `any_of`."""

    among: Mapping[str, Collection[object]] = field(default_factory=dict)
    any_of: Sequence[str] = ()

    def of_table(self, table: pa.Table) -> pa.Table:
        for name, values in self.among.items():
            column = table.column(name)
            table = table.filter(pc.is_in(column, pa.array(list(values), column.type)))
        if self.any_of:
            table = table.filter(reduce(pc.or_, (pc.is_valid(table[own]) for own in self.any_of)))
        return table

    def of_frame(self, frame: DataFrame) -> DataFrame:
        for name, values in self.among.items():
            is_among = F.col(name).isin([value for value in values if value is not None])
            frame = frame.where(is_among | F.col(name).isNull() if None in values else is_among)
        return frame.where(has_any(self.any_of)) if self.any_of else frame


ALL_ROWS = RowFilter()


def _files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("*.parquet") if is_data(file.name))


def _read_file(file: Path, schema: pa.Schema) -> pa.Table:
    """A column that an earlier format lacks is null."""
    opened = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
    table = opened.read(schema.names, use_threads=False)

    def column(wanted: pa.Field) -> pa.Array:
        if wanted.name not in table.column_names:
            return pa.nulls(len(table), wanted.type)
        found = table.column(wanted.name)
        if pa.types.is_list(found.type) and found.type != wanted.type:  # a struct may lack fields
            return pa.array(found.to_pylist(), wanted.type)
        return found.cast(wanted.type)

    return pa.Table.from_arrays(list(map(column, schema)), schema=schema)


class Parts:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        # What has been passed over, and why, by its name below the folder.
        self.damaged: dict[str, str] = {}
        self._warned_of = 0

    def pass_over(self, name: str, why: str) -> None:
        self.damaged.setdefault(name, why)

    def damaged_values(self, table: str) -> list[str]:
        """Those of a table's parts that have been passed over, in order."""
        return sorted(own.partition("=")[2] for own in self.damaged if own.startswith(f"{table}/"))

    def warn(self) -> None:
        """Name what has been passed over since the last warning."""
        found = list(self.damaged.items())[self._warned_of :]
        self._warned_of = len(self.damaged)
        if found:
            named = "; ".join(f"{printable(name, 100)} {why}" for name, why in found[:_MOST_NAMED])
            more = f"; and {len(found) - _MOST_NAMED:,} more" * (len(found) > _MOST_NAMED)
            message = "Passed over what is damaged in %s, and deleted nothing: %s%s."
            logging.getLogger("cdspark").warning(message, self._folder.path, named, more)

    def values(self, table: str, key: str) -> list[str] | None:
        """The values of a table's parts, or None if they cannot be listed.

        A name such as `run_id=ID - Copy` is a stranger's.
        """
        with explained():
            names = self._folder.names_in(table)
        return names and sorted(
            found[1] for name in names if (found := re.fullmatch(rf"{key}=([\w-]+)", name))
        )

    def _apart(
        self, table: str, key: str, values: Sequence[str], read: Callable[[Sequence[str]], pa.Table]
    ) -> list[pa.Table]:
        """Read parts through Spark together or, if that fails, in halves, down to the damaged.

        Some servers, such as Sail, leave the key null. Each part is then read alone, and given it.
        """
        try:
            with without_task_traces(self._folder.spark), explained():
                found = read(values)
            if not found.column(key).null_count:
                return [found]
            if len(values) == 1:
                place = found.column_names.index(key)
                return [found.set_column(place, key, pa.repeat(values[0], len(found)))]
        except CancelledError:
            raise
        except CdsparkError:
            if len(values) == 1:
                name = f"{table}/{key}={values[0]}"
                self.pass_over(name, _UNREADABLE if self._folder.has(name) else "is missing")
                return []
        halves = values[: len(values) // 2], values[len(values) // 2 :]
        return [rows for half in halves for rows in self._apart(table, key, half, read)]

    def _here(
        self, table: str, key: str, values: Sequence[str], read: Callable[[Path, str], pa.Table]
    ) -> list[pa.Table]:
        assert self._folder.here is not None
        tables = []
        for value in values:
            name = f"{table}/{key}={value}"
            try:
                tables += [read(file, value) for file in _files_in(self._folder.here / name)]
            except (pa.ArrowException, OSError, TypeError):
                self.pass_over(name, _UNREADABLE)
        return tables

    def read(
        self,
        table: str,
        key: str,
        values: Sequence[str] | None,
        columns: Mapping[str, str],
        wanted: RowFilter = ALL_ROWS,
    ) -> pa.Table:
        """The rows of those parts that can be read, or of all, with the key as a column."""
        keyed, schema = {**columns, key: "string"}, arrow_schema(columns)

        def of_file(file: Path, value: str) -> pa.Table:
            rows = wanted.of_table(_read_file(file, schema))
            return rows.append_column(key, pa.repeat(value, len(rows)))

        def of_parts(some: Sequence[str] | None) -> pa.Table:
            return fetch(wanted.of_frame(self._folder.read_parts(table, some, columns, key)), keyed)

        if values is None:
            with explained():
                return of_parts(None) if self._folder.has(table) else _joined([], keyed)
        if self._folder.here or not values:
            return _joined(self._here(table, key, values, of_file) if values else [], keyed)
        return _joined(self._apart(table, key, values, of_parts), keyed)

    def count(self, table: str, key: str, values: Sequence[str]) -> dict[str, int]:
        """The number of rows in each of these parts, from the files' footers."""
        columns = {key: "string", "count": "bigint"}

        def of_file(file: Path, value: str) -> pa.Table:
            return pa.table([[value], [pq.read_metadata(file).num_rows]], arrow_schema(columns))

        def of_parts(some: Sequence[str]) -> pa.Table:
            parts = self._folder.read_parts(table, some, {"by": "string"}, key)
            rows = [row.asDict() for row in parts.groupBy(key).count().collect()]
            return pa.Table.from_pylist(rows, arrow_schema(columns))

        counts = dict.fromkeys(values, 0)
        if values:
            if self._folder.here:
                tables = self._here(table, key, values, of_file)
            else:
                tables = self._apart(table, key, values, of_parts)
            for row in _joined(tables, columns).to_pylist():
                counts[row[key]] += row["count"]
        return counts

    def records(
        self,
        table: str,
        key: str,
        wanted: Sequence[str] | None,
        columns: Mapping[str, str],
    ) -> dict[str, Row]:
        """The one row of each part, or of the wanted ones, by its value.

        The first column is never null, so a row that lacks it is a stranger's. A part that was
        never finished is left out, and one that has lost its row is damaged.
        """
        values = [] if wanted is not None and not wanted else self.values(table, key)
        if values and wanted is not None:
            values = sorted({*values} & {*wanted})
        rows = self.read(table, key, values, columns, RowFilter(any_of=list(columns)[:1]))
        found = {row.pop(key): row for row in rows.to_pylist()}
        for value in set(values or ()) - found.keys():
            if self._folder.was_finished(f"{table}/{key}={value}"):
                self.pass_over(f"{table}/{key}={value}", "has lost its contents")
        return {value: row for value, row in found.items() if wanted is None or value in wanted}


def _joined(tables: Sequence[pa.Table], columns: Mapping[str, str]) -> pa.Table:
    return pa.concat_tables([arrow_schema(columns).empty_table(), *tables])
