"""Ordering rows of several covariates along a Hilbert curve (the paper's section 3.4).

The transform is John Skilling's, "Programming the Hilbert curve" (2004).
"""

from collections.abc import Sequence

import numpy as np

from cdspark.maths.toolbox.records import Array

# A float64 holds a position of this many bits exactly, and the midpoint of two as well.
_POSITION_BITS = 52


def hilbert_index(coordinates: Sequence[Array], bits: int) -> Array:
    """The place along the curve of each point of a grid with 2^bits points a side."""
    axes = [axis.astype(np.int64) for axis in coordinates]
    for level in range(bits - 1, 0, -1):
        finer = (1 << level) - 1
        for axis in axes:
            is_upper = (axis >> level) & 1
            # The finer bits reflect in an upper half, and swap with the first axis in a lower.
            swapped = (axes[0] ^ axis) & (finer * (1 - is_upper))
            axes[0] ^= swapped | (finer * is_upper)
            axis ^= swapped
    index = np.zeros(len(axes[0]), dtype=np.int64)
    for level in range(bits - 1, -1, -1):
        for axis in axes:
            # The interleaved bits are a Gray code, so each true bit is a running parity.
            index = (index << 1) | (((axis >> level) ^ index) & 1)
    return index


def curve_positions(rank_fractions: Sequence[Array]) -> Array:
    """Positions in [0, 1), from each covariate's mid-rank as a share of the rows.

    Ranks, unlike values, have no units and give an outlier no room.
    """
    bits = _POSITION_BITS // len(rank_fractions)
    coordinates = [np.floor(fractions * 2.0**bits) for fractions in rank_fractions]
    return hilbert_index(coordinates, bits) / 2.0 ** (bits * len(coordinates))


def rank_fractions(values: Array, counts: Array | None = None) -> Array:
    """The share of rows below each value, counting half of those equal to it."""
    level = np.unique(values, return_inverse=True)[1]
    rows = np.bincount(level, counts)
    return ((np.cumsum(rows) - rows / 2) / rows.sum())[level]
