"""What a result needs beyond its statistics: saved diagrams, or else the source's rows again."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from cdspark.errors import CdsparkError, DamagedError, InputError, SourceChangedError
from cdspark.maths.paper.reliability import Diagram, DiagramKind
from cdspark.maths.paper.statistics import Series
from cdspark.maths.toolbox.records import concatenate
from cdspark.options import Options, Source, secrets
from cdspark.options.declaration import parse
from cdspark.options.delivery import BIN_COUNTS, BINNINGS
from cdspark.plan.details import selections
from cdspark.plan.details.selections import Lines, Selection
from cdspark.reading.care import Care
from cdspark.reading.selecting import Selected, select
from cdspark.run.from_source import derived_rows, given_by
from cdspark.run.preparing import prepare
from cdspark.run.routes import AnyRows, HeldRows
from cdspark.schema import KEYS, OF_THE_SCREEN, VALUES, Row, keys_of
from cdspark.spark.caches import Caches
from cdspark.spark.failures import CancelledError, explained
from cdspark.spark.progress import progress
from cdspark.spark.traces import without_task_traces
from cdspark.storage import diagrams
from cdspark.storage.diagrams import DiagramKey
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store

T = TypeVar("T")
SAVED_KINDS = tuple((binning, bins) for binning in BINNINGS for bins in BIN_COUNTS)


class Details:
    """`source` is the run's `Source` if the run is fresh. For a loaded one it is None, or where the
    input is now."""

    def __init__(
        self,
        spark: SparkSession,
        run: Run,
        caches: Caches,
        source: object,
        rows: AnyRows | None = None,
        store: Store | None = None,
    ) -> None:
        self._spark, self._run, self._caches, self._source = spark, run, caches, source
        self._rows, self._store = rows, store
        # Each dataset is drawn once, however many of its subpopulations are.
        self._lines: dict[Selection, Lines] = {}
        self._carrying: Selected | None = None

    @cached_property
    def diagrams(self) -> dict[DiagramKey, Diagram]:
        """The diagrams that were saved with the run, and those computed since."""
        if self._store is None:
            return {}
        try:
            return diagrams.from_frame(self._store.read("diagrams", self._run))
        except DamagedError:  # the source may still give them
            self._store.parts.warn()
            return {}

    @property
    def has_rows(self) -> bool:
        return self._rows is not None

    def _origin(self) -> Source:
        if isinstance(self._source, Source):
            return self._source
        stored = self._run.source | ({} if self._source is None else {"input": self._source})
        if stored["input"] is None:
            raise InputError("It was a DataFrame.")
        return parse(Source, stored)

    def _options(self) -> Options:
        run, settled = self._run, tuple(self._run.names.choices)
        if self._rows is not None:
            return replace(self._rows.options, settled=settled)
        stored = {"adjust": "none"} | run.options  # as before format version 4
        return parse(Options, stored, command=run.command, settled=settled)

    def _read_again(self, finish: Callable[[Selected, Care], T], carry: bool = False) -> T:
        spark, care = self._spark, Care()
        try:
            source = self._origin()
            while True:
                with (
                    without_task_traces(spark),
                    secrets.scrubbed_errors(source),
                    care.raised_on_failure(),
                    progress(spark, "Reading and checking the rows"),
                ):
                    return finish(select(spark, source, self._options(), care, carry=carry), care)
        except InputError as error:
            raise InputError(
                f"This was not saved with the run, and needs the run's source. {error} "
                "Give the same rows with --source, or with cdspark.load(path, source=...)."
            ) from None

    def _prepared(self, selected: Selected, care: Care) -> AnyRows:
        with self._caches.released_on_failure():
            options = self._options()
            rows, seen, _ = prepare(given_by(selected, options, self._caches, care), options)
        if isinstance(rows, HeldRows):
            self._caches.release()
        self._check_unchanged(seen.census.used, seen.census.checksum)
        return rows

    def _check_unchanged(self, used: float, checksum: int) -> None:
        if (used, checksum) != (self._run.rows_used, self._run.checksum):
            raise InputError("Its rows have changed since the run.")

    def _checked(self, selected: Selected) -> Selected:
        rows = derived_rows(selected).usable()
        sums = rows.frame.agg(F.sum(rows.frequency()), F.sum(rows.checksum()))
        self._check_unchanged(*sums.collect()[0])
        return selected

    def with_source_columns(self) -> Selected:
        """Checked at each call. That reads every row, so it meets any that call for more care."""
        if self._carrying is not None:
            with (
                suppress(InputError, SourceChangedError),
                explained(),
            ):  # opening it afresh names the cause
                return self._checked(self._carrying)
        self._carrying = self._read_again(lambda selected, _: self._checked(selected), carry=True)
        return self._carrying

    def scrubbed(self) -> AbstractContextManager[None]:
        return secrets.scrubbed_errors(self._origin()) if self._rows else nullcontext()

    @contextmanager
    def _using_rows(self, what: str) -> Iterator[AnyRows]:
        self._rows = self._rows or self._read_again(self._prepared)
        with self.scrubbed(), explained(), progress(self._spark, what):
            yield self._rows

    def zoom(self, row: Row, low: float, high: float) -> tuple[Row, Series]:
        with self._using_rows("Zooming") as rows:
            ((found, series),) = rows.zoom([row], low, high)
        kept = {name: value for name, value in found.items() if name not in OF_THE_SCREEN}
        return kept | {name: row[name] for name in (*KEYS, *VALUES)}, series

    def series(self, wanted: Sequence[Row]) -> list[Series]:
        """Compute these rows' series again, for a run that kept none."""
        if not wanted:
            return []
        with self._using_rows("Computing the series") as rows:
            return [series for _, series in rows.zoom(wanted, -math.inf, math.inf)]

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        with self._using_rows("Finding the end of the zoom") as rows:
            return rows.score_at_rank(row, rank)

    def has_diagrams(self, row: Row, kinds: Sequence[DiagramKind]) -> bool:
        return all((keys_of(row), kind) in self.diagrams for kind in kinds)

    def fetch_diagrams(self, wanted: Sequence[Row], kinds: Sequence[DiagramKind]) -> None:
        """Compute those that are missing, all in one pass."""
        missing = [row for row in wanted if not self.has_diagrams(row, kinds)]
        if not missing:
            return
        with self._using_rows("Binning the reliability diagrams") as rows:
            shown = {
                keys_of(row): selections.drawn_for(row, rows.shape, rows.method.baseline)
                for row in missing
            }
            needed = dict.fromkeys(selection for drawn in shown.values() for selection in drawn)
            new = [
                selection
                for selection in needed
                if not set(kinds) <= set(self._lines.get(selection, ()))
            ]
            for selection, lines in zip(new, rows.lines(new, kinds), strict=True):
                self._lines.setdefault(selection, {}).update(lines)
        for keys, drawn in shown.items():
            for kind in kinds:
                self.diagrams[keys, kind] = concatenate(
                    [self._lines[selection][kind] for selection in drawn]
                )

    def try_diagrams(self, wanted: Sequence[Row], kinds: Sequence[DiagramKind]) -> str | None:
        """Compute any missing diagrams. If they cannot be had, return why."""
        try:
            self.fetch_diagrams(wanted, kinds)
        except CancelledError:
            raise
        except CdsparkError as error:
            return str(error)
        return None
