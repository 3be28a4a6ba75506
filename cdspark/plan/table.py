"""What the plan needs of its rows, wherever they are kept.

A `Table` can be prepared and fetched. A `DivisibleTable` can also be cut into `Partitions`, whose
three operations are all that the stages ask of Spark: map, deliver and collect.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, Protocol

import pandas as pd
import pyarrow as pa

from cdspark.maths.census import Census
from cdspark.maths.matching.matcher import Matcher, MatchRequest
from cdspark.options import Options
from cdspark.plan.dropped import Lost, Place, count_dropped
from cdspark.plan.wire.chunks import Chunk
from cdspark.plan.wire.label_codes import NO_CODES, LabelCodes
from cdspark.plan.wire.parcels import COLUMNS as PARCELS
from cdspark.plan.wire.parcels import Kind
from cdspark.question.shape import Shape

# From the batches of one partition to those that it passes on.
Stage = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]


class Partitions(Protocol):
    """Batches that are spread over tasks. Nothing runs until they are collected."""

    def map(self, stage: Stage, columns: Mapping[str, str] = PARCELS) -> "Partitions":
        """Put each partition through a stage, whose output has these columns."""

    def deliver(
        self, partitions: int, *, to: "Partitions | None" = None, by_kind: bool = False
    ) -> "Partitions":
        """Move each parcel to the partition that is its address modulo `partitions`.

        They join any parcels of earlier kinds that were delivered `to` as many partitions, which do
        not move again. `by_kind` sorts each partition.
        """

    def collect(self, columns: Mapping[str, str] = PARCELS) -> pa.Table:
        """Bring these columns to the driver."""

    # The three above could do what the rest do. Spark does it more cheaply.

    def only(self, *kinds: Kind) -> "Partitions":
        """The parcels of these kinds."""

    def plus(self, parcel: pa.RecordBatch) -> "Partitions":
        """These parcels, and one more."""

    def map_addresses(
        self, stage: Callable[[pd.DataFrame], pd.DataFrame], partitions: int
    ) -> "Partitions":
        """Put all the parcels of one address through a stage, one address at a time."""

    def kept(self, *, on_disk: bool = False) -> "Partitions":
        """The same, cached if that is allowed."""


class Sized(NamedTuple):
    table: "Table"
    records: int
    # All of its rows, if they fit one task.
    chunk: Chunk | None

    def count_dropped(self) -> dict[Place, Lost]:
        """Rows that were fetched need no further read."""
        if self.chunk is None:
            return self.table.count_dropped()
        return count_dropped(self.chunk.dropped, self.table.shape)


class Table(ABC):
    """Rows in the plain columns of a `Shape`. `run.preparing` calls these, in this order."""

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @abstractmethod
    def with_counts(self, shown: Mapping[str, str]) -> "Table":
        """Check `count` and `trials`, and leave only a `count` that is positive or missing.

        A row with trials becomes two: its events with the response 1, and the rest with 0. `shown`
        has the user's name for each column, for the row that an error shows.
        """

    @abstractmethod
    def with_tranches(self) -> "Table":
        """Add each row's tranche of `along`."""

    @abstractmethod
    def with_strata(self) -> "Table":
        """Add `stratum`, a key for each row's dataset and `within` labels."""

    @abstractmethod
    def sized(self, bucket_rows: int | None) -> Sized:
        """Count the rows, and fetch them if they fit one task."""

    @abstractmethod
    def census(self) -> Census:
        """Read the rows for their census alone."""

    @abstractmethod
    def count_dropped(self) -> dict[Place, Lost]:
        """Read the unusable rows again, for what each subpopulation has lost."""

    @abstractmethod
    def units_of_sides(self) -> tuple[int, int]:
        """How many units a comparison's group has, and how many the other."""

    @abstractmethod
    def learn(self, request: MatchRequest) -> Matcher | None:
        """Learn how to match the rows. None if no row is usable."""

    @abstractmethod
    def with_final_scores(
        self, census: Census, matcher: Matcher | None, options: Options
    ) -> "Table":
        """The usable rows, with several scores made one, and any ties broken at random."""


class DivisibleTable(Table):
    """One that may be too large for a task."""

    @abstractmethod
    def sample(self, share: float) -> pa.Table:
        """About this share of the rows, in the columns of `wire.chunks.columns_of`.

        A table that can send `wire.label_codes` adds its labels' hashes.
        """

    @abstractmethod
    def count_subpopulations(self, error: float) -> int:
        """Their number in all groupings, with this relative error, which may be 0."""

    @abstractmethod
    def partitions(self, codes: LabelCodes = NO_CODES) -> Partitions:
        """All rows, in the columns of `wire.chunks.columns_of`, but for the coded labels."""

    def being_read(self) -> AbstractContextManager[None]:
        """Entered around the one full read."""
        return nullcontext()
