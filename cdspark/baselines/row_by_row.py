"""Rows whose predictions do not follow from their place on the axis, so that each has its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdspark.kernels.pieces import Reference
from cdspark.kernels.population import Ends, Population, Steps, WholeDataset
from cdspark.maths.observations import Observations
from cdspark.maths.paper.against_predictions import terms_against_predictions
from cdspark.maths.paper.sums import MemberSums, Values
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import notch_keys
from cdspark.maths.significance.units import WeightedSums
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

    def _noise(self, rows: Observations, whole: WholeDataset | None) -> Cumulants:
        starts, notches = self.dataset_starts, whole.notches if whole else None
        datasets = spread(np.arange(len(starts)), starts, len(rows))
        if whole is not None and notches is not None:
            datasets += whole.number
        else:
            notches = self._outcome.notch_sums(rows, datasets)
        noise_at = self._outcome.noise(rows.score, notch_keys(datasets, rows.score), notches)
        return noise_at(np.arange(len(rows)))

    def _centred(self, values: Values, scores: Array, whole: WholeDataset | None) -> Values:
        judged = self._judge(self.given.take(self.order))
        noise, factor = self._noise(judged.rows, whole), judged.factor
        # Times its weight, a row's variance if its outcome were not overdispersed.
        modelled = self._outcome.cumulants(judged.rows.score).variance * factor**2
        modelled = modelled if values.weight is None else modelled * values.weight
        modelled = modelled if values.exposure is None else modelled / values.exposure
        return replace(
            values,
            response=judged.difference,
            companions=(judged.level, modelled),
            cumulants=(
                noise.variance * factor**2,
                noise.third * factor**3,
                noise.fourth * factor**4,
            ),
        )

    def references(self, steps: Steps, ends: Ends, opened: Array) -> tuple[Reference, Reference]:
        return Reference(), Reference()

    def unit_responses(self, scores: Array) -> Array:
        return self.rows.response

    def left_to_centre(self, cells: WeightedSums) -> WeightedSums:
        return replace(cells, response=np.zeros(len(cells)))


def terms_row_by_row(members: MemberSums) -> Terms:
    """The members' sums already hold their residuals and their noise."""
    (levels, modelled), ones = members.wx, np.ones(len(members))
    level = levels / members.w
    terms = terms_against_predictions(members, level, level, Cumulants(ones, ones, ones))
    return Terms(terms.curve, replace(terms.noise, model_variance=modelled))
