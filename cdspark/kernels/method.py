"""All that a computation is told: its settings, and what it holds responses against."""

import math
from dataclasses import dataclass, replace

from cdspark.baselines.baseline import Baseline
from cdspark.kernels.population import Population, WholeDataset
from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.settings import Settings, scale_of


@dataclass(frozen=True)
class Method(Settings):
    baseline: Baseline

    def fitted(self, census: Census, clustered: bool) -> "Method":
        """With the settings that follow from the rows."""
        ranges = census.ranges
        factors = [ranges[name][1] for name in ("weight", "exposure") if name in ranges]
        return replace(
            self,
            weighted=bool(factors),
            clustered=clustered,
            binary=census.binary and self.baseline.outcome.may_be_binary,
            is_share=ranges["response"][0] >= 0 and ranges["response"][1] <= 1,
            weight_scale=scale_of(math.prod(factors)),
            response_scale=self.baseline.response_scale(census),
        )

    def population(self, rows: Observations, whole: WholeDataset | None = None) -> Population:
        return self.baseline.population(rows, self, whole)
