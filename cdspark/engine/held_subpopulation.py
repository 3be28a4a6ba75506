"""One subpopulation in memory, from arrays or from a small table. It needs no Spark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cdspark.columns import Row
from cdspark.errors import InputError
from cdspark.maths import memory, reliability
from cdspark.maths.merge import Series
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations, concatenate
from cdspark.maths.reliability import Diagram, DiagramKind

NO_MEMBER_IN_ZOOM = "No member has a score in the zoomed range."


@dataclass(frozen=True)
class HeldSubpopulation:
    """One dataset's rows, and which of them are members."""

    rows: Observations
    members: Array
    method: Method
    seed: int

    def compute(self, zoom: tuple[float, float] | None = None) -> tuple[Row, Series]:
        scores = self.rows.score[self.members]
        if zoom and not ((scores >= zoom[0]) & (scores <= zoom[1])).any():
            raise InputError(NO_MEMBER_IN_ZOOM)
        membership = memory.Membership(np.zeros(len(self.rows), dtype=np.int64), self.members)
        merged = memory.compute(self.rows, membership, replace(self.method, zoom=zoom))
        values = {name: column.tolist()[0] for name, column in merged.statistics.columns().items()}
        return {name: None if pd.isna(own) else own for name, own in values.items()}, merged.series

    def zoom(self, low: float, high: float) -> tuple[Row, Series]:
        return self.compute((low, high))

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        return reliability.score_at_rank(
            reliability.cells_of_rows(self.rows.take(self.members)), rank
        )

    def diagrams(self, kinds: Sequence[DiagramKind]) -> list[Diagram]:
        drawn = {"subpopulation": self.rows.take(self.members)}
        if self.method.baseline.compares_groups:
            drawn["against"] = self.rows.take(~self.members)
        elif self.method.has_bins:
            drawn["population"] = self.rows
        lines = [
            reliability.lines(
                reliability.cells_of_rows(rows), name, kinds, self.method.baseline, self.seed
            )
            for name, rows in drawn.items()
            if len(rows)
        ]
        return [concatenate([own[kind] for own in lines]) for kind in kinds]
