"""What someone has been told, so that a rerun stays silent and a lost alert is sent again.

Each night that owes no alert leaves a record of all that is known. So the last record is enough,
and if that is damaged, the one before it.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from cdspark.alerts import acknowledgements
from cdspark.alerts.ageing import aged
from cdspark.alerts.changes import flags_of
from cdspark.alerts.gauge import GAUGED
from cdspark.alerts.known import (
    KNOWN_TYPE,
    Flags,
    Known,
    Sifted,
    sift,
    stood_in,
    under,
    with_losses,
)
from cdspark.alerts.labels import MissingLabels
from cdspark.schema import Keys, Row
from cdspark.storage import history
from cdspark.storage.run_records import Run, now
from cdspark.storage.store import Store

# `known` is null in a failure's record, and before version 1.1.
_COLUMNS = {"at": "timestamp_ltz", "text": "string", "known": KNOWN_TYPE}
# Before this format version, a record had only what was flagged on its own date.
_WHOLE_RECORDS = 5
# Runs at once may leave their records in any order, so the last is looked for among so many.
_LATEST_RECORDS = 4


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


def _records(store: Store, runs: Sequence[Run]) -> dict[str, Row]:
    ids = [str(run.run_id) for run in runs]
    return store.parts.records("alerts", "about", ids, {"at": "timestamp_ltz", "known": KNOWN_TYPE})


def _by_keys(stored: Iterable[Row]) -> dict[Keys, Known]:
    return {one.keys: one for one in map(Known.from_stored, stored)}


def _recall(store: Store, run: Run, runs: Sequence[Run]) -> dict[Keys, Known]:
    """What has been told so far, from the records of the other sorted runs."""
    notifying = sorted((own for own in runs if own.notifies), key=lambda own: str(own.run_id))
    whole = [own for own in notifying if own.format_version >= _WHOLE_RECORDS]
    records = _records(store, whole[-_LATEST_RECORDS:]) or _records(store, notifying)
    store.parts.warn()
    settled = [own for own in runs if own.date <= run.date]
    settled = [own for own in settled if own.run_id in records or not own.notifies]
    # What stands when alerts are switched on is no news. Older flags that nobody heard of are.
    eve = max((own.date for own in settled if own.date < run.date), default=run.date)
    settled = [own for own in settled if own.notifies or own.date >= eve]

    known: dict[Keys, Known] = {}
    if found := [records[str(own.run_id)] for own in whole if own.run_id in records]:
        known = _by_keys(max(found, key=lambda record: record["at"])["known"])
        settled = [own for own in settled if not own.notifies]
    lists = {run_id: record["known"] for run_id, record in records.items()}
    flags = flags_of(store, [own for own in settled if lists.get(str(own.run_id)) is None])
    for run_id in (str(own.run_id) for own in settled):
        known |= (
            sift(flags[run_id], known).known
            if run_id in flags
            else _by_keys(lists.get(run_id) or ())
        )
    return known


class Tonight(NamedTuple):
    """What a stored run may have to tell."""

    run: Run
    flags: Flags
    losses: Sequence[Row]
    labels: MissingLabels | None
    # `--notify-after`.
    dates_in_a_row: int


def news(store: Store, tonight: Tonight) -> Sifted:
    """Which of a run's findings and losses are news, and all that is known once they are told."""
    run, flags, losses, labels, dates = tonight
    others = [own for own in store.recent_runs(run.date) if own.run_id != run.run_id]
    earlier = history.earlier_runs(others, run)[::-1][: dates - 1][::-1]
    has_stood = stood_in(list(flags_of(store, earlier).values()), dates)
    known = _recall(store, run, history.asked_alike(others, run))
    known = under(known, acknowledgements.in_force(store, run) if known or flags.findings else ())
    missing_share = labels.share if labels and labels.is_unusual else 0.0
    sifted = with_losses(sift(flags, known, has_stood), losses, missing_share, known)
    quiet = [keys for keys, one in known.items() if one.direction and keys not in flags.rows]
    rows = {
        keys: own[0] for keys, own in history.trends(store, [run], quiet, GAUGED).items() if own
    }
    return replace(sifted, known=aged(known, sifted.known, flags, rows, run.date))
