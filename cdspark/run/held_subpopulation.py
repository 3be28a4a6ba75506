"""One subpopulation in memory, from arrays or from a small table. It needs no Spark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdspark.errors import InputError
from cdspark.kernels import in_memory
from cdspark.kernels.keyed_rows import Membership
from cdspark.kernels.method import Method
from cdspark.maths.matching.legend import Legend
from cdspark.maths.observations import Observations
from cdspark.maths.paper import reliability
from cdspark.maths.paper.reliability import Diagram, DiagramKind
from cdspark.maths.paper.statistics import Series
from cdspark.maths.toolbox.records import Array, concatenate
from cdspark.plan.stages import ranking
from cdspark.schema import OF_ONE_CURVE, Row

NO_MEMBER_IN_ZOOM = "No member has a score in the zoomed range."


@dataclass(frozen=True)
class HeldSubpopulation:
    """One dataset's rows, and which of them are members."""

    rows: Observations
    members: Array
    method: Method
    seed: int
    legend: Legend | None

    def compute(self, zoom: tuple[float, float] | None = None) -> tuple[Row, Series]:
        method = replace(self.method, zoom=zoom, interaction=None)
        if not method.in_zoom(self.rows.score, self.rows.stratum)[self.members].any():
            raise InputError(NO_MEMBER_IN_ZOOM)
        membership = Membership.of_one(self.members)
        merged = in_memory.compute(self.rows, membership, method, self.legend)
        columns = merged.statistics | ranking.of_gaps(merged.statistics, method)
        values = {name: column.tolist()[0] for name, column in columns.items()}
        # NaN alone differs from itself.
        known = {name: value for name, value in values.items() if value == value}
        if "rows_needed" in known:
            known["rows_needed"] = int(known["rows_needed"])
        return {name: known.get(name) for name in OF_ONE_CURVE}, merged.series

    def zoom(self, low: float, high: float) -> tuple[Row, Series]:
        return self.compute((low, high))

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        return reliability.score_at_rank(
            reliability.grains_of_rows(self.rows.take(self.members)), rank
        )

    def diagrams(self, kinds: Sequence[DiagramKind]) -> list[Diagram]:
        everyone, members, baseline = self.rows.as_drawn(), self.members, self.method.baseline
        chosen = {"subpopulation": members, "population": members | True, "against": ~members}
        lines = [
            baseline.diagram_lines(
                reliability.grains_of_rows(everyone.take(chosen[line])), line, kinds, self.seed
            )
            for line in baseline.lines
            if chosen[line].any()
        ]
        return [concatenate([line[kind] for line in lines]) for kind in kinds]
