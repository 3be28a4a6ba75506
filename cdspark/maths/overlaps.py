"""The sums from which `findings` chooses: how candidates overlap, in bands of the score.

A band is a run of `score_cells`. Sums of disjoint rows add up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdspark.baselines import AMOUNT
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.maths.score_cells import CELLS, cell_counts, cells_of_levels
from cdspark.maths.segments import segment_starts
from cdspark.maths.sorted_scores import ScoreIndex


@dataclass(frozen=True)
class BandSums:
    # For each cell, Σ w·xᵏ for k from 0 to 4. x is the centred response, an amount's residual or
    # a prediction.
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


def by_side(belongs: Array, in_group: Array, candidates: int) -> Array:
    """The candidates' rows of the other group get numbers of their own, after all the first."""
    return np.where((belongs < 0) | in_group, belongs, belongs + candidates)


def band_count(method: Method) -> int:
    return 32 if method.test == "multiscale" else 16


def _cells(rows: Observations, standing: Standing) -> tuple[Array, Array]:
    """The lowest score of each cell that these rows reach, and its number."""
    total = np.array(standing.dataset_rows)
    if standing.shared_rows is not None:
        own = np.array([standing.shared_rows])
        return rows.score[:1], cells_of_levels(own, standing.rows_below + own, total)
    if rows.count is None:
        scores, so_far = np.sort(rows.score), np.arange(len(rows) + 1.0)
    else:
        order = np.argsort(rows.score)
        scores, so_far = rows.score[order], np.append(0, np.cumsum(rows.count[order]))
    # A cell begins with the score that holds its first rank, or with the next score.
    ranks = np.linspace(0, total, int(cell_counts(total)) + 1) - standing.rows_below
    holders: Array = np.clip(
        np.searchsorted(so_far, ranks)[:, None] + [-2, -1, 0], 0, len(rows) - 1
    ).ravel()
    following = np.minimum(np.searchsorted(scores, scores[holders], side="right"), len(rows) - 1)
    levels = np.unique(scores[np.append(holders, following)])
    below, up_to = so_far[scores.searchsorted(levels)], so_far[scores.searchsorted(levels, "right")]
    cells = cells_of_levels(up_to - below, standing.rows_below + up_to, total)
    firsts = segment_starts(cells)
    return levels[firsts], cells[firsts]


def band_sums(
    rows: Observations, belongs: Array, candidates: int, standing: Standing, method: Method
) -> Iterator[tuple[int, BandSums]]:
    """`belongs` has a row for each grouping, with each table row's candidate there or −1.

    In a comparison each subpopulation is two candidates: see `by_side`.
    """
    lowest, numbers = _cells(rows, standing)
    cell = ScoreIndex(lowest, len(rows)).count_up_to(rows.score) - 1
    each = np.ones(len(rows)) if rows.weight is None else rows.weight / method.weight_scale
    weight = each if rows.count is None else each * rows.count
    each = each if rows.exposure is None else each / rows.exposure
    if method.has_bins:
        value = response = (rows.response - standing.centre) / method.response_scale
    else:
        response = rows.response - rows.score
        value = response if method.baseline == AMOUNT else rows.score
    cells, term = np.empty((5, len(lowest))), weight.copy()
    for power in range(5):
        cells[power] = np.bincount(cell, term, len(lowest))
        term *= value

    bands, count = band_count(method), int(cell_counts(np.array(standing.dataset_rows)))
    band_of_cell = np.arange(count) * bands // count
    place, width = (
        numbers - np.searchsorted(band_of_cell, band_of_cell[numbers]),
        -(-CELLS // bands),
    )
    members = np.flatnonzero(belongs.max(axis=0) >= 0)
    band_of_member = band_of_cell[numbers].take(cell.take(members))
    for band in np.unique(band_of_cell[numbers]).tolist():
        in_band, own_cells = band_of_cell[numbers] == band, np.zeros((5, width))
        own_cells[:, place[in_band]] = cells[:, in_band]
        own = members[band_of_member == band]
        terms = [weight[own] * each[own] ** power for power in range(4)] + [
            weight[own] * response[own]
        ]
        yield (
            band,
            BandSums(
                own_cells,
                *_of_members(belongs[:, own].T, place[cell[own]], terms, (candidates, width)),
            ),
        )


def _of_members(
    belongs: Array, cell: Array, terms: list[Array], shape: tuple[int, int]
) -> tuple[Array, sparse.csr_matrix]:
    """`BandSums.members` and `shared`, from rows that belong to a candidate or more."""
    is_member = belongs >= 0
    candidate, pointers = (
        belongs[is_member].astype(np.int32),
        np.append(0, np.cumsum(is_member.sum(axis=1))),
    )
    row = np.repeat(np.arange(len(cell)), np.diff(pointers))
    slot = candidate * shape[1] + cell[row]
    members = [np.bincount(slot, own[row], shape[0] * shape[1]).reshape(shape) for own in terms]
    roots = sparse.csr_matrix((np.sqrt(terms[0])[row], candidate, pointers), (len(cell), shape[0]))
    return np.array(members, dtype=np.float64), sparse.csr_matrix(roots.T @ roots)
