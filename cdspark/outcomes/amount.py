"""An amount, such as a price or a loss. Its noise is that of the residuals near each score."""

import numpy as np

from cdspark.maths.findings.contrasts import observed_cumulants
from cdspark.maths.observations import Observations
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import ratio
from cdspark.outcomes.measured import Measured

# A cell of heavy-tailed amounts often lacks the large ones that make its variance. So it keeps this
# share of the variance of a wider block. Both numbers are set by simulation.
_FEWEST_BLOCK_ROWS, _LEAST_SHARE_OF_BLOCK = 4000, 0.5


def _moments(sums: NotchSums) -> list[Array]:
    """The mean exposure and squared score, then the residuals' second to fourth moments."""
    weight, *powers = sums.terms
    return [ratio(power, weight, otherwise=0.0) for power in powers]


class Amount(Measured):
    name = "amount"
    options = ("exposure",)

    def cumulants(self, predictions: Array) -> Cumulants:
        """The prediction says nothing of the noise."""
        ones = np.ones(len(predictions))
        return Cumulants(ones, ones, ones)

    def residual_terms(self, rows: Observations) -> list[Array]:
        weight = np.ones(len(rows)) if rows.weight is None else rows.weight
        # Squared weights make the variance right even where heavier rows are less noisy.
        residual, predicted = rows.response - rows.score, weight * rows.score
        exposure = 1.0 if rows.exposure is None else rows.exposure
        square, total = (weight * residual) ** 2, residual * exposure
        powers = [square, square * total, square * total * total]
        return [weight * weight / exposure, weight * weight, predicted * predicted, *powers]

    def measure(self, notches: NotchSums) -> Cumulants:
        exposure, size, *of_cell = _moments(notches.pooled())
        _, block_size, *of_block = _moments(notches.pooled(_FEWEST_BLOCK_ROWS))
        # Smaller predictions may well have smaller residuals.
        relative_size = np.minimum(ratio(size, block_size, otherwise=1.0), 1)
        scale = np.sqrt(_LEAST_SHARE_OF_BLOCK * relative_size)
        floor = [moment * scale**order for order, moment in enumerate(of_block, 2)]
        second, third, fourth = np.where(of_cell[0] < floor[0], floor, of_cell)
        # If large residuals have light weights, they move the curve by less than these suggest.
        jump = notches.factors_of_weights().factor
        return Cumulants(second, third * jump, (fourth - 3 * second * second * exposure) * jump**2)

    def factors_of_weights(self, keys: Array, notches: NotchSums | None) -> None:
        """`measure` has allowed for them."""

    def cell_values(self, rows: Observations) -> Array:
        return np.asarray(rows.response - rows.score)

    def cell_cumulants(self, *moments: Array) -> Cumulants:
        return observed_cumulants(*moments)


OUTCOME = Amount()
