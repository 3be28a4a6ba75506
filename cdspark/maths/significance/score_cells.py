"""A dataset's scores in equal cells, within which the score counts as the same."""

import numpy as np

from cdspark.maths.toolbox.records import Array

CELLS = 200
# A smaller cell's mean would absorb the very effects that are measured about it.
FEWEST_CELL_ROWS = 100


def cell_counts(dataset_rows: Array, fewest_rows: int = FEWEST_CELL_ROWS) -> Array:
    """How many cells datasets of these sizes have."""
    counts: Array = np.clip(dataset_rows // fewest_rows, 1, CELLS)
    return counts


def equal_parts(rows: Array, so_far: Array, dataset_rows: Array, parts: Array | int) -> Array:
    """The part of each distinct score, from its `rows` and the rows up to and including it.

    It goes by mid-rank, in integers, so that no rounding and no cut can move a score.
    """
    twice_rank, total = (2 * so_far - rows).astype(np.int64), dataset_rows.astype(np.int64)
    return np.asarray(twice_rank * parts // (2 * total))


def cells_of_levels(
    rows: Array, so_far: Array, dataset_rows: Array, fewest_rows: int = FEWEST_CELL_ROWS
) -> Array:
    """The `equal_parts` that are cells."""
    counts = cell_counts(dataset_rows.astype(np.int64), fewest_rows)
    return equal_parts(rows, so_far, dataset_rows, counts)
