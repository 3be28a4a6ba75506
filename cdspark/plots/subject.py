"""What a cumulative plot is drawn from. Importing this does not import matplotlib."""

from dataclasses import dataclass

from cdspark import wording
from cdspark.maths.tables import Table


@dataclass(frozen=True)
class Subject:
    title: str
    names: wording.Names
    statistics: wording.Row
    series: Table
    is_zoomed: bool = False

    @property
    def summary(self) -> str:
        row = self.statistics
        ratio = row["kuiper_over_sigma"]
        kuiper = f"Kuiper {wording.number(row['kuiper'])}" + (
            "" if ratio is None else f" = {wording.number(ratio)}σ"
        )
        size = wording.count(row["n"], "row") + " in the zoom" * self.is_zoomed
        return f"{size}, {kuiper}, {wording.evidence(row)}"
