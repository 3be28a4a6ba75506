"""Findings that someone has accepted for a while. A later record replaces an earlier one."""

import datetime
import hashlib
import json
import uuid
from collections.abc import Sequence
from dataclasses import asdict, replace

from cdspark import wording
from cdspark.alerts.known import KNOWN_TYPE, Acknowledgement, Known
from cdspark.schema import Keys, Row
from cdspark.storage import history
from cdspark.storage.run_records import Run, now
from cdspark.storage.store import Store

_TABLE = "acknowledgements"
_COLUMNS = dict.fromkeys(("run_id", "who", "reason"), "string") | {
    "until": "date",
    "known": KNOWN_TYPE,
}


def _digest(keys: Keys) -> str:
    return hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:12]


def _add(store: Store, acknowledgement: Acknowledgement) -> Acknowledgement:
    # The id sorts by time. Its end tells whose the record was, should that be damaged.
    unique = f"{now():%Y%m%dT%H%M%S%fZ}-{uuid.uuid4().hex[:8]}"
    added = replace(acknowledgement, id=f"{unique}-{_digest(acknowledgement.keys)}")
    store.folder.check_shared()
    row = asdict(added) | {"at": now()}
    store.folder.write_record(f"{_TABLE}/id={added.id}", row, {"at": "timestamp_ltz"} | _COLUMNS)
    return added


def acknowledge(
    store: Store, run: Run, row: Row, echoes: Sequence[Row], reason: str, until: datetime.date
) -> Acknowledgement:
    known = [Known.of(row), *(Known.of(echo, row) for echo in echoes)]
    who = wording.who(row, run.names)
    return _add(store, Acknowledgement("", str(run.run_id), who, reason, until, known))


def withdraw(store: Store, acknowledgement: Acknowledgement) -> None:
    _add(store, replace(acknowledgement, until=None))


def standing(store: Store, run: Run) -> list[Acknowledgement]:
    """The acknowledgements of this run's question that still stand, oldest first.

    One stands until it is replaced or withdrawn, even after its last date. A later record that is
    damaged may have done either, and so ends it.
    """
    found = [
        Acknowledgement(key, **{**row, "known": list(map(Known.from_stored, row["known"]))})
        for key, row in sorted(store.parts.records(_TABLE, "id", None, _COLUMNS).items())
    ]
    store.parts.warn()
    lost = {key.rpartition("-")[2]: key for key in store.parts.damaged_values(_TABLE)}
    found = [one for one in found if one.id > lost.get(_digest(one.keys), "")]
    origins = store.runs(sorted({one.run_id for one in found}))
    # One whose run has been cleared away still counts.
    foreign = {other.run_id for other in origins if not history.asked_alike([other], run)}
    latest = {one.keys: one for one in found if one.run_id not in foreign}
    return sorted((one for one in latest.values() if one.until), key=lambda one: one.id)


def in_force(store: Store, run: Run) -> list[Acknowledgement]:
    return [one for one in standing(store, run) if one.until and run.date <= one.until]
