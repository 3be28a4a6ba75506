"""The sums from which findings are chosen: how candidates intersect, in bands of the score.

A band is a run of `score_cells`. Sums of disjoint rows add up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.settings import Settings
from cdspark.maths.significance.score_cells import CELLS, cell_counts, cells_of_levels
from cdspark.maths.toolbox.axis import ranks_along
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import segment_starts
from cdspark.maths.toolbox.sorted_scores import ScoreIndex

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


@dataclass(frozen=True)
class BandSums:
    """All that the choice of findings needs of one band's rows."""

    # For each cell, Σ w·xᵏ for k from 0 to 4, where x is what `BandValues.noise` holds.
    cells: Array
    # For each candidate and cell, Σ wᵏ for k from 1 to 4, and Σ w·r less any prediction.
    members: Array
    # The weight that each two candidates share.
    shared: "csr_matrix"

    def __add__(self, other: "BandSums") -> "BandSums":
        return BandSums(
            self.cells + other.cells, self.members + other.members, self.shared + other.shared
        )


class Standing(NamedTuple):
    """Where some rows stand in their dataset."""

    dataset_rows: int
    rows_below: float = 0.0
    # If they are only some of the rows with one score: how many there are in all.
    shared_rows: float | None = None


class BandValues(NamedTuple):
    """What the baseline adds up of each row."""

    # The response less what is expected of everyone; and the value that shows its noise.
    residual: Array
    noise: Array


def band_count(settings: Settings) -> int:
    return 32 if settings.test == "multiscale" else 16


def _cells(rows: Observations, standing: Standing) -> tuple[Array, Array]:
    """The lowest score of each cell that these rows reach, and its number."""
    total = np.array(standing.dataset_rows)
    if standing.shared_rows is not None:
        sizes = np.array([standing.shared_rows])
        return rows.score[:1], cells_of_levels(sizes, standing.rows_below + sizes, total)
    if rows.frequency is None:
        scores, so_far = np.sort(rows.score), np.arange(len(rows) + 1.0)
    else:
        order = np.argsort(rows.score)
        scores, so_far = rows.score[order], np.append(0, np.cumsum(rows.frequency[order]))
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
    rows: Observations,
    values: BandValues,
    belongs: Array,
    candidates: int,
    standing: Standing,
    settings: Settings,
) -> Iterator[tuple[int, BandSums]]:
    """Each band that these rows reach, with its sums.

    `belongs` has a row for each grouping, with each table row's candidate there or −1.
    """
    if settings.stratified and rows.stratum is not None:
        rows = replace(rows, score=ranks_along(rows.score, rows.stratum))
    lowest, numbers = _cells(rows, standing)
    cell = ScoreIndex(lowest, len(rows)).count_up_to(rows.score) - 1
    each = np.ones(len(rows)) if rows.weight is None else rows.weight / settings.weight_scale
    weight = each if rows.frequency is None else each * rows.frequency
    each = each if rows.exposure is None else each / rows.exposure
    cells, term = np.empty((5, len(lowest))), weight.copy()
    for power in range(5):
        cells[power] = np.bincount(cell, term, len(lowest))
        term *= values.noise

    bands, count = band_count(settings), int(cell_counts(np.array(standing.dataset_rows)))
    band_of_cell = np.arange(count) * bands // count
    place, width = (
        numbers - np.searchsorted(band_of_cell, band_of_cell[numbers]),
        -(-CELLS // bands),
    )
    row, candidate = _memberships(belongs)
    band_of_pair = band_of_cell[numbers].astype(np.uint8).take(cell).take(row)
    is_plain = rows.weight is None and rows.exposure is None
    for band in np.unique(band_of_cell[numbers]).tolist():
        in_band, band_cells = band_of_cell[numbers] == band, np.zeros((5, width))
        band_cells[:, place[in_band]] = cells[:, in_band]
        pairs = np.flatnonzero(band_of_pair == band)
        inside, of_pairs = row.take(pairs), candidate.take(pairs)
        slots = Groups.numbered(
            of_pairs * width + place.take(cell.take(inside)), candidates * width
        )
        own = weight.take(inside)
        powers = [slots.sum(own)] * 4
        if not is_plain:
            powers[1:] = (slots.sum(own * each.take(inside) ** power) for power in (1, 2, 3))
        members = np.reshape(
            [*powers, slots.sum(own * values.residual.take(inside))], (5, -1, width)
        )
        shared = _shared(inside, of_pairs, own, (len(rows), candidates))
        yield band, BandSums(band_cells, members, shared)


def _memberships(belongs: Array) -> tuple[Array, Array]:
    """Each pair of a row and a candidate that it belongs to."""
    rows = [np.flatnonzero(of_grouping >= 0) for of_grouping in belongs]
    candidates = [own.take(chosen) for own, chosen in zip(belongs, rows, strict=True)]
    return np.concatenate(rows), np.concatenate(candidates).astype(np.int64)


def _shared(row: Array, candidate: Array, weight: Array, shape: tuple[int, int]) -> "csr_matrix":
    """`BandSums.shared`, from pairs of a row and a candidate."""
    # Imported here, since it slows a worker's start.
    from scipy.sparse import coo_matrix, csr_matrix

    pairs = coo_matrix((np.sqrt(weight), (row, candidate)), shape)
    pairs.has_canonical_format = True  # no pair repeats, which spares sorting them
    roots = pairs.tocsr()
    return csr_matrix(roots.T @ roots)
