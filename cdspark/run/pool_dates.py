"""Which stored dates a run may be pooled with, and the refusal of dates that share rows."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cdspark import wording
from cdspark.alerts.labels import missing_labels
from cdspark.errors import InputError
from cdspark.maths.nights.gaps import NightlyGaps
from cdspark.options.delivery import dates_to_read
from cdspark.reading.dates.spans import days_spanned
from cdspark.run.nightly_gaps import COLUMNS
from cdspark.storage import history
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store

# Format version 1 lacks some of the columns that are needed.
_FIRST_POOLED_FORMAT = 2
_ADVICE = "Give each date only its own rows, as with --filter 'day = :as_of', or leave out --pool."


@dataclass(frozen=True)
class Pool:
    """Where the earlier dates are, and how many to add up, tonight among them."""

    store: Store
    runs: Sequence[Run]
    tonight: datetime.date
    dates: int

    @classmethod
    def of(cls, store: Store, tonight: datetime.date, dates: int) -> "Pool":
        return cls(store, store.recent_runs(tonight, dates_to_read(dates)), tonight, dates)


class EarlierDates(NamedTuple):
    # Oldest first. Those before the pooled ones only show how much nights differ.
    runs: list[Run]
    tables: list[pa.Table]
    pooled: int
    notes: list[str]


def _choice_of_rows(run: Run) -> tuple[object, ...]:
    """What picks and weighs its rows. Digits are masked, since a script may write the date in."""
    options = run.options
    conditions = [options.get(name) for name in ("filter", "group", "against")]
    masked = [own and re.sub(r"\d+", "0", "".join(own.lower().split())) for own in conditions]
    return *masked, run.names.weight, options.get("positive"), options.get("classes")


def _refuse_wide_conditions(run: Run, previous: Run) -> None:
    texts = [run.source["input"], *run.source["reader_options"].values()]
    texts += [run.options.get(name) for name in ("filter", "group", "against")]
    span = max((days_spanned(text) or 0 for text in texts if isinstance(text, str)), default=0)
    if span > (run.date - previous.date).days:
        raise InputError(
            f"Each run reads {span:,} days, so {run.date} shares rows with {previous.date}, and "
            f"pooling would count them twice. {_ADVICE}"
        )


def _fingerprint(run: Run, table: pa.Table) -> object:
    """What is equal for runs of the very same rows.

    The same machines or shops, with no event among them, may well look alike on two dates.
    """
    has_events = bool(pc.any(pc.not_equal(table.column("observed"), 0)).as_py())
    return (run.checksum, run.rows_used) if run.checksum and has_events else run.date


def _why_not(other: Run, alike: Sequence[Run]) -> str | None:
    if other.run_id not in {own.run_id for own in alike}:
        return "another question, or another choice of rows"
    if other.format_version < _FIRST_POOLED_FORMAT:
        return "format version 1"
    labels = missing_labels(other, alike)
    return "labels unusually incomplete" if labels and labels.is_unusual else None


def _notes(left_out: Mapping[datetime.date, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for date, why in sorted(left_out.items()):
        by_reason.setdefault(why, []).append(str(date))
    return [
        f"Not pooled ({why}): {wording.printable(', '.join(dates), 130)}."
        for why, dates in by_reason.items()
    ]


def earlier_dates(pool: Pool, run: Run, tonight: pa.Table) -> EarlierDates:
    """The current runs before this one that can be pooled with it, and notes on the others."""
    others = [own for own in history.current_runs(pool.runs) if own.date < run.date]
    alike = history.asked_alike(others, run)
    alike = [own for own in alike if _choice_of_rows(own) == _choice_of_rows(run)]
    if alike:
        _refuse_wide_conditions(run, alike[-1])
    left_out = {own.date: why for own in others if (why := _why_not(own, alike))}
    usable = [own for own in others if own.date not in left_out]
    tables = pool.store.statistics_of(usable, COLUMNS)

    distinct: dict[object, Run] = {}
    for other in usable:
        if (table := tables.get(str(other.run_id))) is None:
            left_out[other.date] = "damaged"
        elif distinct.setdefault(_fingerprint(other, table), other) is not other:
            left_out[other.date] = "the very rows of an earlier date"
    if twin := distinct.get(_fingerprint(run, tonight)):
        raise InputError(
            f"{run.date} has the very rows of {twin.date}, so pooling would count them twice. "
            f"{_ADVICE}"
        )
    runs, recent = list(distinct.values()), {own.date for own in others[1 - pool.dates :]}
    return EarlierDates(
        runs,
        [tables[str(own.run_id)] for own in runs],
        sum(own.date in recent for own in runs),
        _notes({date: why for date, why in left_out.items() if date in recent}),
    )


def refuse_shared_rows(nights: NightlyGaps) -> None:
    if nights.seem_to_share_rows():
        raise InputError(
            "The gaps change far less from date to date than different rows would make them, so "
            f"the dates seem to share rows, and pooling would count those twice. {_ADVICE}"
        )
