"""The rows of the input as arrays: the paper's scores S, responses R and weights W."""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class Observations(Record):
    """Rows of the input. What they lack is None."""

    score: Array
    response: Array
    weight: Array | None = None
    # How many identical rows each one stands for.
    frequency: Array | None = None
    dataset: Array | None = None
    # Equal within a cluster of one dataset, and even. An odd key marks rows that have no cluster.
    unit: Array | None = None
    exposure: Array | None = None
    # A second prediction; and what to accumulate along, until `on_axis` has put it to use.
    challenger: Array | None = None
    along: Array | None = None
    # The rest is for rows with strata or several scores. `matching.matcher` turns `stratum` from a
    # key into a number, and adds what follows `covariates`.
    stratum: Array | None = None
    covariates: tuple[Array, ...] = ()
    deciles: tuple[Array, ...] = ()
    # The response to expect from its stratum and, if matches are corrected, from its covariates.
    fitted: Array | None = None
    # The same, but for rates always within 0 and 1; or a prediction that is not the score.
    expected: Array | None = None
    # What multiplies its residual where the variance between units is measured.
    unit_scale: Array | None = None

    def as_drawn(self) -> "Observations":
        """The rows as a reliability diagram bins them: with what is expected as the score."""
        return self if self.expected is None else replace(self, score=self.expected)

    def on_axis(self) -> "Observations":
        """The rows with `along` as their score. Matched rows keep theirs, and have tranches.

        Two predictions go by their mean. In the order of one, that one would seem worse at both
        ends, where its errors put it.
        """
        axis = self.along
        if axis is None and self.challenger is not None:
            axis = self.score / 2 + self.challenger / 2
        if axis is None or self.stratum is not None:
            return self
        return replace(self, score=axis, expected=self.score, along=None)

    def as_rates(self) -> "Observations":
        """Totals per unit of exposure, weighted by it. Only their noise then needs `exposure`."""
        if self.exposure is None:
            return self
        with np.errstate(over="ignore"):  # `check_rows` refuses such values
            weight = self.exposure if self.weight is None else self.weight * self.exposure
            return replace(self, response=self.response / self.exposure, weight=weight)
