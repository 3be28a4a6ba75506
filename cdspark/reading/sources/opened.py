"""A source as a DataFrame, with what is known of it."""

from dataclasses import dataclass, field

from pyspark.sql import DataFrame

from cdspark.reading.value_labels import ValueLabels
from cdspark.spark import hints

_SMALL_BYTES = 32_000_000


@dataclass(frozen=True)
class Opened:
    frame: DataFrame
    # Reading it again costs more than caching the needed columns.
    is_costly: bool = False
    # Each read runs it again, in Spark or in a database.
    is_query: bool = False
    # Its text columns may well be numbers or dates.
    is_text: bool = False
    # It is JSON, which has numbers of its own. Text counts as a number only where it is compared.
    quotes_numbers: bool = False
    # Nothing about it suggests decimal commas.
    point_is_usual: bool = True
    notes: list[str] = field(default_factory=list)
    # Its size, where that is known without asking Spark.
    size: int | None = None
    # To add to the error for an unknown column: about its header, and about files not opened.
    doubt: str = ""
    unseen: str = ""
    value_labels: dict[str, ValueLabels] = field(default_factory=dict)

    def seems_small(self) -> bool:
        """A hint that fetching it whole is worth a try. It saves counting the rows first."""
        if self.size is not None:
            return self.size <= _SMALL_BYTES
        size = hints.estimated_bytes(self.frame)
        return size is not None and size <= _SMALL_BYTES
