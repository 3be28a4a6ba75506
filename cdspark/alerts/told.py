"""What someone has been told, so that a rerun stays silent and a lost alert is sent again.

Each night that owes no alert leaves a record of its known flags. So the recent records hold all
that is known, and a finding that none of them has is forgotten.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from cdspark.alerts.changes import flags_of
from cdspark.alerts.known import (
    KNOWN_TYPE,
    Acknowledgement,
    Flags,
    Known,
    Sifted,
    sift,
    stood_in,
    under,
    with_losses,
)
from cdspark.schema import Keys, Row
from cdspark.storage import history
from cdspark.storage.run_records import Run, now
from cdspark.storage.store import Store

# `known` is null in a failure's record, and before version 1.1.
_COLUMNS = {"at": "timestamp_ltz", "text": "string", "known": KNOWN_TYPE}


def failure_key(date: str, error: str) -> str:
    """The numbers in an error, such as a task's, change from one try to the next."""
    digest = hashlib.sha256(re.sub(r"\d+", "", error).encode(errors="replace")).hexdigest()
    return f"failure-{date}-{digest[:8]}"


def was_told(store: Store, key: str) -> bool:
    return store.folder.has(f"alerts/about={key}")


def record(store: Store, key: str, text: str, known: Iterable[Known] | None) -> None:
    """`key` is a run's id or a `failure_key`."""
    row = {"at": now(), "text": text, "known": None if known is None else list(map(asdict, known))}
    store.folder.write_record(f"alerts/about={key}", row, _COLUMNS)


def _recall(store: Store, run: Run, runs: Sequence[Run]) -> dict[Keys, Known]:
    """What has been told so far, from the records of the sorted runs up to this one's date."""
    ids = [str(other.run_id) for other in runs if other.notifies]
    found = store.folder.read_records("alerts", "about", ids, {"known": KNOWN_TYPE})
    records = {key: row["known"] for key, row in found.items()}
    settled = [other for other in runs if other.run_id in records or not other.notifies]
    # What stands when alerts are switched on is no news. Older flags that nobody heard of are.
    eve = max((other.date for other in settled if other.date < run.date), default=run.date)
    settled = [other for other in settled if other.notifies or other.date >= eve]
    unrecorded = [other for other in settled if records.get(str(other.run_id)) is None]
    flags = flags_of(store, unrecorded)
    known: dict[Keys, Known] = {}
    for run_id in (str(other.run_id) for other in settled):
        if run_id in flags:
            known |= sift(flags[run_id], known).known
        else:
            known |= {one.keys: one for one in map(Known.from_stored, records[run_id])}
    return known


def news(
    store: Store,
    run: Run,
    flags: Flags,
    losses: Sequence[Row],
    others: Sequence[Run],
    in_force: Sequence[Acknowledgement],
    dates_in_a_row: int,
) -> Sifted:
    """Which of a run's findings and uneven losses are news. `others` are the recent runs."""
    if not flags.findings and not losses:
        return Sifted([], {})
    alike = [other for other in history.asked_alike(others, run) if other.date <= run.date]
    earlier = history.earlier_runs(others, run)[::-1][: dates_in_a_row - 1][::-1]
    has_stood = stood_in(list(flags_of(store, earlier).values()), dates_in_a_row)
    known = under(_recall(store, run, alike), in_force)
    return with_losses(sift(flags, known, has_stood), losses, known)
