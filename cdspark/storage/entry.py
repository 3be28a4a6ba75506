"""A run's entry: the one row that says what was asked and that the run is whole."""

import datetime
import json
import re
import uuid
from dataclasses import asdict, fields
from typing import Any

import pyarrow as pa

from cdspark.arrow_types import arrow_schema
from cdspark.options.choices import Choice
from cdspark.schema import Row
from cdspark.storage.run_records import Judgement, PooledDates, Run, now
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
    "pooled": "string",
    "written": "map<string, bigint>",
}
_JSON = ("source", "options", "names")
_TIMES = ("started_at", "finished_at")
_RECORDS = {"judgement": Judgement, "pooled": PooledDates}


def to_table(run: Run) -> pa.Table:
    row: dict[str, Any] = asdict(run) | {"dropped": list(run.dropped.items())}
    # Releases have written this key, and queries may read it.
    row["names"]["calibration"] = run.command == "calibrate"
    row |= {name: json.dumps(row[name], ensure_ascii=False) for name in _JSON}
    row |= {name: row[name] and json.dumps(row[name], ensure_ascii=False) for name in _RECORDS}
    row["written"] = run.written and list(run.written.items())
    return pa.Table.from_pylist([row], arrow_schema(COLUMNS))


def from_row(stored: Row, run_id: str) -> Run:
    """A run's entry, from its stored row."""
    row = {**stored, "run_id": run_id} | {name: json.loads(stored[name]) for name in _JSON}
    row |= {name: row[name].astimezone(datetime.timezone.utc) for name in _TIMES}
    row["dropped"], row["written"] = dict(row["dropped"]), row["written"] and dict(row["written"])
    choices = [Choice(**choice) for choice in row["names"].get("choices", ())]
    row["names"].pop("calibration", None)
    if sql := row["names"].get("sql"):
        row["names"]["sql"] = SourceSql.from_stored(sql)
    row["names"] = Names(**row["names"] | {"choices": choices, "command": row["command"]})
    for name, kind in _RECORDS.items():
        row[name] = row[name] and kind(**json.loads(row[name]))
    return Run(**{field.name: row[field.name] for field in fields(Run)})


def new_id(run: Run) -> str:
    """A run id that sorts by time and ends in the date, so a listing can tell which to read."""
    return (
        f"{now():%Y%m%dT%H%M%S%fZ}-{uuid.uuid4().hex[:8]}-{run.date.isoformat().replace('-', '')}"
    )


def date_in(run_id: str) -> datetime.date | None:
    """The date at the end of a run id. Before format version 3 there is none."""
    found = re.fullmatch(r"\d+T\d+Z-\w+-(\d{4})(\d\d)(\d\d)", run_id)
    return datetime.date(*map(int, found.groups())) if found else None
