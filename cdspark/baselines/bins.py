"""The sums of the full population between any two scores, from which each step gets its bin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cdspark.kernels.pieces import AnsweredCrossings, BucketPlace, BucketSums, Reference
from cdspark.kernels.population import (
    Ends,
    Population,
    SortedStrata,
    StepPlaces,
    Steps,
    WholeDataset,
)
from cdspark.maths.matching.strata import SHRINK
from cdspark.maths.observations import Observations
from cdspark.maths.paper import sums
from cdspark.maths.paper.against_bins import needs_tied_rows
from cdspark.maths.paper.steps import midpoints
from cdspark.maths.paper.sums import PopulationSums, Values
from cdspark.maths.settings import Settings
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import segment_lengths, segment_starts, spread
from cdspark.maths.toolbox.sorted_scores import ScoreIndex, first_above


class BinnedPopulation(Population):
    def __init__(self, rows: Observations, settings: Settings, whole: WholeDataset | None) -> None:
        super().__init__(rows, settings, whole)
        levels = sums.population_sums(self.rows, self.level_starts, settings)
        self._sums = sums.PrefixSums(levels, self.first_level, settings)
        scores_ascend = len(self.first_level if self.strata is None else self.strata.number) == 1
        self._index = ScoreIndex(self.scores) if scores_ascend else None

    def _centred(self, values: Values, scores: Array, whole: WholeDataset | None) -> Values:
        rows, settings, response = self.given, self.settings, values.response
        companions = [covariate.take(self.order) * SHRINK for covariate in rows.covariates]
        if settings.adjusted and rows.fitted is not None:
            companions.append(rows.fitted.take(self.order) / settings.response_scale)
            response -= companions[-1]
        elif not settings.binary:
            self.centres[:] = (
                sums.centres(response, self.dataset_starts)
                if whole is None
                else whole.centre / settings.response_scale
            )
            response -= spread(self.centres, self.dataset_starts, len(response))
        deciles = tuple(decile.take(self.order) for decile in rows.deciles)
        return replace(values, companions=tuple(companions), deciles=deciles)

    def unit_responses(self, scores: Array) -> Array:
        """One cell may hold strata of quite different levels, which are no part of the noise."""
        rows, scale = self.given, self.settings.response_scale
        if rows.unit_scale is None or rows.fitted is None:
            return self.rows.response
        return ((rows.response / scale - rows.fitted / scale) * rows.unit_scale).take(self.order)

    def dataset_sums(self, datasets: Array) -> PopulationSums:
        return self._sums.between(self.first_edge[datasets], self.last_edge[datasets])

    def bucket_sums(self, place: BucketPlace) -> Iterator[BucketSums]:
        crossings = place.crossings
        dataset = np.zeros(len(crossings), dtype=np.int64)
        edges = self._edges_after(crossings.midpoint, dataset)
        answered = AnsweredCrossings(
            crossings.id,
            crossings.midpoint,
            bucket=np.full(len(edges), place.bucket),
            below=self._sums.between(self.first_edge[dataset], edges),
            above=self._sums.between(edges, self.last_edge[dataset]),
        )
        yield BucketSums(place.bucket, self.dataset_sums(np.zeros(1, np.int64)), answered)

    def ends(self, ids: Array, first_levels: Array, place: BucketPlace | None) -> Ends:
        """An outer bin goes on into the next bucket, unless a crossing ends it in this one."""
        ends = super().ends(ids, first_levels, place)
        if place is None or place.is_shared:
            return ends
        ends.open_below[:], ends.open_above[:] = not place.is_first, not place.is_last
        group = pd.Index(ids).get_indexer(place.crossings.id)
        group, midpoint = group[group >= 0], place.crossings.midpoint[group >= 0]
        edges = self._edges_after(midpoint, np.zeros_like(group))
        is_lower = midpoint < self.scores[first_levels[group]]
        for edge, is_open, chosen in (
            (ends.lower, ends.open_below, is_lower),
            (ends.upper, ends.open_above, ~is_lower),
        ):
            edge[group[chosen]] = edges[chosen]
            is_open[group[chosen]] = False
        return ends

    def _ties(self, levels: Array, datasets: Array) -> PopulationSums:
        edges = levels + datasets
        return self._sums.between(edges, edges + 1)

    def reference(self, at: StepPlaces, with_ties: bool) -> Reference:
        tied = self._ties(at.levels, at.datasets) if with_ties else None
        return Reference(tied, self._sums.between(at.lower, at.upper))

    def references(self, steps: Steps, ends: Ends, opened: Array) -> tuple[Reference, Reference]:
        def ties(chosen: Array | slice) -> PopulationSums:
            return self._ties(steps.levels[chosen], steps.datasets[chosen])

        strata = self.strata
        bins = self._bins(steps, ends) if strata is None else self._bins_in(strata, steps, ends)
        tied = ties(slice(None)) if needs_tied_rows(steps.members, self.settings) else None
        return Reference(tied, bins), Reference(ties(opened), bins.take(opened))

    def _bins(self, steps: Steps, ends: Ends) -> PopulationSums:
        upper = np.empty(len(steps.scores), dtype=np.int64)
        middle = midpoints(steps.scores[:-1], steps.scores[1:])
        upper[:-1] = self._edges_after(middle, steps.datasets[:-1])
        upper[steps.ends] = ends.upper
        return self._sums.between_neighbours(upper, steps.starts, ends.lower)

    def _bins_in(self, strata: SortedStrata, steps: Steps, ends: Ends) -> PopulationSums:
        """A bin ends with its stratum, unless the next step is in that stratum too."""
        assert steps.strata is not None
        lower, upper = strata.first_edge.take(steps.strata), strata.last_edge.take(steps.strata)
        goes_on = steps.strata[1:] == steps.strata[:-1]
        goes_on[steps.ends[:-1]] = False
        inner = np.flatnonzero(goes_on)
        middle = midpoints(steps.scores[inner], steps.scores[inner + 1])
        above = first_above(self.scores, middle, steps.levels[inner], steps.levels[inner + 1])
        upper[inner] = lower[inner + 1] = above + steps.datasets[inner]
        lower[steps.starts] = np.maximum(lower[steps.starts], ends.lower)
        upper[steps.ends] = np.minimum(upper[steps.ends], ends.upper)
        return self._sums.between(lower, upper)

    def _edges_after(self, scores: Array, datasets: Array) -> Array:
        """The edge that follows the last level at or below each score, within its dataset."""
        if self._index is not None:
            return self._index.count_up_to(scores)
        edges = np.empty(len(scores), dtype=np.int64)
        starts = segment_starts(datasets)
        for start, length in zip(starts, segment_lengths(starts, len(scores)), strict=True):
            dataset, wanted = datasets[start], slice(start, start + length)
            first = self.first_level[dataset]
            levels = self.scores[first : first + self.level_count[dataset]]
            edges[wanted] = levels.searchsorted(scores[wanted], "right") + self.first_edge[dataset]
        return edges
