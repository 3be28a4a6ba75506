"""The whole computation for rows that are in memory: one bucket, then the merge."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cdspark.kernels.bucket import reducer
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.merge import Merged, merge
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import Pieces
from cdspark.kernels.unit_residuals import Residuals
from cdspark.maths.census import take_census
from cdspark.maths.matching.legend import Legend
from cdspark.maths.observations import Observations
from cdspark.maths.paper import hilbert
from cdspark.maths.settings import PERTURBATION, SIZE_OF_ZERO
from cdspark.maths.significance import units
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import group_stably


def reduce_whole(
    rows: Observations, memberships: Iterable[Membership], method: Method
) -> Iterator[tuple[Pieces, UnitVariance | None]]:
    """Reduce whole datasets to what the merge needs, for each grouping that has members."""
    population, baseline, everyone = method.population(rows), method.baseline, None
    if method.clustered:
        residuals = Residuals(population)
        means = units.cell_means(residuals.cells())
        if baseline.covering_grouping(()) == units.EVERYONE:
            everyone = units.Everyone(units.in_parts(units.about_means(residuals.shares(), means)))
    reduce_grouping = reducer(population, method)
    for membership in memberships:
        pieces, variance = reduce_grouping(membership), None
        if pieces is None:
            continue
        if method.clustered:
            shares = units.in_parts(units.about_means(residuals.shares(membership), means))
            sums, datasets = units.unit_sums(shares, everyone), everyone.sums if everyone else None
            variance = units.unit_variance(sums, datasets, baseline.limiting, method.borrower)
        yield pieces, variance


def compute(
    rows: Observations, membership: Membership, method: Method, legend: Legend | None = None
) -> Merged:
    """The statistics and series of subpopulations, at least one of which has a member."""
    method = method.fitted(take_census(rows)[0], clustered=rows.unit is not None)
    ((pieces, variance),) = reduce_whole(rows, [membership], method)
    return merge(pieces, method, units=variance, legend=legend)


def along_curve(rows: Observations) -> Observations:
    """Replace several scores by one: the place on a Hilbert curve through each dataset's ranks."""
    if len(rows.covariates) < 2:
        return rows
    datasets = np.zeros(len(rows), np.int64) if rows.dataset is None else rows.dataset
    order, starts, _ = group_stably(datasets)
    ranks = np.empty((len(rows.covariates), len(rows)))
    for chosen in np.split(order, starts[1:]):
        frequency = None if rows.frequency is None else rows.frequency[chosen]
        ranks[:, chosen] = [hilbert.rank_fractions(x[chosen], frequency) for x in rows.covariates]
    return replace(rows, score=hilbert.curve_positions(list(ranks)))


def break_ties(rows: Observations, keys: Sequence[Array], seed: int) -> tuple[Array, Array]:
    """Each copy of each row with its score moved at random, and the row that it is a copy of.

    The draws follow the rows' values and their `keys`, so the order of the rows changes nothing.
    """
    origin = np.arange(len(rows))
    if rows.frequency is not None:
        origin = np.repeat(origin, rows.frequency.astype(np.int64))
    values = [*rows.covariates, rows.stratum, rows.exposure, *keys]
    values += [rows.response, rows.score, rows.weight]
    canonical = np.lexsort([column[origin] for column in values if column is not None])
    scores, noise = rows.score[origin], np.empty(len(origin))
    noise[canonical] = np.random.default_rng(seed).uniform(-1, 1, len(origin))
    largest = np.finfo(np.float64).max
    with np.errstate(over="ignore"):
        moved = scores + noise * PERTURBATION * np.maximum(np.abs(scores), SIZE_OF_ZERO)
    return np.clip(moved, -largest, largest), origin
