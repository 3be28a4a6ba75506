"""The subpopulations that have members in a bucket, and what the other buckets mean for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdspark.kernels.pieces import BucketPlace, Owner
from cdspark.kernels.population import Ends, Population
from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class Present(Record):
    id: Array
    dataset: Array
    ends: Ends
    # Its weight in earlier buckets and in all, and its rows. NaN if this bucket will do.
    before: Array
    total: Array
    n: Array

    @classmethod
    def of(
        cls, population: Population, ids: Array, first_levels: Array, place: BucketPlace | None
    ) -> "Present":
        before, total, n = np.zeros(len(ids)), np.full(len(ids), np.nan), np.full(len(ids), np.nan)
        if place is not None:
            position = pd.Index(ids).get_indexer(place.spans.id)
            spans, here = place.spans.take(position >= 0), position[position >= 0]
            scale = population.settings.weight_scale
            before[here], total[here], n[here] = spans.before / scale, spans.total / scale, spans.n
        ends = population.ends(ids, first_levels, place)
        return cls(ids, population.dataset_of(first_levels), ends, before, total, n)

    def owners(self, chosen: Array, population: Population, place: BucketPlace | None) -> Owner:
        """Those at these positions, as the owners of pieces."""
        dataset, strata = self.dataset[chosen], population.stratum_of_dataset
        return Owner(
            self.id[chosen],
            np.full(len(chosen), place.bucket if place else -1, dtype=np.int32),
            population.dataset_rows[dataset],
            population.dataset_is_binary[dataset],
            population.centres[dataset],
            None if strata is None else strata[dataset],
            None if strata is None else population.dataset_sums(dataset),
        )
