"""Responses that a score predicts, and how noisy they are if the prediction is right."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.paper.against_predictions import terms_against_predictions
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import PERTURBATION, SIZE_OF_ZERO, Settings
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums, notch_keys, weighing_terms
from cdspark.maths.significance.weighing import Factors
from cdspark.maths.toolbox.records import Array, Columns, taken
from cdspark.outcomes.outcome import Outcome


class Predicted(Outcome, ABC):
    """A prediction that fixes its response's noise. A subclass needs only `cumulants`."""

    options: ClassVar[tuple[str, ...]] = ()
    vectors = "nothing"
    may_be_binary = False
    total = "{row.ratio}{row.excess} in all"
    headings: ClassVar[Mapping[str, str]] = {"actual/expected": "actual_over_expected"}
    # What `loss` is called.
    loss_name: ClassVar[str] = "squared error"

    @abstractmethod
    def cumulants(self, predictions: Array) -> Cumulants:
        """The variance, third and fourth cumulants of responses with these means."""

    def loss(self, predictions: Array, responses: Array) -> Array:
        """What a challenger is judged by."""
        return np.asarray((responses - predictions) ** 2)

    def break_even(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The second's loss less the first's is c·(response − m). These are m and c."""
        return first / 2 + second / 2, 2 * (first - second)

    def predictions(self, scores: Array, settings: Settings) -> Array:
        """The scores, but put back where `ties="random"` moved them off zero or out of bounds."""
        if settings.ties != "random":
            return scores
        was_zero = np.abs(scores) <= PERTURBATION * SIZE_OF_ZERO
        return np.where(was_zero, 0.0, np.clip(scores, *self.bounds))

    def centre(self, predictions: Array) -> Array:
        """What is taken from the responses before they are summed, so that no digits cancel."""
        return predictions

    def residual_terms(self, rows: Observations) -> list[Array]:
        """What `noise` needs the sums of, near each score."""
        return []

    def notch_sums(self, rows: Observations, datasets: Array) -> NotchSums | None:
        """What must be known of whole datasets' residuals, if anything."""
        # `check` refuses values that overflow, but only once all rows have been seen.
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.residual_terms(rows)
            if not terms and rows.weight is None:
                return None
            both = terms, weighing_terms(rows, self.cumulants(rows.score).variance)
            if (frequency := rows.frequency) is not None:
                both = [term * frequency for term in terms], [term * frequency for term in both[1]]
            return NotchSums.of(notch_keys(datasets, rows.score), frequency, *both)

    def noise(
        self, predictions: Array, keys: Array, notches: NotchSums | None
    ) -> Callable[[Array], Cumulants]:
        """A function from positions among these predictions to their responses' cumulants."""
        return lambda chosen: self.cumulants(taken(predictions, chosen))

    def factors_of_weights(self, keys: Array, notches: NotchSums | None) -> Factors | None:
        """What `noise` lacks in these notches, if the weights depend on the response."""
        if notches is None or not notches.of_weights:
            return None
        return notches.factors_of_weights().take(notches.key.searchsorted(keys))

    def terms(self, members: MemberSums, predictions: Array, noise: Cumulants) -> Terms:
        centre = self.centre(predictions)
        return terms_against_predictions(members, predictions, centre, noise)

    def columns(self, totals: Terms) -> Columns:
        """The statistics that only this outcome has."""
        return {}

    def cell_values(self, rows: Observations) -> Array:
        """The values whose moments in a cell give `cell_cumulants`, for choosing findings."""
        return rows.score

    def cell_cumulants(self, *moments: Array) -> Cumulants:
        return self.cumulants(moments[0])

    def response_kinds(self, rows: Observations) -> Array:
        """A whole number that is equal for rows which a bootstrap may take for each other."""
        fraction, exponent = np.frexp(rows.response - rows.score)
        return np.asarray(2 * exponent + (fraction > 0))
