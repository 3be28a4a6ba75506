"""A population to draw: a whole dataset, or one of its subpopulations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdspark.columns import Row
from cdspark.maths import coarse_cells, reliability
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.maths.reliability import Cells, Diagram, DiagramKind
from cdspark.plan.wire.chunks import Keyed, dataset_keys, label_keys
from cdspark.spark.rows import IN_GROUP, Grouping, Shape

# A larger population is drawn from `coarse_cells`.
MOST_EXACT_ROWS = 1_000_000

Lines = dict[DiagramKind, Diagram]


@dataclass(frozen=True)
class Part:
    line: str
    rows: int
    is_coarse: bool
    dataset: tuple[str | None, ...]
    grouping: Grouping
    values: tuple[str | None, ...] = ()
    # In a comparison: only the group, or only the other.
    in_group: bool | None = None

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
            chosen &= keyed.keys[label] == key
        if self.in_group is not None:
            chosen &= keyed.keys[IN_GROUP] == self.in_group
        return chosen


def ids_of(parts: Sequence[Part]) -> Array:
    """Of subpopulations of one dataset and one grouping."""
    grouping, nothing = parts[0].grouping, np.zeros(len(parts))
    keys = {
        label: label_keys([part.values[index] for part in parts])
        for index, label in enumerate(grouping.labels)
    }
    rows = Observations(nothing, nothing, dataset=np.full(len(parts), parts[0].dataset_key()))
    return Keyed(rows, keys).ids(grouping)


def members_of(row: Row, shape: Shape) -> Part:
    dataset, values = tuple(row["dataset_values"]), tuple(row["subpopulation_values"])
    return Part(
        "subpopulation",
        row["n"],
        row["n"] > MOST_EXACT_ROWS,
        dataset,
        shape.grouping_of(row),
        values,
        in_group=True if shape.compares else None,
    )


def drawn_for(row: Row, shape: Shape, method: Method) -> list[Part]:
    """The lines of a row's diagram."""
    members, others = members_of(row, shape), row["m"] - row["n"]
    if not shape.compares:
        return [members, *[dataset_of(row)] * method.has_bins]
    is_coarse = others > MOST_EXACT_ROWS
    against = replace(members, line="against", rows=others, is_coarse=is_coarse, in_group=False)
    return [members, *[against] * (others > 0)]


def population_of(row: Row, shape: Shape) -> Part:
    """The rows that a row's members are binned with."""
    return replace(members_of(row, shape), in_group=None) if shape.compares else dataset_of(row)


def dataset_of(row: Row) -> Part:
    return Part(
        "population",
        row["m"],
        row["m"] > MOST_EXACT_ROWS,
        tuple(row["dataset_values"]),
        Grouping(None),
    )


@dataclass(frozen=True)
class Request:
    """What is wanted of some parts."""

    kinds: Sequence[DiagramKind]
    method: Method
    seed: int
    # Where coarse cells must end, beyond what the diagrams need.
    ranks: Sequence[int] = ()

    def coarsen(
        self, part: Part, rows: Observations, span: tuple[float, float], rows_below: int = 0
    ) -> coarse_cells.NumberedCells:
        baseline, bin_counts = self.method.baseline, sorted({bins for _, bins in self.kinds})
        span = baseline.bounds if baseline.is_bounded else span
        cuts = coarse_cells.cuts_for(part.rows, span, bin_counts, self.ranks, baseline)
        return coarse_cells.coarsen(rows, rows_below, cuts, self.method.weight_scale)

    def draw(self, part: Part, cells: Cells) -> Lines:
        return reliability.lines(cells, part.line, self.kinds, self.method.baseline, self.seed)

    def draw_rows(self, part: Part, rows: Observations) -> Lines:
        """From all the rows of a part."""
        if not part.is_coarse:
            return self.draw(part, reliability.cells_of_rows(rows))
        span = float(rows.score.min()), float(rows.score.max())
        return self.draw(part, coarse_cells.joined(self.coarsen(part, rows, span)))
