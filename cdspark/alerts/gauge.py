"""What the rule for what is new reads of a row: its size, how sure that is, and its description."""

from typing import NamedTuple

from cdspark.schema import FROM_OTHERS, POOLED_GAP, Row

# The columns that this needs.
GAUGED = (
    *("n", "kuiper", "mean_deviation", "deviation_low", "deviation_high", "effect_elsewhere"),
    *("test", "verdict", "subpopulation_values", *FROM_OTHERS, *POOLED_GAP),
)
# So many margins are about three standard errors. A flag was chosen for being large.
CLEARLY = 1.5


class Gauge(NamedTuple):
    """All are in the curve's units, which a screen dilutes."""

    gap: float
    size: float
    # Half the width of the gap's interval, or 0 if it has none.
    margin: float

    @classmethod
    def of_night(cls, row: Row) -> "Gauge":
        """The curve's end and its range or, with an interaction, the gap from that elsewhere."""
        if row.get("effect_elsewhere") is None:
            margin = _margin(row, "deviation_low", "deviation_high")
            return cls(row["mean_deviation"], row["kuiper"], margin)
        gap = row["deviation_from_others"]
        return cls(gap, abs(gap), _margin(row, *FROM_OTHERS[1:]))

    @classmethod
    def of(cls, row: Row) -> "Gauge":
        """The same, or the pooled gap if that is what flagged the row."""
        if row.get("test") != "pooled":
            return cls.of_night(row)
        undiluted = row["deviation_from_others"]
        dilution = row["mean_deviation"] / undiluted if undiluted else 1.0
        gap = row["pooled_deviation"] * dilution
        return cls(gap, abs(gap), _margin(row, *POOLED_GAP[1:]) * dilution)

    @property
    def direction(self) -> int:
        """A curve that swings both ways has none."""
        return 0 if abs(self.gap) <= self.size / 2 else 1 if self.gap > 0 else -1

    def is_clearly_twice(self, size: float) -> bool:
        """Whether it is twice that size, and above it by more than a noisy night could be."""
        return self.size >= 2 * size and self.size - CLEARLY * self.margin >= size


def _margin(row: Row, low: str, high: str) -> float:
    return 0.0 if row.get(low) is None or row.get(high) is None else (row[high] - row[low]) / 2


def terms_of(row: Row) -> list[str] | None:
    """The conditions that describe a row, such as `carrier=MQ`. A whole dataset has none."""
    if row["by"] is None:
        return []
    columns, values = row["by"].split(","), row.get("subpopulation_values")
    if values is None:
        return None
    if len(columns) != len(values):  # a name has a comma
        columns, values = [row["by"]], [row["subpopulation"]]
    return [f"{column}={value!r}" for column, value in zip(columns, values, strict=True)]
