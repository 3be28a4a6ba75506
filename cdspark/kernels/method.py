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
        """Add the settings that follow from the rows, such as whether responses are 0 or 1."""
        ranges, (low, high) = census.ranges, census.ranges["response"]
        factors = [ranges[name][1] for name in ("weight", "exposure") if name in ranges]
        return replace(
            self,
            weighted=bool(factors),
            clustered=clustered,
            binary=census.binary and self.baseline.levels_may_be_rates,
            is_share=low >= 0 and high <= 1 and "exposure" not in ranges,
            is_never_negative=low >= 0,
            counts_events=self.baseline.levels_are_responses
            and (self.baseline.levels_are_counts or ("exposure" in ranges and low >= 0)),
            weight_scale=scale_of(math.prod(factors)),
            response_scale=self.baseline.response_scale(census),
        )

    def population(self, rows: Observations, whole: WholeDataset | None = None) -> Population:
        population = self.baseline.population(rows, self, whole)
        population.dataset_is_binary &= self.baseline.levels_may_be_rates and rows.exposure is None
        return population
