"""What someone has been told, so that a rerun stays silent and a lost alert is sent again."""

import hashlib
import re
from collections.abc import Sequence

import pyarrow as pa

from cdspark.schema import Row, keys_of
from cdspark.spark.arrow import arrow_schema
from cdspark.storage import history
from cdspark.storage.run_records import Run, now
from cdspark.storage.store import Store

_COLUMNS = {"at": "timestamp_ltz", "text": "string"}


def failure_key(date: str, error: str) -> str:
    """The numbers in an error, such as a task's, change from one try to the next."""
    digest = hashlib.sha256(re.sub(r"\d+", "", error).encode(errors="replace")).hexdigest()
    return f"failure-{date}-{digest[:8]}"


def was_told(store: Store, key: str) -> bool:
    """`key` is a run's id or a `failure_key`."""
    return store.folder.has(f"alerts/about={key}")


def record(store: Store, key: str, text: str) -> None:
    row = pa.Table.from_pylist([{"at": now(), "text": text}], arrow_schema(_COLUMNS))
    store.folder.write(f"alerts/about={key}", row, _COLUMNS)


def untold(store: Store, run: Run, findings: Sequence[Row], others: Sequence[Run]) -> list[Row]:
    """The findings that are new since the last run that owes no alert, and to its own date."""

    def is_settled(other: Run) -> bool:
        return not other.notifies or was_told(store, str(other.run_id))

    alike = history.asked_alike(others, run) if findings else []
    known = [other for other in alike if other.date == run.date and is_settled(other)]
    earlier = (other for other in reversed(alike) if other.date < run.date and is_settled(other))
    if previous := next(earlier, None):
        known.append(previous)
    old = {
        keys
        for other in known
        if other.flagged
        for keys in history.continuing_findings(store, run, other)
    }
    return [row for row in findings if keys_of(row) not in old]
