"""The rows of one bucket, sorted, and the sums of the full population between any two scores."""

import numpy as np

from cdspark.maths import sums
from cdspark.maths.method import Method
from cdspark.maths.sorted_scores import ScoreIndex, sort_scores
from cdspark.maths.tables import (
    Array,
    Table,
    changes,
    group_stably,
    segment_lengths,
    segment_starts,
    spread,
)


class Population:
    """One range of a large dataset's scores, or any number of whole datasets.

    `rows` has `score` and `response`, and may have `weight`, `count` and a `dataset` key.
    A *level* is one distinct score of one dataset. Edges are numbered as in `PrefixSums`.
    `centre` is subtracted from the responses; whole datasets choose their own.
    """

    def __init__(self, rows: Table, method: Method, centre: float | None = None) -> None:
        self.method = method
        self.order, scores = sort_scores(rows["score"])
        starts = np.zeros(1, dtype=np.int64)
        if "dataset" in rows:
            by_dataset, starts, _ = group_stably(rows["dataset"][self.order])
            self.order, scores = self.order[by_dataset], scores[by_dataset]
        self.rows = self._scaled(rows, starts, centre)
        self.dataset_rows = (
            np.add.reduceat(self.rows["count"], starts)
            if "count" in rows
            else segment_lengths(starts, len(scores)).astype(np.float64)
        )

        begins_level = changes(scores)
        begins_level[starts] = True
        level_starts = np.flatnonzero(begins_level)
        self.has_ties = len(level_starts) < len(scores)
        self.level_of_row = np.cumsum(begins_level, dtype=np.int32) - 1
        self.scores = scores[level_starts]
        self.first_level = self.level_of_row[starts].astype(np.int64)
        self.level_count = segment_lengths(self.first_level, len(self.scores))
        self.first_edge = self.first_level + np.arange(len(starts))
        self.last_edge = self.first_edge + self.level_count
        if not method.calibration:
            levels = sums.power_sums(self.rows, level_starts, sums.POPULATION, method)
            self.sums = sums.PrefixSums(levels, self.first_level, method)
            self._index = ScoreIndex(self.scores) if len(starts) == 1 else None

    def _scaled(self, rows: Table, starts: Array, centre: float | None) -> Table:
        method = self.method
        response = rows["response"][self.order] / method.response_scale
        if not (method.binary or method.calibration):
            if centre is None:
                response -= spread(sums.centres(response, starts), starts, len(response))
            else:
                response -= centre / method.response_scale
        scaled = {"response": response}
        if method.weighted:
            scaled["weight"] = rows["weight"][self.order] / method.weight_scale
        if "count" in rows:
            scaled["count"] = rows["count"][self.order].astype(np.float64)
        return scaled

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

    def total(self) -> Table:
        """The sums of each dataset."""
        return self.sums.between(self.first_edge, self.last_edge)
