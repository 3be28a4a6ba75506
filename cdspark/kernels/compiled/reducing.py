"""Reducing one bucket to pieces with the compiled loops, for one grouping after another."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from cdspark.kernels import thinning
from cdspark.kernels.compiled import walking
from cdspark.kernels.compiled.loading import compiled, has_numba
from cdspark.kernels.compiled.mixed_steps import MixedSteps, grid_of
from cdspark.kernels.compiled.tracing import Trace, for_numbers, spelled
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.method import Method
from cdspark.kernels.pieces import BucketPlace, Closed, OpenSteps, Pieces, Points
from cdspark.kernels.population import Population, StepPlaces
from cdspark.kernels.present import Present
from cdspark.maths.paper import legs, sums
from cdspark.maths.paper.against_bins import needs_tied_rows
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import CurveTerms, Terms
from cdspark.maths.significance import slices
from cdspark.maths.toolbox.records import Array, taken
from cdspark.maths.toolbox.segments import segment_lengths, segment_starts

_PLACES = ("level", "dataset", "lower", "upper")


class _Formulas(NamedTuple):
    """A step's terms, traced."""

    source: str
    columns: tuple[Array, ...]
    # Symbols and constants, and the order in which the function returns the distinct ones.
    terms: Terms
    returned: list[str]

    def terms_in(self, table: Array) -> Terms:
        """The terms in a table that has a column for each that is returned."""
        columns = dict(zip(self.returned, table.T, strict=True))
        return self.terms.map(lambda term: columns[spelled(term)])


def _traced(population: Population, members: MemberSums, method: Method) -> _Formulas:
    trace, returned = Trace(), dict[str, None]()
    step, *at = (trace.argument(name, np.int32) for name in ("step", *_PLACES))
    # Where each step is one row, saying so lets the formulas take their shortcuts.
    ones = None if population.has_ties or population.rows.frequency is not None else members.n
    members = members.map(lambda column: np.ones(1) if column is ones else taken(column, step))
    reference = population.reference(StepPlaces(*at), needs_tied_rows(members, method))
    terms = method.baseline.terms(taken(population.scores, at[0]), members, reference, method)
    terms.map(lambda term: returned.setdefault(spelled(term)))  # type: ignore[arg-type, return-value]
    groups = map(spelled, vars(terms.curve).values()), returned
    results = ", ".join(f"({''.join(f'float({name}), ' for name in own)})" for own in groups)
    source = trace.source("_terms", ("columns", "step", *_PLACES), results)
    return _Formulas(source, tuple(trace.columns), terms, list(returned))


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
            _traced(population, of_rows, method)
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
            edges = steps.edges(self.population.scores, self._grid, present.ends, present.dataset)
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

    def _scores(self, chosen: Array) -> Array:
        return self.population.scores.take(self.steps.levels.take(chosen))

    def _open_steps(self) -> tuple[Array, OpenSteps]:
        steps, ends = self.steps, self.present.ends
        is_open_above = ends.open_above & ~(ends.open_below & (steps.sizes == 1))
        owners = np.append(np.flatnonzero(ends.open_below), np.flatnonzero(is_open_above))
        opened = np.append(steps.first[ends.open_below], steps.last[is_open_above])
        lower, upper = (edges[opened] for edges in self.edges)
        at = StepPlaces(steps.levels[opened], self.present.dataset[owners], lower, upper)
        return opened, OpenSteps(
            self.present.owners(owners, self.population, self.place),
            self._scores(opened),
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
        steps, method, n = self.steps, self.method, self._sizes[0]
        opened, open_steps = self._open_steps()
        codes, is_kept = steps.codes, np.zeros(len(steps.codes), bool)
        codes[opened] = -1

        formulas = _traced(self.population, steps.members, method)
        counts = slices.slice_counts(n, slices.fineness(method))
        most_parts = int(np.minimum(counts, steps.sizes).sum())
        parts = np.empty(most_parts, walking.PART)
        part_sums = np.zeros((most_parts, len(formulas.returned)))
        size = _walking(formulas.source, len(formulas.returned)).walk(
            formulas.columns,
            (codes, steps.levels, *self.edges),
            *(self._states(counts), parts, part_sums, running, is_kept),
        )

        order, owners = steps.by_subpopulation(parts["code"][:size])
        parts, terms = parts.take(order), formulas.terms_in(part_sums.take(order, axis=0))
        sliced = slices.Slices(
            self.present.id[owners],
            parts["slice"],
            self._scores(parts["first"]),
            self._scores(parts["last"]),
            slices.sums_of(terms),
        )
        closed = self._closed(np.flatnonzero(is_kept), running, terms, segment_starts(owners))
        return Pieces(*closed, open_steps, sliced.take(counts[owners] > 1))

    def _closed(
        self, kept: Array, running: Array, of_parts: Terms, first_parts: Array
    ) -> tuple[Closed, Points]:
        """A leg for each subpopulation that has closed steps. Its extremes are among the kept."""
        steps = self.steps
        order, owners = steps.by_subpopulation(steps.codes.take(kept))
        kept, starts = kept.take(order), segment_starts(owners)
        curve = _curve_in(running.take(kept, axis=0))
        scores, lengths = self._scores(kept), segment_lengths(starts, len(kept))

        def next_score(rows: Array, ends: Array) -> Array:
            return np.where(rows < ends, self._scores(steps.following[kept[rows]]), np.nan)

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


@cache
def _walking(terms: str, count: int) -> Any:
    """The loop for these traced terms, of which so many are distinct."""
    additions = "".join(f"\n    sums[row, {own}] += terms[{own}]" for own in range(count))
    return compiled(
        walking,
        terms,
        f"def _add(sums, row, terms):{additions}",
        for_numbers(slices.slice_of, "_slice_of"),
        for_numbers(thinning.strip_of, "_strip_of"),
    )
