"""What plots are drawn from. Importing this does not import matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

from cdspark import wording
from cdspark.maths.paper.statistics import Series
from cdspark.maths.toolbox.records import Array, Record
from cdspark.schema import Row

_FEWEST_ROWS_IN_A_BIN = 25


@dataclass(frozen=True)
class Overview(Record):
    """Tested subpopulations."""

    n: Array
    kuiper: Array
    flagged: Array


@dataclass(frozen=True)
class Peers(Record):
    """The tested subpopulations of one grouping."""

    label: Array
    n: Array
    gap: Array
    flagged: Array
    # The standard deviation of the gap if there is none.
    chance: Array


@dataclass(frozen=True)
class Spread:
    """How far the gaps of one column's values lie apart, over what chance gives."""

    by: str
    relative: float
    tested: int
    shown: list[Row]


@dataclass(frozen=True)
class Subject:
    title: str
    names: wording.Names
    statistics: Row
    series: Series
    is_zoomed: bool = False

    @property
    def usual_binning(self) -> str:
        return "norm" if self.names.weight or self.names.exposure else "count"

    @property
    def summary(self) -> str:
        row = self.statistics
        ratio = row["kuiper_over_sigma"]
        kuiper = f"Kuiper {wording.number(row['kuiper'])}" + (
            "" if ratio is None else f" = {wording.number(ratio)}σ"
        )
        if wording.is_departure(row, self.names):
            kuiper = wording.here_and_elsewhere(row, self.names)
        size = wording.rows_and_units(row, self.names) + " in the zoom" * self.is_zoomed
        evidence = "this date alone" if wording.is_pooled(row) else wording.evidence(row)
        return f"{size}, {kuiper}, {evidence}" + f"; {wording.LEANS}" * bool(
            row.get("leans_on_fit")
        )


def telling_bins(row: Row, counts: Sequence[int]) -> list[int]:
    """Those of the numbers of bins that leave a diagram's points more than noise."""
    rows = min(row["n"], row.get("n_against") or row["n"])
    return [bins for bins in counts if rows >= _FEWEST_ROWS_IN_A_BIN * bins]
