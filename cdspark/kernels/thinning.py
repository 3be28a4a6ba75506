"""Bounding the points of a series without changing how its plot looks.

The horizontal axis is cut into strips, and each keeps its first, last, highest and lowest point.
That keeps the ends, the extremes and both sides of every jump. A bucket thins on the same strips
as the whole series, so thinning its survivors again gives the same points whatever the buckets.
"""

import numpy as np

from cdspark.maths.paper.legs import extremes
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import changes, segment_ends

STRIPS = 200
MOST_POINTS = 4 * STRIPS


def strip_of(fractions: Array) -> Array:
    # The nudge keeps rounding from deciding the strip of a point that is exactly on an edge.
    return (fractions * STRIPS - 1e-9).astype(np.int32)


def points_to_keep(fractions: Array, differences: Array, starts: Array) -> Array:
    """A mask of the points that survive, in segments that are thinned separately."""
    begins_strip = changes(strip_of(fractions))
    begins_strip[starts] = True
    strips = np.flatnonzero(begins_strip)
    keep = begins_strip
    keep[segment_ends(strips, len(fractions))] = True
    for _, rows in extremes(differences, differences, strips):
        keep[rows] = True
    return keep
