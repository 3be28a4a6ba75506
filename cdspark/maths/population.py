"""The rows of one bucket, sorted, and the sums of the full population between any two scores."""

from dataclasses import dataclass

import numpy as np

from cdspark.maths import sums
from cdspark.maths.census import is_binary
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.maths.residual_noise import Cumulants, ResidualNoise, notch_sums
from cdspark.maths.segments import changes, group_stably, segment_lengths, segment_starts, spread
from cdspark.maths.sorted_scores import ScoreIndex, sort_scores
from cdspark.maths.sums import PopulationSums, Values


@dataclass(frozen=True)
class Whole:
    """What a bucket must be told about the dataset that it was cut from."""

    rows: int
    centre: float
    binary: bool
    # Its number among the datasets of `noise`.
    number: int = 0
    noise: ResidualNoise | None = None


class Population:
    """One range of a large dataset's scores, or any number of whole datasets.

    A *level* is one distinct score of one dataset. Edges are numbered as in `PrefixSums`.
    """

    def __init__(self, rows: Observations, method: Method, whole: Whole | None = None) -> None:
        self.method = method
        self.order, scores = sort_scores(rows.score)
        starts = np.zeros(1, dtype=np.int64)
        if rows.dataset is not None and whole is None:
            by_dataset, starts, _ = group_stably(rows.dataset[self.order])
            self.order, scores = self.order[by_dataset], scores[by_dataset]
        self.rows = self._values(rows, scores, starts, whole)
        self.units = None if rows.unit is None else rows.unit[self.order]
        self._describe_datasets(rows, starts, whole)

        begins_level = changes(scores)
        begins_level[starts] = True
        self.level_starts = np.flatnonzero(begins_level)
        self.has_ties = len(self.level_starts) < len(scores)
        self.level_of_row = np.cumsum(begins_level, dtype=np.int32) - 1
        self.scores = scores[self.level_starts] if self.has_ties else scores
        self.first_level = self.level_of_row[starts].astype(np.int64)
        self.level_count = segment_lengths(self.first_level, len(self.scores))
        self.first_edge = self.first_level + np.arange(len(starts))
        self.last_edge = self.first_edge + self.level_count
        if method.has_bins:
            levels = sums.population_sums(self.rows, self.level_starts, method)
            self.sums = sums.PrefixSums(levels, self.first_level, method)
            self._index = ScoreIndex(self.scores) if len(starts) == 1 else None
        if method.baseline.measures_noise:
            self._of_levels = self._measured_noise(rows, starts, whole)

    def _measured_noise(self, rows: Observations, starts: Array, whole: Whole | None) -> Cumulants:
        numbers, baseline = np.arange(len(starts)), self.method.baseline
        if whole is not None and whole.noise is not None:
            return whole.noise.at(np.full(len(self.scores), whole.number), self.scores)
        datasets = np.empty(len(rows), np.int64)
        datasets[self.order] = spread(numbers, starts, len(rows))
        noise = ResidualNoise(notch_sums(rows, datasets, baseline), baseline)
        return noise.at(spread(numbers, self.first_level, len(self.scores)), self.scores)

    def predicted_noise(self, levels: Array) -> Cumulants:
        baseline = self.method.baseline
        if baseline.measures_noise:
            return self._of_levels.take(levels)
        # Only `ties="random"` can move a checked score out of its bounds.
        return Cumulants(*baseline.cumulants(np.clip(self.scores.take(levels), *baseline.bounds)))

    def _values(
        self, rows: Observations, scores: Array, starts: Array, whole: Whole | None
    ) -> Values:
        method = self.method
        response = rows.response.take(self.order) / method.response_scale
        if method.baseline.measures_noise:
            response -= scores
        # What is taken from each dataset's scaled responses.
        self.centres = np.zeros(len(starts))
        if method.has_bins and not method.binary:
            self.centres[:] = (
                sums.centres(response, starts)
                if whole is None
                else whole.centre / method.response_scale
            )
            response -= spread(self.centres, starts, len(response))
        return Values(
            response,
            None if rows.weight is None else rows.weight.take(self.order) / method.weight_scale,
            None if rows.count is None else rows.count[self.order].astype(np.float64),
            None if rows.exposure is None else rows.exposure.take(self.order),
        )

    def _describe_datasets(self, rows: Observations, starts: Array, whole: Whole | None) -> None:
        if whole is not None:
            self.dataset_rows = np.array([float(whole.rows)])
            self.dataset_is_binary = np.array([whole.binary])
            return
        if self.rows.count is None:
            self.dataset_rows = segment_lengths(starts, len(rows)).astype(np.float64)
        else:
            self.dataset_rows = np.add.reduceat(self.rows.count, starts)
        self.dataset_is_binary = np.ones(len(starts), dtype=bool)
        if not self.method.binary:
            self.dataset_is_binary = np.logical_and.reduceat(
                is_binary(rows.response)[self.order], starts
            )

    def dataset_of(self, levels: Array) -> Array:
        return np.searchsorted(self.first_level, levels, side="right") - 1

    def edges_after(self, scores: Array, datasets: Array) -> Array:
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

    def total(self) -> PopulationSums:
        """The sums of each dataset."""
        return self.sums.between(self.first_edge, self.last_edge)
