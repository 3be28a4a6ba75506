"""The baseline of `calibrate --challenger`: the loss of the first prediction, on the same rows.

Two losses differ by a multiple of the response less the value at which they break even. So this is
a calibration of that value, in which each row counts by that multiple.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdspark import outcomes
from cdspark.baselines.baseline import Baseline
from cdspark.baselines.prediction import Prediction
from cdspark.baselines.row_by_row import Judged
from cdspark.maths.findings.contrasts import Contrasts
from cdspark.maths.findings.intersections import BandSums, BandValues
from cdspark.maths.observations import Observations
from cdspark.maths.settings import Settings


@dataclass(frozen=True)
class Challenger(Prediction):
    levels_are_responses = False

    def judged(self, rows: Observations) -> Judged:
        first = rows.expected
        assert first is not None and rows.challenger is not None
        even, factor = self.outcome.break_even(first, rows.challenger)
        return Judged(replace(rows, score=even), factor, self.outcome.loss(first, rows.response))

    def band_values(self, rows: Observations, typical: float, settings: Settings) -> BandValues:
        difference = self.judged(rows).difference
        return BandValues(difference, difference)

    def contrasts(self, bands: Sequence[BandSums]) -> Contrasts:
        return Contrasts(bands, centred=False)


def for_outcome(name: str) -> Baseline:
    return Challenger(outcomes.named(name))
