"""Bounding the points of a series without changing how its plot looks.

The horizontal axis is cut into cells, and each keeps its first, last, highest and lowest point.
That keeps the ends, the extremes and both sides of every jump. A bucket thins on the same cells
as the whole series, so thinning its survivors again gives the same points whatever the buckets.
"""

import numpy as np

from cdspark.maths.records import Array
from cdspark.maths.segments import changes, segment_ends
from cdspark.maths.stretches import extremes

CELLS = 200
MOST_POINTS = 4 * CELLS


def points_to_keep(fractions: Array, differences: Array, starts: Array) -> Array:
    """A mask of the points that survive, in segments that are thinned separately."""
    # The nudge keeps rounding from deciding the cell of a point that is exactly on an edge.
    begins_cell = changes((fractions * CELLS - 1e-9).astype(np.int32))
    begins_cell[starts] = True
    cells = np.flatnonzero(begins_cell)
    keep = begins_cell
    keep[segment_ends(cells, len(fractions))] = True
    for _, rows in extremes(differences, differences, cells):
        keep[rows] = True
    return keep
