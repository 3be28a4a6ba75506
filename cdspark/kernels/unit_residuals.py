"""A bucket's part in measuring the variance between units: see `maths.significance.units`."""

import numpy as np

from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.population import Population
from cdspark.maths.significance.score_cells import CELLS, cells_of_levels, equal_parts
from cdspark.maths.significance.units import Cells, Shares, WeightedSums, add_up
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import running_sum, segment_starts, segment_sums, spread


class Residuals:
    """A bucket's sorted rows, with their cells.

    `ranks` is for a bucket of a cut dataset: the dataset's number, its rows below the bucket, and,
    if the bucket is one score that several tasks share, all the rows with that score.
    """

    def __init__(
        self, population: Population, ranks: tuple[int, float, float | None] = (0, 0.0, None)
    ) -> None:
        self._population, rows = population, population.rows
        self._rows = np.ones(len(rows)) if rows.frequency is None else rows.frequency
        weight = self._rows if rows.weight is None else self._rows * rows.weight
        self._cell, self._quarter = (
            of_levels[population.level_of_row] for of_levels in self._places_of_levels(*ranks)
        )
        scores = population.scores[population.level_of_row]
        self._totals = WeightedSums(weight, weight * population.unit_responses(scores))
        strata = population.strata
        numbers = (
            None if strata is None else strata.number[strata.of_level][population.level_of_row]
        )
        self._shown = population.settings.in_zoom(scores, numbers) & (self._rows > 0)

    def _places_of_levels(
        self, number: int, rows_below: float, shared_rows: float | None
    ) -> tuple[Array, Array]:
        """The cell of each distinct score, and its quarter."""
        population = self._population
        starts, size = population.first_level, len(population.scores)
        rows = segment_sums(self._rows, population.level_starts)
        rows = rows if shared_rows is None else np.full(size, shared_rows)
        so_far = rows_below + running_sum(rows, starts)
        totals = spread(population.dataset_rows, starts, size)
        first_cells = (number + np.arange(len(starts))) * CELLS
        cells = spread(first_cells, starts, size) + cells_of_levels(rows, so_far, totals)
        return cells.astype(np.int32), equal_parts(rows, so_far, totals, 4).astype(np.int8)

    def cells(self) -> Cells:
        starts = segment_starts(self._cell)
        totals = self._totals.map(lambda values: segment_sums(values, starts))
        return Cells(self._cell[starts], self._population.left_to_centre(totals))

    def shares(self, membership: Membership | None = None) -> Shares:
        """Each unit's sums in each subpopulation and cell. With no membership, in all rows."""
        order, units = self._population.order, self._population.units
        assert units is not None
        codes, ids, included = membership or Membership.of_one(np.ones(len(order), bool))
        sorted_ids = ids.take(codes.take(order))
        shares = Shares(units, sorted_ids, self._cell, self._quarter, self._rows, self._totals)
        chosen = self._shown if included is None else self._shown & included[order]
        return add_up(shares if chosen.all() else shares.take(np.flatnonzero(chosen)))
