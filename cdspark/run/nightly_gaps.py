"""From several dates' stored statistics to the gaps of tonight's subpopulations on each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.maths.nights.gaps import NightlyGaps
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio
from cdspark.plan.stages.ranking import grouping_numbers
from cdspark.schema import KEYS, NAMED
from cdspark.wording import Names

# What is read of each date.
COLUMNS = (
    *KEYS,
    *("n", "m", "n_against", "mean_deviation", "kuiper", "sigma", "overlap", "design_effect"),
    *("observed", "bin_bias", "status"),
)
# What bins may add to a gap beyond the part that is known, in standard errors over the root of its
# rows: beside a known bias of the edges, in a comparison, and otherwise. Inexact matches on several
# scores add so many whatever the size. All are set by simulation.
_BESIDE_EDGES, _IN_COMPARISONS, _UNKNOWN_EDGES, _OF_MATCHES = 0.2, 0.5, 1.2, 0.15
_LEAST_OVERLAP = 1e-9


def _labels(table: pa.Table) -> pa.Array:
    """The keys as one text, in which a null is told from any label."""
    parts = [pc.binary_join_element_wise("=", table[name], "").fill_null("") for name in KEYS]
    return pc.binary_join_element_wise(*parts, "\x00").combine_chunks()


def _numbers(table: pa.Table, name: str) -> Array:
    return np.asarray(table.column(name).to_numpy(), float)


def _bias_of_edges(table: pa.Table, dates: Array, gap: Array) -> Array:
    """About what a screen's first and last bin add to each gap. NaN where it cannot be told.

    Those two hold all rows beyond the members' scores. So together they are off by about as much as
    the members' expected level differs from everyone's, and each counts for one member.
    """
    rows, observed = _numbers(table, "n"), np.nan_to_num(_numbers(table, "observed"))
    grouping = grouping_numbers(table) * (dates.max() + 1) + dates
    covered, total = (np.bincount(grouping, own)[grouping] for own in (rows, rows * observed))
    is_named = pc.equal(table.column("by"), NAMED).fill_null(False).to_numpy()
    everyone = np.where(
        (covered == _numbers(table, "m")) & ~is_named, ratio(total, covered), np.nan
    )
    return ratio(observed - gap - everyone, rows)


def _biases(table: pa.Table, dates: Array, gap: Array, names: Names) -> tuple[Array, Array]:
    """The part of the bins' bias that is known, and the rest in standard errors."""
    known = np.nan_to_num(_numbers(table, "bin_bias"))
    if not (names.baseline.matches and names.scores):
        return known, np.zeros(len(table))
    rest: Array | float = _IN_COMPARISONS
    if names.baseline.dilutes:
        of_edges = _bias_of_edges(table, dates, gap)
        known += np.nan_to_num(of_edges)
        rest = np.where(np.isnan(of_edges), _UNKNOWN_EDGES, _BESIDE_EDGES)
    fewest = np.fmin(_numbers(table, "n"), _numbers(table, "n_against"))
    return known, rest / np.sqrt(np.maximum(fewest, 1)) + _OF_MATCHES * names.is_matched


def _undiluted(table: pa.Table, dates: Array, names: Names) -> NightlyGaps:
    """One entry for each row of the table."""
    rows, overlap = _numbers(table, "n"), _numbers(table, "overlap")
    share = overlap if names.baseline.dilutes else np.ones(len(table))
    gap = ratio(_numbers(table, "mean_deviation"), share)
    effect = np.nan_to_num(_numbers(table, "design_effect"), nan=1.0)
    variance = ratio(_numbers(table, "sigma") ** 2 * effect, share)
    bias, doubt = _biases(table, dates, gap, names)
    found = NightlyGaps(
        weight=rows * overlap,
        rows=rows,
        gap=gap,
        variance=variance,
        observed=_numbers(table, "observed"),
        swing=ratio(_numbers(table, "kuiper"), share) - np.abs(gap),
        bias=bias,
        doubt=doubt * np.sqrt(variance),
    )
    is_alone = pc.is_in(table.column("status"), pa.array(["whole_population", "no_overlap"]))
    is_seen = np.isfinite(list(vars(found).values())).all(axis=0) & (overlap > _LEAST_OVERLAP)
    is_seen &= ~is_alone.to_numpy()

    def where_seen(values: Array) -> Array:
        return np.where(is_seen, values, 0.0)

    return found.map(where_seen)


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

    return _undiluted(stacked, dates, names).map(by_date)
