"""A population to draw: a whole dataset, or one of its subpopulations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdspark.baselines.baseline import Baseline
from cdspark.kernels import coarsening
from cdspark.kernels.keyed_rows import WHOLE_DATASET, Grouping, Keyed, dataset_keys, label_keys
from cdspark.kernels.method import Method
from cdspark.maths.observations import Observations
from cdspark.maths.paper import reliability
from cdspark.maths.paper.reliability import Diagram, DiagramKind, Grains
from cdspark.maths.toolbox.records import Array
from cdspark.question.shape import Shape
from cdspark.schema import Row

# A larger population is drawn from `coarsening`.
MOST_EXACT_ROWS = 1_000_000

Lines = dict[DiagramKind, Diagram]


@dataclass(frozen=True)
class Selection:
    line: str
    rows: int
    is_coarse: bool
    dataset: tuple[str | None, ...]
    grouping: Grouping
    values: tuple[str | None, ...] = ()
    # What the baseline's `sides` must be, if it is only one side.
    sides: tuple[tuple[str, bool], ...] = ()

    @property
    def is_dataset(self) -> bool:
        return self.grouping == WHOLE_DATASET and not self.sides

    def dataset_key(self) -> int:
        return int(dataset_keys(list(label_keys(self.dataset)[:, None]))[0]) if self.dataset else 0

    def mask(self, keyed: Keyed) -> Array:
        rows, grouping = keyed.rows, self.grouping
        chosen = (
            np.ones(len(rows), bool) if rows.dataset is None else rows.dataset == self.dataset_key()
        )
        if grouping.member:
            chosen &= keyed.keys[grouping.member]
        for label, key in zip(grouping.labels, label_keys(self.values), strict=False):
            chosen &= keyed.keys.equals(label, key)
        for name, value in self.sides:
            chosen &= keyed.keys[name] == value
        return chosen


def ids_of(wanted: Sequence[Selection]) -> Array:
    """The ids of selections that are subpopulations of one dataset and one grouping."""
    grouping, nothing = wanted[0].grouping, np.zeros(len(wanted))
    keys = {
        label: label_keys([selection.values[index] for selection in wanted])
        for index, label in enumerate(grouping.labels)
    }
    rows = Observations(nothing, nothing, dataset=np.full(len(wanted), wanted[0].dataset_key()))
    return Keyed(rows, keys).ids(grouping)


def ids_by_grouping(wanted: Sequence[Selection]) -> dict[Grouping, Array]:
    found: dict[Grouping, list[Array]] = {}
    for selection in wanted:
        found.setdefault(selection.grouping, []).append(ids_of([selection]))
    return {grouping: np.concatenate(ids) for grouping, ids in found.items()}


def members_of(row: Row, shape: Shape) -> Selection:
    grouping = shape.grouping_of(row)
    return Selection(
        "subpopulation",
        row["n"],
        row["n"] > MOST_EXACT_ROWS,
        tuple(row["dataset_values"]),
        grouping,
        grouping.labels_in(row["subpopulation_values"]),
        tuple((name, True) for name in shape.sides),
    )


def drawn_for(row: Row, shape: Shape, baseline: Baseline) -> list[Selection]:
    """The lines of a row's diagram."""
    members, others = members_of(row, shape), row["m"] - row["n"]
    sides, is_coarse = tuple((name, False) for name in shape.sides), others > MOST_EXACT_ROWS
    against = replace(members, line="against", rows=others, is_coarse=is_coarse, sides=sides)
    possible = members, dataset_of(row), against
    return [drawn for drawn in possible if drawn.line in baseline.lines and drawn.rows]


def population_of(row: Row, shape: Shape, baseline: Baseline) -> Selection:
    """The rows that a row's members are binned with."""
    return baseline.population_of(replace(members_of(row, shape), sides=()), dataset_of(row))


def dataset_of(row: Row) -> Selection:
    return Selection(
        "population",
        row["m"],
        row["m"] > MOST_EXACT_ROWS,
        tuple(row["dataset_values"]),
        WHOLE_DATASET,
    )


@dataclass(frozen=True)
class DiagramRequest:
    """What is wanted of some selections."""

    kinds: Sequence[DiagramKind]
    method: Method
    seed: int
    # Ranks of the score at which coarse grains must end, in place of any diagram.
    ranks: Sequence[int] = ()

    def coarsen(
        self,
        selection: Selection,
        rows: Observations,
        span: tuple[float, float],
        rows_below: int = 0,
    ) -> coarsening.NumberedGrains:
        baseline, bin_counts = self.method.baseline, sorted({bins for _, bins in self.kinds})
        span = baseline.outcome.fixed_range or span
        cuts = coarsening.cuts_for(selection.rows, span, bin_counts, self.ranks)
        if rows.weight is not None:
            rows = replace(rows, weight=rows.weight / self.method.weight_scale)
        return coarsening.coarsen(rows, baseline.grain_kinds(rows), rows_below, cuts)

    def draw(self, selection: Selection, grains: Grains) -> Lines:
        return self.method.baseline.diagram_lines(grains, selection.line, self.kinds, self.seed)

    def draw_rows(self, selection: Selection, rows: Observations) -> Lines:
        """A selection's lines, from all of its rows."""
        if not selection.is_coarse:
            return self.draw(selection, reliability.grains_of_rows(rows))
        span = float(rows.score.min()), float(rows.score.max())
        return self.draw(selection, coarsening.joined(self.coarsen(selection, rows, span)))
