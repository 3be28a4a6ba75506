"""Aggregating chosen populations into the cells that reliability diagrams are drawn from.

The driver gets a bounded number of cells, never the rows. Cells are cut at a sample's quantiles,
and again at exactly the edges that the requested diagrams need.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cdspark.errors import SourceChangedError
from cdspark.maths.records import Array
from cdspark.maths.reliability import Cells, count_ranks, score_ranges, sort_cells, width_edges
from cdspark.plan.sql import locate
from cdspark.spark.literals import array_literal, local_table
from cdspark.spark.rows import Rows

# Tables of at most this many rows are first tried with a cell for each distinct score.
_SMALL_TABLE = 1_000_000
MOST_EXACT_CELLS = 20_000
_RANGES = 900
# Keeps sums of scores near 1e308 finite.
_SHRINK = 2.0**-48
_CELL_COLUMNS = ("lowest", "highest", "n", "weight", "squared_weight", "score", "response")


@dataclass(frozen=True)
class Part:
    """A subpopulation or a whole dataset. Parts of the same `family` never overlap."""

    family: object
    condition: Column
    rows: int


class Histograms:
    def __init__(
        self, rows: Rows, parts: Sequence[Part], weight_scale: float, calibration: bool
    ) -> None:
        self.parts, self.calibration = parts, calibration
        families: dict[object, Column] = {}
        for index, part in enumerate(parts):
            earlier = families.get(part.family)
            families[part.family] = (F if earlier is None else earlier).when(part.condition, index)
        weight = F.col("weight") / weight_scale if rows.weighted else F.lit(1.0)
        chosen = F.explode(F.array(*families.values()))
        self.frame = rows.frame.select(
            chosen.alias("part"),
            "score",
            "response",
            weight.alias("weight"),
            rows.count().cast("long").alias("count"),
        ).where(F.col("part").isNotNull())

    def cells(self, bin_counts: Sequence[int], table_rows: int) -> list[Cells]:
        """Sorted cells for each part, none of which straddles an edge of these diagrams."""
        if table_rows <= _SMALL_TABLE:
            exact = self._aggregate(self.frame, F.col("score"), MOST_EXACT_CELLS)
            if exact is not None:
                return exact
        cuts = self._sampled_cuts()
        cells = self._cut_at(cuts)
        ranks = [
            np.concatenate([count_ranks(part.rows, bins) for bins in bin_counts])
            for part in self.parts
        ]
        finer, straddled = [], False
        for own, coarse, by_rank in zip(
            cells, cuts, self._at_ranks(ranks, cuts, cells), strict=True
        ):
            span = (
                (0.0, 1.0) if self.calibration else (float(own.lowest[0]), float(own.highest[-1]))
            )
            edges = np.unique(
                np.concatenate([by_rank, *(width_edges(*span, bins) for bins in bin_counts)])
            )
            straddled |= bool(
                (edges.searchsorted(own.lowest) != edges.searchsorted(own.highest)).any()
            )
            finer.append(np.union1d(coarse, edges))
        return self._cut_at(finer) if straddled else cells

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        """The first part's score at this rank from 1, and how many rows are at or below it."""
        cuts = self._sampled_cuts()
        score = float(self._at_ranks([np.array([rank])], cuts, self._cut_at(cuts))[0][0])
        return score, self.frame.where(F.col("score") <= score).agg(F.sum("count")).collect()[0][0]

    def _sampled_cuts(self) -> list[Array]:
        rates = array_literal([min(1.0, 4 * _RANGES / part.rows) for part in self.parts], "double")
        sampled = self.frame.where(F.rand(0) < rates[F.col("part")] * F.col("count"))
        found = dict(map(tuple, sampled.groupBy("part").agg(F.collect_list("score")).collect()))
        cuts = []
        for index in range(len(self.parts)):
            scores = np.sort(found.get(index, []))
            cuts.append(np.union1d(scores[:: len(scores) // (_RANGES + 100) + 1], [np.inf]))
        return cuts

    def _located(self, cuts: list[Array]) -> DataFrame:
        sizes = np.array([len(own) for own in cuts])
        first, last = (
            F.coalesce(array_literal(ends, "int")[F.col("part")], F.lit(0))
            for ends in (np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1)
        )
        return locate(self.frame, "score", np.concatenate(cuts), (first, last, int(sizes.max())))

    def _cut_at(self, cuts: list[Array]) -> list[Cells]:
        cells = self._aggregate(self._located(cuts), F.col("place"), None)
        assert cells is not None
        return cells

    def _aggregate(self, frame: DataFrame, place: Column, limit: int | None) -> list[Cells] | None:
        weight = F.col("weight")
        # The bootstrap resamples cells, so unlike responses and weights are kept apart.
        kinds = (
            [F.round(F.col("response") * 8), F.floor(F.log2(weight))] if self.calibration else []
        )
        squared, weight = weight * weight * F.col("count"), weight * F.col("count")
        grouped = frame.groupBy("part", place.alias("range"), *kinds).agg(
            F.min("score").alias("lowest"),
            F.max("score").alias("highest"),
            F.sum("count").alias("n"),
            F.sum(weight).alias("weight"),
            F.sum(squared).alias("squared_weight"),
            (F.sum(weight * (F.col("score") * _SHRINK)) / F.sum(weight) / _SHRINK).alias("score"),
            (F.sum(weight * F.col("response")) / F.sum(weight)).alias("response"),
        )
        columns = ["part", "range", *_CELL_COLUMNS]
        grouped = grouped.select(*columns)
        found = pd.DataFrame(
            (grouped.limit(limit + 1) if limit else grouped).collect(), columns=columns
        )
        if limit and len(found) > limit:
            return None
        by_range = found.groupby(["part", "range"])
        found["lowest"], found["highest"] = (
            by_range["lowest"].transform("min"),
            by_range["highest"].transform("max"),
        )
        table = Cells(*(found[name].to_numpy() for name in _CELL_COLUMNS))
        cells = [
            sort_cells(table.take(found["part"].to_numpy() == index))
            for index in range(len(self.parts))
        ]
        if [own.n.sum() for own in cells] != [part.rows for part in self.parts]:
            raise SourceChangedError()
        return cells

    def _at_ranks(self, ranks: list[Array], cuts: list[Array], cells: list[Cells]) -> list[Array]:
        """Exact order statistics. Only the few ranges that hold them are sorted."""
        scores, wanted, first_place = [], [], 0
        for index, (own_ranks, own_cuts, own) in enumerate(zip(ranks, cuts, cells, strict=True)):
            ranges = score_ranges(own)
            so_far = np.cumsum(ranges.n)
            holder = np.searchsorted(so_far, own_ranks)
            scores.append(ranges.highest[holder])
            is_open = (ranges.lowest[holder] < scores[-1]) & (so_far[holder] > own_ranks)
            for slot in np.flatnonzero(is_open).tolist():
                place = first_place + np.searchsorted(own_cuts, scores[-1][slot])
                rank = own_ranks[slot] - (so_far - ranges.n)[holder[slot]]
                wanted.append(
                    {"owner": index, "slot": slot, "place": int(place), "rank": int(rank)}
                )
            first_place += len(own_cuts)
        if wanted:
            schema = "owner: int, slot: int, place: int, rank: bigint"
            requests = F.broadcast(local_table(self.frame.sparkSession, wanted, schema))
            request = ("owner", "slot", "rank")
            so_far_here = F.sum("count").over(Window.partitionBy(*request).orderBy("score"))
            counted = (
                self._located(cuts)
                .join(requests, "place", "inner")
                .groupBy(*request, "score")
                .agg(F.sum("count").alias("count"))
            )
            reached = counted.withColumn("so_far", so_far_here).where(
                F.col("so_far") >= F.col("rank")
            )
            for owner, slot, _, score in reached.groupBy(*request).agg(F.min("score")).collect():
                scores[owner][slot] = score
        return scores
