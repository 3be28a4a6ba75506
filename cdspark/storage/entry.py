"""A run's entry: the one row that says what was asked and that the run is whole."""

import datetime
import json
from dataclasses import asdict, fields

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.choices import Choice
from cdspark.records import Run
from cdspark.spark.arrow import arrow_schema
from cdspark.wording import Names

FORMAT_VERSION = 3

COLUMNS = {
    "format_version": "int",
    "cdspark_version": "string",
    "command": "string",
    "date": "date",
    "started_at": "timestamp",
    "finished_at": "timestamp",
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
}
_JSON = ("source", "options", "names")
_TIMES = ("started_at", "finished_at")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)


def to_table(run: Run) -> pa.Table:
    row = asdict(run) | {"dropped": list(run.dropped.items())}
    row |= {name: json.dumps(row[name], ensure_ascii=False) for name in _JSON}
    return pa.Table.from_pylist([row], arrow_schema(COLUMNS))


def from_frame(frame: DataFrame) -> list[Run]:
    runs = []
    # Timestamps would be collected in the client's time zone.
    for found in frame.withColumns({name: F.unix_micros(name) for name in _TIMES}).collect():
        row = found.asDict()
        row |= {name: json.loads(row[name]) for name in _JSON}
        row |= {name: _EPOCH + datetime.timedelta(microseconds=row[name]) for name in _TIMES}
        choices = [Choice(**own) for own in row["names"].get("choices", ())]
        row["names"] = Names(**row["names"] | {"choices": choices})
        runs.append(Run(**{entry.name: row[entry.name] for entry in fields(Run)}))
    return runs
