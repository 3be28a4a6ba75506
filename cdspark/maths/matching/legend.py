"""What the plan's numbers stand for: the strata's labels, and the covariates' names and deciles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cdspark.maths.matching.strata import SHRINK
from cdspark.maths.matching.widest import DECILES
from cdspark.maths.toolbox.groups import equal_cuts
from cdspark.maths.toolbox.records import Array
from cdspark.schema import joined_label


def cuts_of(values: Array, rows: Array) -> Array:
    """The lowest value of each decile but the first."""
    return equal_cuts(values, rows, DECILES)


def deviation_of(values: Array, weight: Array) -> float:
    shrunk, share = values * SHRINK, weight / weight.sum()
    centred = shrunk - share @ shrunk
    size = np.abs(centred).max() if np.ptp(shrunk) else 0.0
    return float(size and np.sqrt(share @ (centred / size) ** 2) * size / SHRINK)


@dataclass(frozen=True)
class Legend:
    covariates: Sequence[str]
    # For each stratum: a text for each `within` column, and its dataset's number.
    labels: pa.Table
    dataset: Array
    # For each dataset and covariate: `cuts_of` and `deviation_of`, from the sample.
    cuts: Sequence[Sequence[Array]]
    deviations: Sequence[Sequence[float]]

    def values_of(self, strata: Array) -> list[list[str | None]]:
        texts = self.labels.take(strata).to_pydict().values()
        return [list(values) for values in zip(*texts, strict=True)]

    def labels_of(self, strata: Array) -> Array:
        """One text for each, as a cross has in the column `subpopulation`."""
        distinct, position = np.unique(strata, return_inverse=True)
        return np.array(list(map(joined_label, self.values_of(distinct))), object)[position]

    def bounds_of(
        self, stratum: int, covariate: int, first: int, last: int
    ) -> tuple[float | None, float | None]:
        """Some deciles in a stratum's dataset: their lowest value, and the next one's."""
        cuts = [None, *self.cuts[self.dataset[stratum]][covariate].tolist(), None]
        return cuts[first], cuts[last + 1]
