"""The whole computation for rows that are in memory: one bucket, then the merge."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdspark.maths import units
from cdspark.maths.bucket import reduce_grouping
from cdspark.maths.census import take_census
from cdspark.maths.merge import Merged, merge
from cdspark.maths.method import PERTURBATION, SIZE_OF_ZERO, Method
from cdspark.maths.pieces import Pieces
from cdspark.maths.population import Population
from cdspark.maths.records import Array, Observations
from cdspark.maths.units import Spread


class Membership(NamedTuple):
    """Disjoint subpopulations: each row's id, and which rows have one, if not all."""

    ids: Array
    included: Array | None = None


def reduce_whole(
    population: Population, memberships: Iterable[Membership]
) -> Iterator[tuple[Pieces, Spread | None]]:
    """For whole datasets, all that the merge needs of each grouping that has members."""
    method, everyone = population.method, None
    if method.clustered:
        residuals = units.Residuals(population)
        means = units.cell_means(residuals.cells())
        if method.has_bins:
            everyone = units.Everyone(units.about_means(residuals.shares(), means))
    for membership in memberships:
        pieces, spread = reduce_grouping(population, *membership), None
        if pieces is None:
            continue
        if method.clustered:
            shares = units.add_up(units.about_means(residuals.shares(*membership), means))
            spread = units.find_spread(
                units.unit_sums(shares, everyone), everyone.sums if everyone else None, method
            )
        yield pieces, spread


def compute(rows: Observations, membership: Membership, method: Method) -> Merged:
    """The statistics and series of subpopulations, at least one of which has a member."""
    method = take_census(rows)[0].fit(method, clustered=rows.unit is not None)
    ((pieces, spread),) = reduce_whole(Population(rows, method), [membership])
    return merge(pieces, method, units=spread)


def break_ties(rows: Observations, members: Array, seed: int) -> tuple[Observations, Array]:
    """Rows with their scores moved at random, whatever their order; and their members.

    Each copy of a counted row moves by itself, so this is the one place that expands them.
    """
    if rows.count is not None:
        copies = np.repeat(np.arange(len(rows)), rows.count.astype(np.int64))
        rows, members = replace(rows, count=None).take(copies), members[copies]
    keys = (rows.exposure, rows.unit, members, rows.response, rows.score, rows.weight)
    noise = np.empty(len(rows))
    canonical = np.lexsort([key for key in keys if key is not None])
    noise[canonical] = np.random.default_rng(seed).uniform(-1, 1, len(rows))
    largest = np.finfo(np.float64).max
    with np.errstate(over="ignore"):
        moved = rows.score + noise * PERTURBATION * np.maximum(np.abs(rows.score), SIZE_OF_ZERO)
    return replace(rows, score=np.clip(moved, -largest, largest)), members
