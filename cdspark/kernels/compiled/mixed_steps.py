"""A grouping's steps in the order of the sorted rows, as the loops of `stepping` find them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cdspark.kernels.compiled import stepping
from cdspark.kernels.compiled.loading import compiled
from cdspark.kernels.compiled.tracing import for_numbers
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.population import Ends, Population
from cdspark.maths.paper.steps import midpoints
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import radix_order


@cache
def _stepping(codes: np.dtype[Any] | None = None) -> Any:
    """Each type of codes gets a copy, since workers may mix up a cached loop's several types."""
    return compiled(stepping, for_numbers(midpoints, "_midpoint"), f"# For codes of type {codes}")


def _plain(values: Array) -> Array:
    """Numba takes a strided or read-only array for another type."""
    return np.require(values, requirements=["C", "W", "A"])


def ranges_of(codes: Array, count: int, scores: Array) -> tuple[Array, Array, Array]:
    """For each code below `count`: its number of rows, and their lowest and highest score."""
    found = np.zeros(count), np.full(count, np.inf), np.full(count, -np.inf)
    _stepping(codes.dtype).find_ranges(_plain(codes), _plain(scores), *found)
    return found


def grid_of(population: Population) -> tuple[float, float, Array]:
    """An even grid over the levels, to shorten searches: its origin, its scale, and its counts.

    Where the scores of several datasets or strata follow each other, it has one slot.
    """
    scores, slots = population.scores, 2 * len(population.scores)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        scale = slots / (scores[-1] / 2 - scores[0] / 2)
    runs = population.first_level if population.strata is None else population.strata.number
    if len(runs) > 1 or not np.isfinite(scale):
        return 0.0, 0.0, np.array([0, len(scores)], np.int32)
    grid = float(scores[0] / 2), float(scale), np.zeros(slots + 2, np.int32)
    _stepping().fill_grid(scores, grid)
    return grid


def _added_up(places: Array, values: Array, count: int) -> Array:
    found = np.zeros(count)
    _stepping().add_up(places, _plain(values), found)
    return found


@dataclass(frozen=True)
class MixedSteps:
    """One grouping's steps in the order of the rows. Subpopulations go by their codes."""

    codes: Array
    levels: Array
    # The next step of the same subpopulation, or −1.
    following: Array
    members: MemberSums
    # The codes that occur; and for each of those, its first and last step and how many it has.
    occurring: Array
    first: Array
    last: Array
    sizes: Array

    @classmethod
    def of(
        cls, population: Population, membership: Membership, of_rows: MemberSums
    ) -> "MixedSteps | None":
        """None if there is no member. `of_rows` has the sums of each sorted row by itself."""
        codes, count = membership.codes.take(population.order), len(membership.ids)
        included = membership.included
        rows = codes, np.empty(0, bool) if included is None else included.take(population.order)
        step_of_row, *columns = (np.empty(len(codes), np.int32) for _ in range(4))
        ends = np.full(count, -1, np.int32), np.full(count, -1, np.int32), np.zeros(count, np.int32)
        size = _stepping(codes.dtype).find_steps(
            rows, population.level_of_row, step_of_row, tuple(columns), ends
        )
        if not size:
            return None
        members, occurring = of_rows, np.flatnonzero(ends[2])
        if size < len(codes):
            members = of_rows.map(lambda column: _added_up(step_of_row, column, size))
        codes, levels, following = (column[:size] for column in columns)
        return cls(codes, levels, following, members, occurring, *(own[occurring] for own in ends))

    def edges(
        self, population: Population, grid: tuple[float, float, Array], ends: Ends, datasets: Array
    ) -> tuple[Array, Array]:
        """The lower and upper edge of each step's bin, which ends with any stratum."""
        first, last, following = self.first, self.last, self.following
        if (strata := population.strata) is None:
            lower, upper = np.empty_like(self.levels), np.empty_like(self.levels)
            lower[first], upper[last] = ends.lower, ends.upper
        else:
            own = strata.of_level.take(self.levels)
            following = np.where(own.take(following) == own, following, np.int32(-1))
            lower, upper = (
                edge.astype(np.int32).take(own) for edge in (strata.first_edge, strata.last_edge)
            )
            lower[first] = np.maximum(lower[first], ends.lower)
            upper[last] = np.minimum(upper[last], ends.upper)
        steps = self.codes, self.levels, following
        _stepping().find_edges(population.scores, grid, steps, self.by_code(datasets), lower, upper)
        return lower, upper

    def owners(self, codes: Array) -> Array:
        """Each code's position among those that occur."""
        return self.by_code(np.arange(len(self.occurring))).take(codes)

    def totals(self, values: Array) -> Array:
        """Each subpopulation's sum of these values of the steps."""
        return _added_up(self.codes, values, self.occurring[-1] + 1)[self.occurring]

    def by_code(self, values: Array) -> Array:
        """Values for the codes that occur, placed so that a code looks its own up."""
        placed = np.zeros(self.occurring[-1] + 1, values.dtype)
        placed[self.occurring] = values
        return placed

    def by_subpopulation(self, codes: Array) -> tuple[Array, Array]:
        """The order that brings equal codes together, and each one's position among `occurring`."""
        order = radix_order(codes, int(self.occurring[-1]) + 1)
        return order, self.owners(codes.take(order))
