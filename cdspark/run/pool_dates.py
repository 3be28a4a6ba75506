"""Which stored dates a run may be pooled with, and their gaps beside its own."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark import wording
from cdspark.alerts.labels import missing_labels
from cdspark.errors import InputError
from cdspark.maths.nights.gaps import NightlyGaps
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio
from cdspark.options.delivery import dates_to_read
from cdspark.reading.dates.spans import days_spanned
from cdspark.schema import KEYS
from cdspark.storage import history
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording import Names

# What is read of each date. Format version 1 lacks some of it.
COLUMNS = (
    *KEYS,
    *("n", "n_against", "mean_deviation", "kuiper", "sigma", "overlap", "design_effect"),
    *("observed", "bin_bias", "status"),
)
_FIRST_POOLED_FORMAT = 2
# A bin at the edge of a subpopulation's scores holds unlike rows. That adds about so many standard
# errors over the root of its rows. Inexact matches on several scores add so many whatever its size.
# Both are set by simulation.
_BIAS_OF_EDGES, _BIAS_OF_MATCHES = 0.5, 0.15
_LEAST_OVERLAP = 1e-9
# A wrong refusal would cost a night, so it takes gaps that stand this improbably still.
_CHANCE_OF_STILLNESS = 1e-5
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


def _labels(table: pa.Table) -> pa.Array:
    """The keys as one text, in which a null is told from any label."""
    parts = [
        pc.binary_join_element_wise("=", table.column(name), "").fill_null("") for name in KEYS
    ]
    return pc.binary_join_element_wise(*parts, "\x00").combine_chunks()


def _numbers(table: pa.Table, name: str) -> Array:
    return np.asarray(table.column(name).to_numpy(), float)


def _undiluted(table: pa.Table, names: Names) -> NightlyGaps:
    """One entry for each row of the table."""
    rows, overlap = _numbers(table, "n"), _numbers(table, "overlap")
    share = overlap if names.baseline.dilutes else np.ones(len(table))
    gap = ratio(_numbers(table, "mean_deviation"), share)
    effect = np.nan_to_num(_numbers(table, "design_effect"), nan=1.0)
    variance = ratio(_numbers(table, "sigma") ** 2 * effect, share)
    fewest, doubt = np.fmin(rows, _numbers(table, "n_against")), np.zeros(len(table))
    if names.baseline.matches and (names.scores or names.along):
        doubt += _BIAS_OF_EDGES / np.sqrt(np.maximum(fewest, 1))
        doubt += _BIAS_OF_MATCHES * (len(names.scores) > 1)
    found = {
        "weight": rows * overlap,
        "rows": rows,
        "gap": gap,
        "variance": variance,
        "observed": _numbers(table, "observed"),
        "swing": ratio(_numbers(table, "kuiper"), share) - np.abs(gap),
        "bias": np.nan_to_num(_numbers(table, "bin_bias")),
        "doubt": doubt * np.sqrt(variance),
    }
    is_alone = pc.is_in(table.column("status"), pa.array(["whole_population", "no_overlap"]))
    is_seen = np.isfinite(list(found.values())).all(axis=0) & (overlap > _LEAST_OVERLAP)
    is_seen &= ~is_alone.to_numpy()
    return NightlyGaps(**{name: np.where(is_seen, own, 0.0) for name, own in found.items()})


def nightly_gaps(tonight: pa.Table, earlier: Sequence[pa.Table], names: Names) -> NightlyGaps:
    """The gaps of tonight's subpopulations, in its order."""
    tables = [table.select(list(COLUMNS)) for table in (*earlier, tonight)]
    stacked, dates = pa.concat_tables(tables), np.repeat(range(len(tables)), [*map(len, tables)])
    places = pc.index_in(_labels(stacked), _labels(tonight)).fill_null(-1).to_numpy()
    is_tonights = places >= 0

    def by_date(values: Array) -> Array:
        found = np.zeros((len(tonight), len(tables)))
        found[places[is_tonights], dates[is_tonights]] = values[is_tonights]
        return found

    return _undiluted(stacked, names).map(by_date)


def refuse_shared_rows(nights: NightlyGaps) -> None:
    """Only if tonight takes part, so that a job which has been mended goes on."""
    last_two = nights.map(lambda values: values[:, -2:])
    chance = min(last_two.chance_of_stillness(), nights.chance_of_stillness())
    if chance < _CHANCE_OF_STILLNESS and last_two.chance_of_stillness() < 1:
        raise InputError(
            "The gaps change far less from date to date than different rows would make them, so "
            f"the dates seem to share rows, and pooling would count those twice. {_ADVICE}"
        )
