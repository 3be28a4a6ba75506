"""A subpopulation's variance when its rows come in clusters, called units.

It is the sandwich estimate: the sum of the squares of each unit's whole residual.

A unit may have rows at any scores, so this takes three steps. A bucket gives each unit's `Shares`
of each subpopulation. Whoever has all the shares of some units turns them into `UnitSums`. Those
of all units add up, and give the `UnitVariance`.

A unit's residuals may cancel, as those of the two sides of a contest do, while the curve swings
widely between them. So all of this is done for each quarter of the scores too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cdspark.maths.settings import Borrower
from cdspark.maths.significance import borrowing
from cdspark.maths.significance.borrowing import Side
from cdspark.maths.significance.scatter import small_sample_factor
from cdspark.maths.significance.score_cells import CELLS
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import ratio

# Stands for a grouping of all rows, where none of the user's covers them all.
EVERYONE = -1
# A part of a dataset is the whole of it, numbered 0, or a quarter of its scores.
_PARTS = 5
# The quarters' variances add up to that of a walk through them all. If its units cancel, a curve
# comes back the way it went, and swings as a walk with half of that. This leaves a margin.
_SHARE_OF_QUARTERS = 2 / 3
# Odd multipliers that mix several keys into one.
_ID_MIXER, _CELL_MIXER = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D


@dataclass(frozen=True)
class WeightedSums(Record):
    """Σw and Σw·r over some rows. Once the baseline is taken out, r is the residual."""

    weight: Array
    response: Array


@dataclass(frozen=True)
class Cells(Record):
    """The sums of all rows in each cell of scores, whose means the residuals are taken about."""

    # A dataset's cells are numbered from its own number times `CELLS`.
    cell: Array
    totals: WeightedSums


@dataclass(frozen=True)
class Shares(Record):
    """The rows that a unit has in a subpopulation and a cell."""

    unit: Array
    id: Array
    # Once the cells' means are taken out: the dataset's number times `_PARTS`, plus the part's.
    cell: Array
    # From 0 to 3.
    quarter: Array
    rows: Array
    totals: WeightedSums


@dataclass(frozen=True)
class UnitProducts(Record):
    """Sums over units. W and E are the members' weight and residual, and T and A everyone's."""

    units: Array
    w: Array
    e: Array
    ww: Array
    we: Array
    ee: Array
    wa: Array
    ea: Array
    wt: Array
    et: Array


@dataclass(frozen=True)
class UnitSums(Record):
    """Each subpopulation's `UnitProducts` over some units. Those of other units add to them."""

    id: Array
    # Numbered as `Shares.cell` is.
    part: Array
    products: UnitProducts


@dataclass(frozen=True)
class DatasetSums(Record):
    """Sums of T, A and their products over all units in a part, with members or not."""

    part: Array
    t: Array
    a: Array
    tt: Array
    at: Array
    aa: Array


@dataclass(frozen=True)
class UnitVariance(Record):
    """Each subpopulation's variance between units, and how many units it rests on."""

    id: Array
    units: Array
    effective_units: Array
    # S², and the members' overlap if they met all others alike: W·(1 − π).
    variance: Array
    overlap: Array
    # The variance of a walk that swings as widely as the curve does by chance. At least S².
    swing: Array
    # Whether S² comes from the other group's units, and the share of σ₀² that it then lacks.
    is_borrowed: Array
    missing_noise: Array


def _mixed(key: Array, cell: Array) -> Array:
    return np.asarray(key + cell.astype(np.int64) * _CELL_MIXER)


def add_up(shares: Shares) -> Shares:
    """Join the shares that have the same unit, subpopulation, cell and quarter."""
    place = 4 * shares.cell.astype(np.int64) + shares.quarter
    groups = Groups(_mixed(shares.unit + shares.id * _ID_MIXER, place))
    if groups.count == len(shares):
        return shares
    totals = shares.totals.map(groups.sum)
    rows = totals.weight if shares.rows is shares.totals.weight else groups.sum(shares.rows)
    keys = (shares.unit, shares.id, shares.cell, shares.quarter)
    unit, ids, cell, quarter = map(groups.any, keys)
    return Shares(unit, ids, cell, quarter, rows, totals)


def cell_means(cells: Cells) -> Array:
    """Each cell's mean response, by its number. A cell may come in several parts."""
    weight = np.bincount(cells.cell, cells.totals.weight)
    means: Array = np.bincount(cells.cell, cells.totals.response) / np.where(weight > 0, weight, 1)
    return means


def about_means(shares: Shares, means: Array) -> Shares:
    """Take each cell's mean from the responses. Each dataset then has a single cell."""
    weight, response = shares.totals.weight, shares.totals.response
    totals = WeightedSums(weight, response - weight * means[shares.cell])
    return replace(shares, cell=shares.cell // CELLS * _PARTS, totals=totals)


def in_parts(residuals: Shares) -> Shares:
    """Add up all the residuals of some units: in each quarter, and in their whole datasets."""
    quarters = add_up(residuals)
    whole = add_up(replace(quarters, quarter=np.zeros_like(quarters.quarter)))
    return concatenate([whole, replace(quarters, cell=quarters.cell + 1 + quarters.quarter)])


def _copies(shares: Shares) -> Array:
    """How many units each share stands for: rows with no cluster are each their own."""
    return np.where(shares.unit & 1, shares.rows, 1.0)


class Everyone:
    """Each unit's residual in each part, from shares that cover all of its rows."""

    def __init__(self, shares: Shares) -> None:
        groups = Groups(_mixed(shares.unit, shares.cell))
        self._units, self._totals = pd.Index(groups.keys), shares.totals.map(groups.sum)
        self._shares, self._codes = shares, groups.codes
        copies = np.where(groups.any(shares.unit) & 1, groups.sum(shares.rows), 1.0)
        parts = Groups(groups.any(shares.cell))
        t, a = self._totals.weight, self._totals.response
        products = t * t / copies, a * t / copies, a * a / copies
        self.sums = DatasetSums(parts.keys, *map(parts.sum, (t, a, *products)))

    def totals_of(self, shares: Shares) -> WeightedSums:
        if shares is self._shares:
            return self._totals.take(self._codes)
        return self._totals.take(self._units.get_indexer(_mixed(shares.unit, shares.cell)))


def unit_sums(shares: Shares, everyone: Everyone | None) -> UnitSums:
    """Multiply out shares that are `in_parts`. Predictions need no `everyone`."""
    w, e, copies = shares.totals.weight, shares.totals.response, _copies(shares)
    nothing = np.zeros(len(shares))
    whole = WeightedSums(nothing, nothing) if everyone is None else everyone.totals_of(shares)
    a, t = whole.response, whole.weight
    w_each, e_each, ids = w / copies, e / copies, Groups(_mixed(shares.id, shares.cell))
    of_members = w_each * w, w_each * e, e_each * e
    with_everyone = w_each * a, e_each * a, w_each * t, e_each * t
    products = UnitProducts(copies, w, e, *of_members, *with_everyone)
    return UnitSums(ids.any(shares.id), ids.any(shares.cell), products.map(ids.sum))


def _others(sums: UnitProducts, whole: DatasetSums) -> Side:
    """Everyone less the members. Rounding must not speak for others that are not there."""
    return borrowing.side_of(
        (whole.t - sums.w) * (sums.w < whole.t * (1 - 1e-9)),
        whole.a - sums.e,
        whole.tt - 2 * sums.wt + sums.ww,
        whole.at - sums.wa - sums.et + sums.we,
        whole.aa - 2 * sums.ea + sums.ee,
    )


def _with_borrowed(found: UnitVariance, borrower: Side, lender: Side) -> UnitVariance:
    """Put the borrowed variance in place, where only the borrower has too few units."""
    borrows = borrowing.are_too_few(borrower.effective_units) & (borrower.weight > 0)
    borrows &= ~borrowing.are_too_few(lender.effective_units)
    variance, missing = borrowing.borrowed_variance(borrower, lender)
    return replace(
        found,
        effective_units=np.where(borrows, lender.effective_units, found.effective_units),
        variance=np.where(borrows, variance, found.variance),
        is_borrowed=borrows,
        missing_noise=np.where(borrows, missing, 0),
    )


def _of_whole_curves(found: UnitVariance, is_whole: Array) -> UnitVariance:
    """From the variances of all parts, those of the wholes, with the swing that quarters show."""
    ids = Groups(found.id)
    of_quarters = ids.sum(found.swing * ~is_whole)[ids.codes]
    swing = np.maximum(found.variance, _SHARE_OF_QUARTERS * of_quarters * ~found.is_borrowed)
    return replace(found, swing=swing).take(is_whole)


def unit_variance(
    parts: UnitSums,
    datasets: DatasetSums | None,
    limiting: Callable[[Array, Array], Array],
    borrower: Borrower | None,
) -> UnitVariance:
    """S² = Σ U² with the square expanded, where U = E − π·A − (1 − π)·ē·W.

    Both tables may list a key several times. Without `datasets`, π is 0. `limiting` has the
    members' and the others' effective units, and gives those that the test rests on.
    """
    ids = Groups(_mixed(parts.id, parts.part))
    part = ids.any(parts.part)
    sums = parts.products.map(ids.sum)
    members, others = borrowing.side_of(sums.w, sums.e, sums.ww, sums.we, sums.ee), None
    nothing: Array = np.zeros(len(sums))
    share, aa, effective = nothing, nothing, members.effective_units
    if datasets is not None:
        numbers = datasets.part
        whole = datasets.map(lambda values: np.bincount(numbers, values)[part])
        share, aa, others = ratio(sums.w, whole.t, 0.0), whole.aa, _others(sums, whole)
        # Others whose squares are lost in rounding are too light to limit anything.
        is_lost = (others.weight > 0) & (others.weight_squares <= 0)
        effective = limiting(effective, np.where(is_lost, np.inf, others.effective_units))
    centring = (1 - share) * ratio(sums.e, sums.w, 0.0)
    squares = (
        sums.ee
        - centring * (2 * sums.we - centring * sums.ww)
        - share * (2 * (sums.ea - centring * sums.wa) - share * aa)
    )
    variance = np.maximum(squares, 0) * small_sample_factor(effective)
    overlap = sums.w * (1 - share)
    found = UnitVariance(
        ids.any(parts.id), sums.units, effective, variance, overlap, variance, nothing > 0, nothing
    )
    if borrower is not None and others is not None:
        sides = (members, others) if borrower == "group" else (others, members)
        found = _with_borrowed(found, *sides)
    return _of_whole_curves(found, part % _PARTS == 0)
