"""What a result needs beyond its statistics: saved diagrams, or else the source's rows again."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyspark.sql import SparkSession

from cdspark import secrets
from cdspark.api.scored import Scored
from cdspark.columns import Row, keys_of
from cdspark.errors import InputError
from cdspark.maths.merge import Series
from cdspark.maths.reliability import Diagram
from cdspark.options import Options, Source
from cdspark.options.declaration import parse
from cdspark.records import Run
from cdspark.spark.caches import Pins
from cdspark.spark.failures import explained
from cdspark.storage import diagrams
from cdspark.storage.diagrams import DiagramKey
from cdspark.storage.store import Store

_log = logging.getLogger("cdspark")


class Details:
    def __init__(
        self,
        spark: SparkSession,
        run: Run,
        pins: Pins,
        scored: Scored | None,
        source: Any,
        store: Store | None,
    ) -> None:
        self._spark, self._run, self._pins, self._scored, self._store = (
            spark,
            run,
            pins,
            scored,
            store,
        )
        self._source = source

    @cached_property
    def saved(self) -> dict[DiagramKey, Diagram]:
        return diagrams.from_frame(self._store.read("diagrams", self._run)) if self._store else {}

    @property
    def has_rows(self) -> bool:
        return self._scored is not None

    def _origin(self) -> Source:
        if isinstance(self._source, Source):
            return self._source
        stored = self._run.source | ({} if self._source is None else {"input": self._source})
        if stored["input"] is None:
            raise InputError("It was a DataFrame.")
        return parse(Source, stored)

    def _reopen(self) -> Scored:
        try:
            source = self._origin()
            options = parse(Options, self._run.options, baseline=self._run.names.baseline)
            with secrets.scrubbed_errors(source), explained():
                scored = Scored.read(self._spark, source, options, self._pins)
            if (scored.source_census.used, scored.source_census.checksum) != (
                self._run.rows_used,
                self._run.checksum,
            ):
                raise InputError("Its rows have changed since the run.")
        except InputError as error:
            raise InputError(
                f"This was not saved with the run, and needs the run's source. {error} "
                "Give the same rows with --source, or with cdspark.load(path, source=...)."
            ) from None
        return scored

    def scrubbed(self) -> AbstractContextManager[None]:
        return secrets.scrubbed_errors(self._origin()) if self._scored else nullcontext()

    @contextmanager
    def rows(self) -> Iterator[Scored]:
        self._scored = self._scored or self._reopen()
        with self.scrubbed(), explained():
            yield self._scored

    def fetch_diagrams(
        self, rows: Sequence[Row], binnings: Sequence[str], bin_counts: Sequence[int]
    ) -> None:
        """Compute those that are missing, all in the same reads of the source."""
        missing = [row for row in rows if not self.has_diagrams(row, binnings, bin_counts)]
        if missing:
            with self.rows() as scored:
                _log.info("Aggregating reliability diagrams")
                self.saved.update(scored.diagrams(missing, binnings, bin_counts))

    def has_diagrams(self, row: Row, binnings: Sequence[str], bin_counts: Sequence[int]) -> bool:
        return all(
            (*keys_of(row), binning, bins) in self.saved
            for binning in binnings
            for bins in bin_counts
        )


@dataclass(frozen=True)
class SparkOrigin:
    """The `curve.Origin` of one row of a result."""

    details: Details
    row: Row
    # Keeps the result, and so its caches, alive for as long as the curve.
    result: object

    def zoom(self, low: float, high: float) -> tuple[Row, Series]:
        with self.details.rows() as scored:
            return scored.zoom(self.row, low, high)

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        with self.details.rows() as scored:
            return scored.score_at_rank(self.row, rank)

    def diagrams(self, binning: str, bin_counts: Sequence[int]) -> list[Diagram]:
        self.details.fetch_diagrams([self.row], [binning], bin_counts)
        return [self.details.saved[(*keys_of(self.row), binning, bins)] for bins in bin_counts]  # type: ignore[index]
