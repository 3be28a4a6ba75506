"""The sums from which `findings` chooses: how candidates overlap, in bands of the score.

A band is a run of `score_cells`. Sums of disjoint rows add up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.maths.score_cells import CELLS, cell_counts, cells_of_levels
from cdspark.maths.segments import group_stably, segment_lengths, segment_starts
from cdspark.maths.sorted_scores import ScoreIndex


@dataclass(frozen=True)
class BandSums:
    # For each cell, Σ w·xᵏ for k from 0 to 4. x is the centred response, or the prediction.
    cells: Array
    # For each candidate and cell, Σ wᵏ for k from 1 to 4, and Σ w·r less any prediction.
    members: Array
    # The weight that each two candidates share.
    shared: sparse.csr_matrix

    def __add__(self, other: "BandSums") -> "BandSums":
        return BandSums(
            self.cells + other.cells, self.members + other.members, self.shared + other.shared
        )


class Standing(NamedTuple):
    """Where some rows stand in their dataset."""

    dataset_rows: int
    # Any typical response.
    centre: float
    rows_below: float = 0.0
    # If they are only some of the rows with one score: how many there are in all.
    shared_rows: float | None = None


def band_count(method: Method) -> int:
    return 32 if method.test == "multiscale" else 16


def _cells(rows: Observations, standing: Standing) -> Array:
    if rows.count is None:
        scores = np.sort(rows.score)
        starts = segment_starts(scores)
        own = segment_lengths(starts, len(scores))
    else:
        order = np.argsort(rows.score)
        scores = rows.score[order]
        starts = segment_starts(scores)
        own = np.add.reduceat(rows.count[order], starts)
    own = own if standing.shared_rows is None else np.array([standing.shared_rows])
    cells = cells_of_levels(
        own, standing.rows_below + np.cumsum(own), np.array(standing.dataset_rows)
    )
    firsts = segment_starts(cells)
    return cells[firsts].take(
        ScoreIndex(scores[starts[firsts]], len(rows)).count_up_to(rows.score) - 1
    )


def band_sums(
    rows: Observations, belongs: Array, candidates: int, standing: Standing, method: Method
) -> Iterator[tuple[int, BandSums]]:
    """`belongs` has a column for each grouping, with each row's candidate there or −1."""
    bands, count = band_count(method), int(cell_counts(np.array(standing.dataset_rows)))
    band_of_cell = np.arange(count) * bands // count
    cell = _cells(rows, standing)
    place = (np.arange(count) - np.searchsorted(band_of_cell, band_of_cell)).take(cell)
    order, starts, present = group_stably(band_of_cell.take(cell))
    for band, own in zip(present.tolist(), np.split(order, starts[1:]), strict=True):
        yield (
            band,
            _sums(
                rows.take(own),
                belongs[own],
                place[own],
                (candidates, -(-CELLS // bands)),
                standing,
                method,
            ),
        )


def _sums(
    rows: Observations,
    belongs: Array,
    cell: Array,
    shape: tuple[int, int],
    standing: Standing,
    method: Method,
) -> BandSums:
    each = np.ones(len(rows)) if rows.weight is None else rows.weight / method.weight_scale
    weight = each if rows.count is None else each * rows.count
    if method.has_bins:
        value = response = (rows.response - standing.centre) / method.response_scale
    else:
        value, response = rows.score, rows.response - rows.score
    cells, term = np.empty((5, shape[1])), weight
    for power in range(5):
        cells[power], term = np.bincount(cell, term, shape[1]), term * value

    row, grouping = np.nonzero(belongs >= 0)
    candidate = belongs[row, grouping].astype(np.int32)
    slot, own, own_each = candidate * shape[1] + cell[row], weight[row], each[row]
    terms = (own, own * own_each, own * own_each**2, own * own_each**3, own * response[row])
    members = np.array(
        [np.bincount(slot, term, shape[0] * shape[1]).reshape(shape) for term in terms]
    )
    pointers = np.append(0, np.cumsum(np.bincount(row, minlength=len(rows))))
    roots = sparse.csr_matrix((np.sqrt(own), candidate, pointers), (len(rows), shape[0]))
    return BandSums(cells, members, sparse.csr_matrix(roots.T @ roots))
