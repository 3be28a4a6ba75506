"""Columns as narrow codes, whose combinations cost one multiplication and no hashing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import narrowed

# Up to so many combinations are all numbered, whether they occur or not.
_MOST_UNSEEN = 1 << 16


class Factor(NamedTuple):
    """Each row's place among the values."""

    codes: Array
    values: Array

    @classmethod
    def of(cls, column: Array) -> "Factor":
        codes, values = pd.factorize(column)
        return cls(narrowed(codes, len(values)), values)


def crossed(factors: Sequence[Factor], size: int) -> tuple[Array, list[Array]]:
    """Each row's combination, and for each factor the combinations' values.

    They are in the order of the first factor's codes, and some may have no row.
    """
    if not factors:
        return np.zeros(size, np.uint8), []
    codes, values = factors[0].codes, [factors[0].values]
    for factor in factors[1:]:
        width = len(factor.values)
        count = len(values[0]) * width
        codes = narrowed(codes, count + 1) * width + narrowed(factor.codes, count + 1)
        if count <= min(size, _MOST_UNSEEN):
            kept = np.arange(count)
        else:
            codes, kept = pd.factorize(codes, sort=True)
        earlier, last = np.divmod(kept, max(width, 1))
        values = [*(column.take(earlier) for column in values), factor.values.take(last)]
        codes = narrowed(codes, len(kept))
    return codes, values
