"""A run's flags and verdicts once the evidence of earlier dates is added to its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cdspark.errors import InputError
from cdspark.kernels.method import Method
from cdspark.maths.nights.pooling import TONIGHTS_SHARE, WINDOWS_SHARE, Lasting, PooledNights
from cdspark.maths.significance.tolerance import UNDECIDED, rows_to_decide, verdicts
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.plan.stages.ranking import flags_and_level, grouping_numbers
from cdspark.results.statistics_table import MOST_HELD, AnyStatistics, HeldStatistics
from cdspark.run.nightly_gaps import nightly_gaps
from cdspark.run.pool_dates import Pool, earlier_dates, refuse_shared_rows
from cdspark.schema import POOLED_GAP
from cdspark.storage.run_records import PooledDates, Run

# Subpopulations times dates. Each takes about 200 bytes on the driver.
_MOST_GAPS = 10_000_000
# One date decides a subpopulation by itself if the tolerance is so many of its standard errors.
_ERRORS_TO_DECIDE = 4


class Pooled(NamedTuple):
    statistics: HeldStatistics
    dates: PooledDates
    notes: list[str]


@dataclass(frozen=True)
class _Rejudging:
    """Tonight's statistics beside the pooled nights, whose dates are given."""

    tonight: pa.Table
    nights: PooledNights
    dates: Array
    method: Method

    def _own(self, name: str) -> Array:
        return np.asarray(self.tonight.column(name).to_numpy())

    @cached_property
    def _lasting(self) -> Lasting:
        return self.nights.lasting()

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        """Tonight's and the windows' log10 p-values, each over its share of the level."""
        own, lasting = self.nights.in_weather(self._own("log10_p_value")), self._lasting.log10_p
        has_both = ~np.isnan(own) & ~np.isnan(lasting)
        return (
            own - np.log10(TONIGHTS_SHARE) * has_both,
            lasting - np.log10(WINDOWS_SHARE) * has_both,
        )

    def _figures(self, is_lasting: Array) -> Columns:
        """Those since the gap began if it lasts, and otherwise those of all pooled dates."""
        lasting, has_any = self._lasting, ~np.isnan(self._lasting.log10_p)

        def chosen(since: Array, whole: Array) -> Array:
            return np.where(is_lasting, since, whole)

        window = lasting.window.map(chosen, self.nights.whole)
        found = dict(zip(POOLED_GAP, (window.gap, *self.nights.limits(window)), strict=True))
        found |= {"pooled_dates": window.dates, "pooled_n": window.rows}
        found["pooled_observed"] = window.observed
        found = {name: np.where(has_any, values, np.nan) for name, values in found.items()}
        return found | {"pooled_since": chosen(self.dates[-lasting.lengths], np.array(None))}

    def _verdicts(self, is_flagged: Array) -> Columns:
        """A subpopulation goes by the pool if tonight's rows are too few and the pool is surer."""
        nights, whole, bound = self.nights, self.nights.whole, self.nights.bound()
        assert self.method.tolerance is not None
        tolerated, error = nights.tolerated(whole), nights.error_at_tolerance()
        own_error, own_bound = np.sqrt(nights.nights.variance[:, -1]), self._own("gap_bound")
        level = self._own("observed") - self._own("deviation_from_others")
        own_tolerated = self.method.tolerance.at(level)
        confidence = self.method.confidence
        is_surer = error * whole.quantile(1 - confidence) < own_error * NormalDist().inv_cdf(
            confidence
        )
        is_open = np.isnan(own_bound) | (is_surer & (_ERRORS_TO_DECIDE * own_error > own_tolerated))
        by_pool = is_open & ~np.isnan(bound)
        bound = np.where(by_pool, bound, own_bound)
        verdict = verdicts(is_flagged, bound, np.where(by_pool, tolerated, own_tolerated))
        needed = rows_to_decide(whole.rows, np.abs(whole.gap), error, tolerated, self.method)
        needed = np.where(by_pool, needed, self._own("rows_needed"))
        needed = np.where(verdict == UNDECIDED, needed, np.nan)
        return {"gap_bound": bound, "verdict": verdict, "rows_needed": needed}

    def columns(self) -> Columns:
        """Those of the statistics that pooling fills or changes."""
        own, lasting = self._shares
        log10_p, by_pool = (
            np.minimum(np.fmin(own, lasting), 0),
            ~(own <= lasting) & ~np.isnan(lasting),
        )
        dilution = self._own("overlap") if self.method.baseline.dilutes else 1
        lasting_size = np.abs(self._lasting.window.gap) * dilution
        # One night's large swing must not lift a small lasting gap over `min_effect`.
        size = np.where(by_pool, lasting_size, self._own("kuiper"))
        found, level = flags_and_level(10**log10_p, size, self.method)
        found |= self._figures(found["flagged"] & (by_pool | (10**lasting <= level)))
        by_night = self._own("detectable") * self.nights.tonights_widening
        found["detectable"] = np.fmin(by_night, self.nights.detectable(level))
        if self.method.tolerance:
            found |= self._verdicts(found["flagged"])
        return found | {
            "p_value": 10**log10_p,
            "log10_p_value": log10_p,
            "test": np.where(by_pool, "pooled", self._own("test")),
            "status": np.where(by_pool, "ok", self._own("status")),
        }


def _refuse_too_many(subpopulations: int, dates: int) -> None:
    if subpopulations > (most := min(MOST_HELD, _MOST_GAPS // dates)):
        raise InputError(
            f"--pool {dates} holds all dates on the driver, so it takes at most {most:,} "
            f"subpopulations, not {subpopulations:,}. Give this job fewer groupings, or leave out "
            "--pool."
        )


def pooled(statistics: AnyStatistics, run: Run, method: Method, pool: Pool) -> Pooled:
    """The statistics with the pool's evidence added. `run` is the entry that they have without."""
    _refuse_too_many(run.subpopulations, pool.dates)
    assert isinstance(statistics, HeldStatistics)
    table, earlier = statistics.table, earlier_dates(pool, run, statistics.table)
    dates = np.array([*(own.date for own in earlier.runs), run.date])
    used = PooledDates(pool.dates, list(map(str, dates[-earlier.pooled - 1 :])))
    if not (earlier.pooled and len(table)):
        return Pooled(statistics, used, earlier.notes)

    gaps = nightly_gaps(table, earlier.tables, run.names)
    refuse_shared_rows(gaps)
    are_sums = method.is_never_negative and method.baseline.levels_are_responses
    peers = grouping_numbers(table)
    nights = PooledNights(gaps, len(used.dates), peers, method, run.names.is_share, are_sums)
    with np.errstate(all="ignore"):  # the untested have no noise to go by
        columns = _Rejudging(table, nights, dates, method).columns()
    for name, values in columns.items():
        field = table.schema.field(name)
        column = pa.array(values, from_pandas=True).cast(field.type)
        table = table.set_column(table.column_names.index(name), field, column)
    return Pooled(replace(statistics, table=table), used, earlier.notes)
