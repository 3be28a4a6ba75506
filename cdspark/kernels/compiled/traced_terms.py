"""A baseline's formulas for one step, traced, and the walk that is compiled around them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cdspark.kernels import thinning
from cdspark.kernels.compiled import walking
from cdspark.kernels.compiled.loading import compiled
from cdspark.kernels.compiled.tracing import Trace, for_numbers, spelled
from cdspark.kernels.method import Method
from cdspark.kernels.population import Population, StepPlaces
from cdspark.maths.paper.against_bins import needs_tied_rows
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance import slices
from cdspark.maths.toolbox.records import Array, Record, taken

_ARGUMENTS = ("step", "level", "dataset", "lower", "upper")


def _distinct(symbols: Record) -> tuple[str, ...]:
    found: list[str] = []

    def note(symbol: Array) -> Array:
        found.append(spelled(symbol))
        return symbol

    symbols.map(note)
    return tuple(dict.fromkeys(found))


@dataclass(frozen=True)
class TracedTerms:
    # That of `walking._terms`, and the arrays that it reads.
    source: str
    columns: tuple[Array, ...]
    # The terms as symbols and constants; the names of the distinct ones, which the walk adds up;
    # and of those that matched rows need of each step.
    terms: Terms
    summed: tuple[str, ...]
    of_each_step: tuple[str, ...]

    @classmethod
    def of(cls, population: Population, members: MemberSums, method: Method) -> "TracedTerms":
        trace = Trace()
        step, *at = (trace.argument(name, np.int32) for name in _ARGUMENTS)
        # Where each step is one row, saying so lets the formulas take their shortcuts.
        ones = None if population.has_ties or population.rows.frequency is not None else members.n
        members = members.map(lambda column: np.ones(1) if column is ones else taken(column, step))
        reference = population.reference(StepPlaces(*at), needs_tied_rows(members, method))
        terms = method.baseline.terms(taken(population.scores, at[0]), members, reference, method)

        summed = _distinct(terms)
        groups = map(spelled, vars(terms.curve).values()), summed
        results = ", ".join(f"({''.join(f'float({name}), ' for name in own)})" for own in groups)
        source = trace.source("_terms", ("columns", *_ARGUMENTS), results)
        is_matched = population.strata is not None or bool(members.deciles)
        of_each_step = _distinct(slices.sums_of(terms)) if is_matched else ()
        return cls(source, tuple(trace.columns), terms, summed, of_each_step)

    def loops(self) -> Any:
        """The module `walking`, compiled for these terms."""
        return _walking(self.source, len(self.summed), *map(self.summed.index, self.of_each_step))

    def terms_in(self, table: Array) -> Terms:
        """From a table with a column for each of the `summed`."""
        columns = dict(zip(self.summed, table.T, strict=True))
        return self.terms.map(lambda term: columns[spelled(term)])

    def sums_in(self, by_step: Array) -> slices.SliceSums:
        """From a table with a row for each of `of_each_step`."""
        rows = dict(zip(self.of_each_step, by_step, strict=True))
        return slices.sums_of(self.terms).map(lambda term: rows[spelled(term)])


@cache
def _walking(terms: str, count: int, *of_each_step: int) -> Any:
    additions = (f"sums[row, {own}] += terms[{own}]" for own in range(count))
    writes = [f"by_step[{row}, step] = terms[{own}]" for row, own in enumerate(of_each_step)]
    return compiled(
        walking,
        terms,
        "\n    ".join(["def _add(sums, row, terms):", *additions]),
        "\n    ".join(["def _write(by_step, step, terms):", *(writes or ["pass"])]),
        for_numbers(slices.slice_of, "_slice_of"),
        for_numbers(thinning.strip_of, "_strip_of"),
    )
