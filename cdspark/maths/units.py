"""A subpopulation's variance when its rows come in clusters, called units.

A unit may have rows at any scores, so this takes three steps. A bucket gives each unit's `Shares`
of each subpopulation. Whoever has all the shares of some units turns them into `UnitSums`. Those
of all units add up, and give the `Spread`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cdspark.maths.groups import Groups
from cdspark.maths.method import Method
from cdspark.maths.population import Population
from cdspark.maths.records import Array, Record
from cdspark.maths.scatter import small_sample_factor
from cdspark.maths.score_cells import CELLS, cells_of_levels
from cdspark.maths.segments import ratio, running_sum, segment_starts, segment_sums, spread

# Odd multipliers that mix several keys into one.
_ID_MIXER, _CELL_MIXER = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D


@dataclass(frozen=True)
class Totals(Record):
    """Σw and Σw·r over some rows. Once the baseline is taken out, r is the residual."""

    weight: Array
    response: Array


@dataclass(frozen=True)
class Cells(Record):
    # A dataset's cells are numbered from its own number times `CELLS`.
    cell: Array
    totals: Totals


@dataclass(frozen=True)
class Shares(Record):
    """The rows that a unit has in a subpopulation and a cell."""

    unit: Array
    id: Array
    cell: Array
    rows: Array
    totals: Totals


@dataclass(frozen=True)
class UnitProducts(Record):
    """Over units: W and E are the members' weight and residual, and T and A are everyone's."""

    units: Array
    w: Array
    e: Array
    ww: Array
    we: Array
    ee: Array
    wa: Array
    ea: Array
    wt: Array


@dataclass(frozen=True)
class UnitSums(Record):
    id: Array
    dataset: Array
    products: UnitProducts


@dataclass(frozen=True)
class DatasetSums(Record):
    """Over all units, with members or not: their weight, A² and T²."""

    dataset: Array
    weight: Array
    aa: Array
    tt: Array


@dataclass(frozen=True)
class Spread(Record):
    id: Array
    units: Array
    effective_units: Array
    # S².
    variance: Array


class Residuals:
    """A bucket's sorted rows, with their cells.

    `ranks` is for a bucket of a cut dataset: the dataset's number, its rows below the bucket, and,
    if the bucket is one score that several tasks share, all the rows with that score.
    """

    def __init__(
        self, population: Population, ranks: tuple[int, float, float | None] = (0, 0.0, None)
    ) -> None:
        self._population, rows = population, population.rows
        self._rows = np.ones(len(rows)) if rows.count is None else rows.count
        weight = self._rows if rows.weight is None else self._rows * rows.weight
        self._cell = self._cells_of_levels(*ranks)[population.level_of_row]
        scores, method = population.scores[population.level_of_row], population.method
        is_ready = method.has_bins or method.baseline.measures_noise
        self._totals = Totals(
            weight, weight * (rows.response if is_ready else rows.response - scores)
        )
        low, high = method.zoom or (-np.inf, np.inf)
        self._shown = (scores >= low) & (scores <= high) & (self._rows > 0)

    def _cells_of_levels(self, number: int, rows_below: float, shared_rows: float | None) -> Array:
        population = self._population
        starts, size = population.first_level, len(population.scores)
        own = segment_sums(self._rows, population.level_starts)
        own = own if shared_rows is None else np.full(size, shared_rows)
        so_far = rows_below + running_sum(own, starts)
        within = cells_of_levels(own, so_far, spread(population.dataset_rows, starts, size))
        first_cells = (number + np.arange(len(starts))) * CELLS
        return (spread(first_cells, starts, size) + within).astype(np.int32)

    def cells(self) -> Cells:
        starts = segment_starts(self._cell)
        totals = self._totals.map(lambda values: segment_sums(values, starts))
        if not self._population.method.has_bins:
            # The predictions are already taken out, and nothing else may be.
            totals = replace(totals, response=np.zeros(len(starts)))
        return Cells(self._cell[starts], totals)

    def shares(self, ids: Array | None = None, included: Array | None = None) -> Shares:
        """The arguments are those of `reduce_grouping`. With no ids, everyone is a member."""
        order, units = self._population.order, self._population.units
        assert units is not None
        own = np.zeros(len(order), np.int64) if ids is None else ids[order]
        shares = Shares(units, own, self._cell, self._rows, self._totals)
        chosen = self._shown if included is None else self._shown & included[order]
        return add_up(shares if chosen.all() else shares.take(np.flatnonzero(chosen)))


def add_up(shares: Shares) -> Shares:
    groups = Groups(
        shares.unit + shares.id * _ID_MIXER + shares.cell.astype(np.int64) * _CELL_MIXER
    )
    if groups.count == len(shares):
        return shares
    totals = shares.totals.map(groups.sum)
    rows = totals.weight if shares.rows is shares.totals.weight else groups.sum(shares.rows)
    return Shares(
        groups.any(shares.unit), groups.any(shares.id), groups.any(shares.cell), rows, totals
    )


def cell_means(cells: Cells) -> Array:
    """Each cell's mean response, by its number. A cell may come in several parts."""
    weight = np.bincount(cells.cell, cells.totals.weight)
    means: Array = np.bincount(cells.cell, cells.totals.response) / np.where(weight > 0, weight, 1)
    return means


def about_means(shares: Shares, means: Array) -> Shares:
    """With residuals for responses. Each dataset then has a single cell."""
    weight, response = shares.totals.weight, shares.totals.response
    totals = Totals(weight, response - weight * means[shares.cell])
    return replace(shares, cell=shares.cell // CELLS * CELLS, totals=totals)


def _copies(shares: Shares) -> Array:
    """How many units each share stands for: rows with no cluster are each their own."""
    return np.where(shares.unit & 1, shares.rows, 1.0)


class Everyone:
    """Each unit's whole residual, from shares that cover all of its rows."""

    def __init__(self, shares: Shares) -> None:
        groups = Groups(shares.unit)
        self._units, self._totals = pd.Index(groups.keys), shares.totals.map(groups.sum)
        self._shares, self._codes = shares, groups.codes
        copies = np.where(groups.keys & 1, groups.sum(shares.rows), 1.0)
        datasets = Groups(groups.any(shares.cell) // CELLS)
        self.sums = DatasetSums(
            datasets.keys,
            datasets.sum(self._totals.weight),
            datasets.sum(self._totals.response**2 / copies),
            datasets.sum(self._totals.weight**2 / copies),
        )

    def totals_of(self, shares: Shares) -> Totals:
        is_own = shares is self._shares
        return self._totals.take(self._codes if is_own else self._units.get_indexer(shares.unit))


def unit_sums(shares: Shares, everyone: Everyone | None) -> UnitSums:
    """From added-up residual shares of whole units. Predictions need no `everyone`."""
    w, e, copies = shares.totals.weight, shares.totals.response, _copies(shares)
    nothing = np.zeros(len(shares))
    whole = Totals(nothing, nothing) if everyone is None else everyone.totals_of(shares)
    a, t = whole.response, whole.weight
    w_each, e_each, ids = w / copies, e / copies, Groups(shares.id)
    products = UnitProducts(
        copies, w, e, w_each * w, w_each * e, e_each * e, w_each * a, e_each * a, w_each * t
    )
    return UnitSums(ids.keys, ids.any(shares.cell) // CELLS, products.map(ids.sum))


def find_spread(parts: UnitSums, datasets: DatasetSums | None, method: Method) -> Spread:
    """S² = Σ U² with the square expanded, where U = E − π·A − (1 − π)·ē·W.

    Both tables may list a key several times. Without `datasets`, π is 0.
    """
    ids = Groups(parts.id)
    sums = parts.products.map(ids.sum)
    share: Array = np.zeros(len(sums))
    aa: Array = share
    effective = sums.w * sums.w / sums.ww
    if datasets is not None:
        own = ids.any(parts.dataset)
        weight, aa, tt = (
            np.bincount(datasets.dataset, values)[own]
            for values in (datasets.weight, datasets.aa, datasets.tt)
        )
        share = sums.w / weight
        if method.baseline.compares_groups:
            # Either group may be the one with few units. Rounding must not speak for an empty one.
            others = (weight - sums.w) * (share < 1 - 1e-9)
            of_others = ratio(others * others, tt - 2 * sums.wt + sums.ww, otherwise=np.inf)
            effective = np.minimum(effective, np.where(others > 0, of_others, 0))
    centring = (1 - share) * sums.e / sums.w
    squares = (
        sums.ee
        - centring * (2 * sums.we - centring * sums.ww)
        - share * (2 * (sums.ea - centring * sums.wa) - share * aa)
    )
    variance = np.maximum(squares, 0) * small_sample_factor(effective)
    return Spread(ids.keys, sums.units, effective, variance)
