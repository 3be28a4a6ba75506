"""Reducing one bucket to pieces with the compiled loops, for one grouping after another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdspark.kernels import thinning, widest_sums
from cdspark.kernels.compiled import walking
from cdspark.kernels.compiled.loading import has_numba
from cdspark.kernels.compiled.mixed_steps import MixedSteps, grid_of
from cdspark.kernels.compiled.traced_terms import TracedTerms
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import BucketPlace, Closed, OpenSteps, Pieces, Points
from cdspark.kernels.population import Population, StepPlaces
from cdspark.kernels.present import Present
from cdspark.maths.paper import legs, sums
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import CurveTerms, Terms
from cdspark.maths.significance import slices
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import segment_lengths, segment_starts


@dataclass(frozen=True)
class CompiledBucket:
    """One bucket, with the arrays that all of its groupings need."""

    population: Population
    method: Method
    place: BucketPlace | None
    # Each sorted row's sums, and room for each step's running `CurveTerms`.
    of_rows: MemberSums
    running: Array

    @classmethod
    def of(
        cls, population: Population, method: Method, place: BucketPlace | None
    ) -> "CompiledBucket | None":
        """None where NumPy must do it: for little work, for a zoom, or for want of numba."""
        if not method.is_compiled or method.zoom or not has_numba():
            return None
        of_rows = sums.member_sums(population.rows, np.arange(len(population.rows)), method)
        try:
            TracedTerms.of(population, of_rows, method)
        except TypeError:  # an outcome's formula has a function that `tracing` lacks
            return None
        return cls(population, method, place, of_rows, np.empty((len(of_rows), 4)))

    def reduce(self, membership: Membership) -> Pieces | None:
        """The pieces of disjoint subpopulations, or None if they have no member here."""
        if (steps := MixedSteps.of(self.population, membership, self.of_rows)) is None:
            return None
        ids, first_levels = membership.ids[steps.occurring], steps.levels[steps.first]
        present = Present.of(self.population, ids, first_levels, self.place)
        # Without bins, nothing reads their edges.
        edges = steps.levels, steps.levels
        if self.method.baseline.matches:
            edges = steps.edges(self.population, self._grid, present.ends, present.dataset)
        walk = _Walk(self.population, self.method, self.place, steps, present, edges)
        return walk.pieces(self.running)

    @cached_property
    def _grid(self) -> tuple[float, float, Array]:
        return grid_of(self.population)


@dataclass(frozen=True)
class _Walk:
    population: Population
    method: Method
    place: BucketPlace | None
    steps: MixedSteps
    present: Present
    # The lower and upper edge of each step's bin.
    edges: tuple[Array, Array]

    def _places(self, chosen: Array) -> Array:
        return self.population.places(self.steps.levels.take(chosen))

    def _open_steps(self) -> tuple[Array, OpenSteps]:
        steps, ends = self.steps, self.present.ends
        is_open_above = ends.open_above & ~(ends.open_below & (steps.sizes == 1))
        owners = np.append(np.flatnonzero(ends.open_below), np.flatnonzero(is_open_above))
        opened = np.append(steps.first[ends.open_below], steps.last[is_open_above])
        lower, upper = (edges[opened] for edges in self.edges)
        at = StepPlaces(steps.levels[opened], self.present.dataset[owners], lower, upper)
        return opened, OpenSteps(
            self.present.owners(owners, self.population, self.place),
            self._places(opened),
            steps.members.take(opened),
            self.population.reference(at, with_ties=True),
        )

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """Each subpopulation's rows and weight, in all buckets."""
        steps, present = self.steps, self.present
        if not np.isnan(present.total).any():
            return present.n, present.total
        n, weight = steps.totals(steps.members.n), steps.totals(steps.members.w)
        is_all_here = np.isnan(present.total)
        return np.where(is_all_here, n, present.n), np.where(is_all_here, weight, present.total)

    def _states(self, slice_counts: Array) -> Array:
        steps, present, total = self.steps, self.present, self._sizes[1]
        states = np.zeros(len(present), walking.STATE)
        states["before"] = present.before + steps.members.w[steps.first] * present.ends.open_below
        states["total"] = np.where(total > 0, total, 1)
        # With no series, one strip will do to find the extremes.
        states["thinned_total"] = states["total"] if self.method.series == "thinned" else np.inf
        states["slices"], states["dataset"] = slice_counts, present.dataset
        is_small, series = self._sizes[0] <= thinning.MOST_POINTS, self.method.series
        states["keeps_all"] = is_small if series == "thinned" else series == "full"
        states = steps.by_code(states)
        for name in ("step", "strip", "part", "slice"):
            states[name] = -1
        return states

    def pieces(self, running: Array) -> Pieces:
        steps, method = self.steps, self.method
        opened, open_steps = self._open_steps()
        closed_codes, is_kept = steps.codes.copy(), np.zeros(len(steps.codes), bool)
        closed_codes[opened] = -1

        traced = TracedTerms.of(self.population, steps.members, method)
        counts = slices.slice_counts(self._sizes[0], slices.fineness(method))
        parts = np.empty(int(np.minimum(counts, steps.sizes).sum()), walking.PART)
        part_sums = np.zeros((len(parts), len(traced.summed)))
        by_step = np.zeros((len(traced.of_each_step), len(closed_codes)))
        size = traced.loops().walk(
            traced.columns,
            (closed_codes, steps.levels, *self.edges),
            *(self._states(counts), parts, part_sums, by_step, running, is_kept),
        )

        order, owners = steps.by_subpopulation(parts["code"][:size])
        parts, terms = parts.take(order), traced.terms_in(part_sums.take(order, axis=0))
        first, last = (method.values_at(self._places(parts[end])) for end in ("first", "last"))
        sliced = slices.Slices(
            self.present.id[owners], parts["slice"], first, last, slices.sums_of(terms)
        )
        closed = self._closed(np.flatnonzero(is_kept), running, terms, segment_starts(owners))
        pieces = Pieces(*closed, open_steps, sliced.take(counts[owners] > 1))
        if not traced.of_each_step:
            return pieces
        return self._with_widest(pieces, traced.sums_in(by_step), closed_codes >= 0)

    def _with_widest(self, pieces: Pieces, sums: slices.SliceSums, is_closed: Array) -> Pieces:
        steps, ids, deciles, by_stratum = self.steps, self.present.id, None, None
        if steps.members.deciles:
            owners, n = steps.owners(steps.codes), self._sizes[0]
            deciles = widest_sums.by_decile(ids, n, owners, steps.members, sums, is_closed)
        if (strata := self.population.strata) is not None:
            order, owners = steps.by_subpopulation(steps.codes)
            positions = strata.of_level.take(steps.levels).take(order)
            columns = ids.take(owners), positions, steps.members.n.take(order)
            by_stratum = widest_sums.by_stratum(strata, self.place, *columns, sums.take(order))
        return Pieces(*pieces[:4], deciles, by_stratum)

    def _closed(
        self, kept: Array, running: Array, of_parts: Terms, first_parts: Array
    ) -> tuple[Closed, Points]:
        """A leg for each subpopulation that has closed steps. Its extremes are among the kept."""
        steps = self.steps
        order, owners = steps.by_subpopulation(steps.codes.take(kept))
        kept, starts = kept.take(order), segment_starts(owners)
        curve = _curve_in(running.take(kept, axis=0))
        scores, lengths = self._places(kept), segment_lengths(starts, len(kept))

        def next_score(rows: Array, ends: Array) -> Array:
            return np.where(rows < ends, self._places(steps.following[kept[rows]]), np.nan)

        noise = of_parts.noise.map(lambda column: np.add.reduceat(column, first_parts))
        joined = legs.of_points(scores, curve, noise, starts, next_score)
        owner = self.present.owners(owners[starts], self.population, self.place)
        has_points = self.method.series != "none"
        points = Points(scores, curve)
        return Closed(owner, joined, lengths * has_points), (
            points if has_points else points.take(kept[:0])
        )


def _curve_in(table: Array) -> CurveTerms:
    """Equal columns become one array, which later stages then carry only once."""
    n, weight, width, difference = map(np.ascontiguousarray, table.T)
    weight = n if np.array_equal(weight, n) else weight
    return CurveTerms(n, weight, weight if np.array_equal(width, weight) else width, difference)
