"""A run's entry: the one row that says what was asked and that the run is whole."""

import datetime
import json
import re
import uuid
from dataclasses import asdict, fields
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.arrow_types import arrow_schema
from cdspark.options.choices import Choice
from cdspark.storage.run_records import Judgement, Run, now
from cdspark.wording import Names
from cdspark.wording.source_sql import SourceSql

FORMAT_VERSION = 5

COLUMNS = {
    "format_version": "int",
    "cdspark_version": "string",
    "command": "string",
    "date": "date",
    "started_at": "timestamp_ltz",
    "finished_at": "timestamp_ltz",
    "source": "string",
    "options": "string",
    "names": "string",
    "rows_read": "bigint",
    "rows_used": "bigint",
    "dropped": "map<string, bigint>",
    "checksum": "bigint",
    "subpopulations": "bigint",
    "tested": "bigint",
    "flagged": "bigint",
    "notes": "array<string>",
    "findings": "bigint",
    "unexamined": "bigint",
    "job": "string",
    "notifies": "boolean",
    "detectable": "double",
    "alone": "bigint",
    "all_dropped": "bigint",
    "judgement": "string",
}
_JSON = ("source", "options", "names")
_TIMES = ("started_at", "finished_at")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)


def to_table(run: Run) -> pa.Table:
    row: dict[str, Any] = asdict(run) | {"dropped": list(run.dropped.items())}
    # Releases have written this key, and queries may read it.
    row["names"]["calibration"] = run.command == "calibrate"
    row |= {name: json.dumps(row[name], ensure_ascii=False) for name in _JSON}
    row["judgement"] = row["judgement"] and json.dumps(row["judgement"], ensure_ascii=False)
    return pa.Table.from_pylist([row], arrow_schema(COLUMNS))


def _run(row: dict[str, Any]) -> Run:
    """A run's entry, from a stored row whose times are microseconds."""
    row |= {name: json.loads(row[name]) for name in _JSON} | {"dropped": dict(row["dropped"])}
    row |= {name: _EPOCH + datetime.timedelta(microseconds=row[name]) for name in _TIMES}
    choices = [Choice(**choice) for choice in row["names"].get("choices", ())]
    row["names"].pop("calibration", None)
    if sql := row["names"].get("sql"):
        row["names"]["sql"] = SourceSql.from_stored(sql)
    row["names"] = Names(**row["names"] | {"choices": choices, "command": row["command"]})
    if judgement := row.get("judgement"):
        row["judgement"] = Judgement(**json.loads(judgement))
    return Run(**{field.name: row.get(field.name) for field in fields(Run)})  # type: ignore[arg-type]


def from_frame(frame: DataFrame) -> list[Run]:
    # Timestamps would be collected in the client's time zone.
    rows = frame.withColumns({name: F.unix_micros(name) for name in _TIMES}).collect()
    return [_run(row.asDict()) for row in rows]


def from_table(table: pa.Table, run_id: str) -> list[Run]:
    for name in _TIMES:
        micros = table.column(name).cast(pa.timestamp("us", "UTC")).cast(pa.int64())
        table = table.set_column(table.column_names.index(name), name, micros)
    return [_run(row | {"run_id": run_id}) for row in table.to_pylist()]


def new_id(run: Run) -> str:
    """A run id that sorts by time and ends in the date, so a listing can tell which to read."""
    return (
        f"{now():%Y%m%dT%H%M%S%fZ}-{uuid.uuid4().hex[:8]}-{run.date.isoformat().replace('-', '')}"
    )


def date_in(run_id: str) -> datetime.date | None:
    """The date at the end of a run id. Before format version 3 there is none."""
    found = re.fullmatch(r"\d+T\d+Z-\w+-(\d{4})(\d\d)(\d\d)", run_id)
    return datetime.date(*map(int, found.groups())) if found else None
