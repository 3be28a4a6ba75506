"""The baseline of `calibrate`: the score itself (the paper's Appendix A).

There are no bins, so no bucket needs another. What the score predicts is one of the `outcomes`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdspark import outcomes
from cdspark.baselines.baseline import Baseline
from cdspark.baselines.row_by_row import Judged, RowByRowPopulation, terms_row_by_row
from cdspark.kernels.coarsening import grain_kinds
from cdspark.kernels.crossings import Buckets
from cdspark.kernels.extents import Extents
from cdspark.kernels.keyed_rows import WHOLE_DATASET, Grouping
from cdspark.kernels.pieces import Closed, Crossings, OpenSteps, Owner, Reference
from cdspark.kernels.population import Population, StepPlaces, WholeDataset
from cdspark.maths.census import Census
from cdspark.maths.findings.contrasts import Contrasts
from cdspark.maths.findings.intersections import BandSums, BandValues
from cdspark.maths.observations import Observations
from cdspark.maths.paper.against_predictions import with_weighed_variance
from cdspark.maths.paper.sums import MemberSums, Values
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.residual_noise import NotchSums, notch_keys
from cdspark.maths.significance.units import WeightedSums
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import spread
from cdspark.outcomes.predicted import Predicted


class PredictedPopulation(Population):
    def __init__(
        self, rows: Observations, settings: Settings, whole: WholeDataset | None, outcome: Predicted
    ) -> None:
        self._outcome = outcome
        super().__init__(rows, settings, whole)

        numbers = np.arange(len(self.dataset_starts))
        notches = whole.notches if whole else None
        if whole is not None and notches is not None:
            numbers += whole.number
        else:
            datasets = np.zeros(len(rows), np.int64)
            if len(numbers) > 1:
                datasets[self.order] = spread(numbers, self.dataset_starts, len(rows))
            notches = outcome.notch_sums(rows, datasets)
        keys = notch_keys(spread(numbers, self.first_level, len(self.scores)), self.scores)
        self._noise_at = outcome.noise(outcome.predictions(self.scores, settings), keys, notches)
        self._by_weights = outcome.factors_of_weights(keys, notches)

    def _centred(self, values: Values, scores: Array, whole: WholeDataset | None) -> Values:
        centre = self._outcome.centre(self._outcome.predictions(scores, self.settings))
        return replace(values, response=values.response - centre)

    def reference(self, at: StepPlaces, with_ties: bool) -> Reference:
        by_weights = None if self._by_weights is None else self._by_weights.take(at.levels)
        return Reference(noise=self._noise_at(at.levels), by_weights=by_weights)

    def unit_responses(self, scores: Array) -> Array:
        return np.asarray(self.rows.response - (scores - self._outcome.centre(scores)))

    def left_to_centre(self, cells: WeightedSums) -> WeightedSums:
        """The predictions are already taken out, and nothing else may be."""
        return replace(cells, response=np.zeros(len(cells)))


@dataclass(frozen=True)
class Prediction(Baseline):
    outcome: Predicted

    most_scores = 1
    default_groupings = (WHOLE_DATASET,)
    lines = ("subpopulation",)
    bootstrap_curves = 20
    matches = False

    def judged(self, rows: Observations) -> Judged:
        predicted = rows.as_drawn()
        return Judged(predicted, 1.0, predicted.score)

    def response_scale(self, census: Census) -> float:
        """The responses must stay in the units of their predictions."""
        return 1.0

    def population(
        self, rows: Observations, settings: Settings, whole: WholeDataset | None
    ) -> Population:
        if settings.is_row_by_row:
            return RowByRowPopulation(rows, settings, whole, self.outcome, self.judged)
        return PredictedPopulation(rows, settings, whole, self.outcome)

    def terms(
        self, scores: Array, members: MemberSums, reference: Reference, settings: Settings
    ) -> Terms:
        if reference.noise is None:
            return terms_row_by_row(members)
        predictions = self.outcome.predictions(scores, settings)
        terms = self.outcome.terms(members, predictions, reference.noise)
        if (factors := reference.by_weights) is None:
            return terms
        typical = members.w * factors.per_weight / settings.weight_scale
        variances = (
            size * reference.noise.variance for size in (members.k2 * factors.factor, typical)
        )
        return with_weighed_variance(terms, *variances)

    def columns(self, found: Columns, totals: Terms, owner: Owner, settings: Settings) -> Columns:
        return self.outcome.columns(totals)

    def notch_sums(self, rows: Observations, datasets: Array) -> NotchSums | None:
        return self.outcome.notch_sums(self.judged(rows).rows, datasets)

    def crossings(self, extents: Extents, block_of_bucket: Array) -> tuple[Crossings, Array]:
        return Crossings(extents.id[:0], extents.lowest[:0]), extents.bucket[:0]

    def whole_reference(
        self, closed: Closed, steps: OpenSteps, order: Array, buckets: Buckets, settings: Settings
    ) -> Reference:
        return steps.reference

    def covering_grouping(self, groupings: Sequence[Grouping]) -> None:
        return None

    def band_values(self, rows: Observations, typical: float, settings: Settings) -> BandValues:
        rows = rows.as_drawn()
        return BandValues(rows.response - rows.score, self.outcome.cell_values(rows))

    def contrasts(self, bands: Sequence[BandSums]) -> Contrasts:
        return Contrasts(bands, self.outcome.cell_cumulants, centred=False)

    def grain_kinds(self, rows: Observations) -> Array:
        return grain_kinds(self.outcome.response_kinds(rows), rows.weight)


def for_outcome(name: str) -> Baseline:
    return Prediction(outcomes.named(name))
