"""Rows whose predictions do not follow from their place on the axis, so that each has its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdspark.kernels.pieces import Reference
from cdspark.kernels.population import Population, StepPlaces, WholeDataset
from cdspark.maths.observations import Observations
from cdspark.maths.paper.against_predictions import terms_against_predictions, with_weighed_variance
from cdspark.maths.paper.sums import MemberSums, Values
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import notch_keys
from cdspark.maths.significance.units import WeightedSums
from cdspark.maths.significance.weighing import Factors
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import spread
from cdspark.outcomes.predicted import Predicted


class Judged(NamedTuple):
    """Each row adds `factor` × (response − score) to the curve, and `level` to what is expected."""

    rows: Observations
    factor: Array | float
    level: Array

    @property
    def difference(self) -> Array:
        return np.asarray(self.factor * (self.rows.response - self.rows.score))


class RowByRowPopulation(Population):
    def __init__(
        self,
        rows: Observations,
        settings: Settings,
        whole: WholeDataset | None,
        outcome: Predicted,
        judge: Callable[[Observations], Judged],
    ) -> None:
        self._outcome, self._judge = outcome, judge
        super().__init__(rows, settings, whole)

    def _noise(
        self, rows: Observations, whole: WholeDataset | None
    ) -> tuple[Cumulants, Factors | None]:
        """Each row's cumulants, and what any weights multiply its variance by."""
        starts, notches = self.dataset_starts, whole.notches if whole else None
        datasets = spread(np.arange(len(starts)), starts, len(rows))
        if whole is not None and notches is not None:
            datasets += whole.number
        else:
            notches = self._outcome.notch_sums(rows, datasets)
        keys = notch_keys(datasets, rows.score)
        noise_at = self._outcome.noise(rows.score, keys, notches)
        return noise_at(np.arange(len(rows))), self._outcome.factors_of_weights(keys, notches)

    def _centred(self, values: Values, scores: Array, whole: WholeDataset | None) -> Values:
        judged = self._judge(self.given.take(self.order))
        (noise, by_weights), factor = self._noise(judged.rows, whole), judged.factor
        # Companions are summed by weight, and a variance needs the weight once more.
        size = factor**2 if values.weight is None else factor**2 * values.weight
        size = size if values.exposure is None else size / values.exposure
        # A row's variance if its outcome were not overdispersed, and as the weights make it.
        variances = [self._outcome.cumulants(judged.rows.score).variance * size]
        if by_weights is not None:
            typical = factor**2 * by_weights.per_weight / self.settings.weight_scale
            variances += [noise.variance * by_weights.factor * size, noise.variance * typical]
        return replace(
            values,
            response=judged.difference,
            companions=(judged.level, *variances),
            cumulants=(
                noise.variance * factor**2,
                noise.third * factor**3,
                noise.fourth * factor**4,
            ),
        )

    def reference(self, at: StepPlaces, with_ties: bool) -> Reference:
        return Reference()

    def unit_responses(self, scores: Array) -> Array:
        return self.rows.response

    def left_to_centre(self, cells: WeightedSums) -> WeightedSums:
        return replace(cells, response=np.zeros(len(cells)))


def terms_row_by_row(members: MemberSums) -> Terms:
    """The members' sums already hold their residuals and their noise."""
    (levels, modelled, *weighed), ones = members.wx, np.ones(len(members))
    level = levels / members.w
    terms = terms_against_predictions(members, level, level, Cumulants(ones, ones, ones))
    terms = Terms(terms.curve, replace(terms.noise, model_variance=modelled))
    return with_weighed_variance(terms, *weighed) if weighed else terms
