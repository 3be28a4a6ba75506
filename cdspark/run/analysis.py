"""A finished run, fresh or loaded. Whatever it works out, it keeps."""

import logging
import os
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from cdspark import wording
from cdspark.alerts import acknowledgements, known
from cdspark.arrow_types import arrow_schema
from cdspark.errors import InputError, SourceChangedError
from cdspark.maths.paper.reliability import Diagram, DiagramKind
from cdspark.maths.paper.statistics import Series
from cdspark.maths.significance.tolerance import UNDECIDED
from cdspark.options.checks import check_choice, check_whole
from cdspark.options.delivery import SORTS, check_pool, dates_to_read
from cdspark.plots.subject import Subject
from cdspark.results.series_table import AnySeries, SparkSeries
from cdspark.results.statistics_table import AnyStatistics, SparkStatistics
from cdspark.run.details import SAVED_KINDS, Details
from cdspark.run.dropped_rows import MOST_NAMED
from cdspark.run.pool_dates import Pool
from cdspark.run.tables import Tables
from cdspark.schema import ALL_DROPPED, SERIES, Row, keys_of
from cdspark.spark.caches import Caches
from cdspark.spark.failures import explained
from cdspark.spark.progress import progress
from cdspark.storage import catalog, diagrams, entry, history
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store

_log = logging.getLogger("cdspark")
_MOST_OVERALL, _MOST_UNDECIDED = 10, 20


class Analysis:
    def __init__(
        self,
        spark: SparkSession,
        run: Run,
        tables: Tables | None,
        details: Details,
        caches: Caches,
        store: Store | None = None,
        conclude: Callable[[Pool | None], tuple[Run, Tables]] | None = None,
    ) -> None:
        """A stored run has no `tables` yet. A fresh one can `conclude` again, with another pool."""
        self.spark, self.run, self.details, self.store = spark, run, details, store
        self.statistics: AnyStatistics = tables.statistics if tables else self._stored_statistics()
        self._series = tables.series if tables else None
        self._caches, self._conclude = caches, conclude
        self._rankings: dict[str, tuple[int, list[Row]]] = {}
        self._examined_rows: list[Row] | None = None
        # A run that is published unwritten needs an id all the same, and its first write takes it.
        self._unwritten_id: str | None = None
        # Its id in each catalog table. That differs from its own only if a write failed on the way.
        self._published: dict[str, str] = {}
        # The recent runs that were in the store before this one, once they have been read.
        self.stored_runs: list[Run] | None = None
        # Releasing at exit would only talk to a session that is ending anyway.
        weakref.finalize(self, caches.release_later).atexit = False

    @classmethod
    def load(
        cls, spark: SparkSession, path: str | os.PathLike[str], run_id: str | None, source: object
    ) -> "Analysis":
        store, caches = Store(spark, path), Caches()
        run = store.find(run_id)
        with explained():
            details = Details(spark, run, caches, source, store=store)
            return cls(spark, run, None, details, caches, store)

    def _stored_statistics(self) -> SparkStatistics:
        assert self.store is not None
        return SparkStatistics(self.store.read("statistics", self.run))

    @property
    def series(self) -> AnySeries:
        """Stored series are opened only when asked for, so damage there costs nothing else."""
        if self._series is None:
            assert self.store is not None
            with explained():
                frame = self.store.read("series", self.run)
            self._series = SparkSeries(frame, is_full=self.run.options["series"] == "full")
        return self._series

    @series.setter
    def series(self, series: AnySeries) -> None:
        self._series = series

    def pool_with(self, store: Store, dates: int | None) -> None:
        """Judge the run again beside a store's last dates or, with None, by itself."""
        if dates is None and not (self._conclude and self.run.pooled):
            return
        if self._conclude is None:
            raise InputError("A stored run cannot be pooled afterwards. Run its date again.")
        pool = None if dates is None else Pool.of(store, self.run.date, check_pool("pool", dates))
        with self.details.scrubbed(), explained():
            run, tables = self._conclude(pool)
        self.run = replace(run, run_id=self.run.run_id, date=self.run.date)
        self.replace_statistics(tables.statistics)
        self._unwritten_id, self._published = None, {}

    def close(self) -> None:
        self._caches.release()

    def replace_statistics(self, statistics: AnyStatistics) -> None:
        """Take these statistics, and forget all that was worked out from the old ones."""
        self.statistics, self._rankings, self._examined_rows = statistics, {}, None

    def ranked(self, limit: int, sort: str) -> list[Row]:
        """Flagged rows first, then the other tested ones. Those too small to test are left out."""
        limit, sort = check_whole("top", limit), check_choice("sort", sort, SORTS)
        if self._rankings.setdefault(sort, (0, []))[0] < limit:
            with explained():
                self._rankings[sort] = limit, self.statistics.ranked(limit, sort)
        return self._rankings[sort][1][:limit]

    @property
    def _examined(self) -> list[Row]:
        if self._examined_rows is None:
            with explained():
                rows = self.statistics.examined() if self.run.findings else []
            self._examined_rows = sorted(
                rows, key=lambda row: (row["log10_p_value"], -row["kuiper"], str(keys_of(row)))
            )
        return self._examined_rows

    def findings(self) -> list[Row]:
        """The findings in the order chosen. Where none were chosen, every flagged row."""
        if self.run.findings is None:
            return self.ranked(self.run.flagged, "evidence")
        return sorted(
            (row for row in self._examined if row["finding_rank"]),
            key=lambda row: row["finding_rank"],
        )

    def flags(self) -> known.Flags:
        return known.Flags(self.findings(), list(chain(*self.echoes().values())), self.alone())

    def alone(self) -> list[Row]:
        """The flags that are too weak to be findings and that no finding explains, by evidence."""
        return [row for row in self._examined if row["stands_alone"]]

    def losses(self) -> list[Row]:
        """The subpopulations whose dropped rows the run warns of, with the most rows first."""
        with explained():
            rows = (
                self.statistics.where({"lost_unevenly": True}, MOST_NAMED)
                if self.run.dropped
                else []
            )
        return sorted(rows, key=lambda row: (-row["dropped"], str(keys_of(row))))

    def overall(self) -> list[Row]:
        """With an interaction, the largest whole datasets, whose effects are stated first."""
        if not self.run.names.interaction:
            return []
        with explained():
            return self.statistics.largest({"by": None}, _MOST_OVERALL)

    def undecided(self) -> list[Row]:
        """Some of the subpopulations that a tolerance leaves open: wholes, and then the largest."""
        if not (self.run.judgement and self.run.judgement.undecided):
            return []
        with explained():
            rows = self.statistics.largest({"verdict": UNDECIDED}, _MOST_UNDECIDED)
        return sorted(rows, key=lambda row: row["by"] is not None)

    def echoes(self) -> dict[int, list[Row]]:
        """The flagged rows that each finding explains, by its rank.

        Those that share a label with it come first.
        """

        def labels(row: Row) -> set[tuple[str, str | None]]:
            return set(
                zip(self.run.names.by.get(row["by"], ()), row["subpopulation_values"], strict=False)
            )

        of_finding = {row["finding_rank"]: labels(row) for row in self._examined}
        others = (row for row in self._examined if row["explained_by_rank"])
        explained: dict[int, list[Row]] = {}
        for row in sorted(
            others, key=lambda row: not of_finding[row["explained_by_rank"]] & labels(row)
        ):
            explained.setdefault(row["explained_by_rank"], []).append(row)
        return explained

    def leading(self, limit: int, sort: str) -> list[Row]:
        """The ranking, with the findings in front."""
        ranked = self.ranked(limit, sort)
        findings = self.findings() if self.run.findings else []
        if sort == "effect":
            findings = sorted(findings, key=lambda row: -row["kuiper"])
        return (findings + [row for row in ranked if not row["finding_rank"]])[:limit]

    def subjects(self, rows: Sequence[Row]) -> list[Subject]:
        """What the plots of these rows are drawn from. A series that was not kept is computed."""
        for row in rows:
            if row["status"] == ALL_DROPPED:
                raise InputError(f"There is no curve of {wording.loss(row, self.run.names)}.")
        if rows and self.run.options["series"] != "none":
            with self.details.scrubbed(), explained():
                series = self.series.of(rows)
        else:
            series = self.details.series(rows)
        names = self.run.names
        return [
            Subject(wording.who(row, names), names, row, points)
            for row, points in zip(rows, series, strict=True)
        ]

    def write(self, store: Store, most_diagrams: int, sort: str) -> None:
        """Add the run to a store. Whatever needs a source that has changed is left out."""
        try:
            top = self.leading(check_whole("diagrams", most_diagrams), sort)
            self._write(store, top)
        except SourceChangedError:
            if not isinstance(self.statistics, SparkStatistics) or self.statistics.spare is None:
                raise
            self.statistics = SparkStatistics(self.statistics.spare)
            self._write(store, self.leading(most_diagrams, sort))

    def _write(self, store: Store, top: Sequence[Row]) -> None:
        run = self.run
        if self.details.has_rows and (why := self.details.try_diagrams(top, SAVED_KINDS)):
            run = _noted(run, f"The reliability diagrams were not saved. {why}")
        with self.details.scrubbed(), progress(self.spark, "Writing the run"):
            try:
                run_id, self._unwritten_id = self._unwritten_id, None
                self.run = store.write(run, self._tables(run), run_id)
            except SourceChangedError:
                if run.options["series"] == "none":
                    raise
                run = _noted(run, "The series were not saved, because the source has changed.")
                run = replace(run, options=run.options | {"series": "none"})
                self.run = store.write(run, self._tables(run))
        if run.run_id is not None:  # written again, it is a rerun
            self._published.clear()
        self.store, self.stored_runs = store, None
        # With no cache, Spark would compute them again for each action.
        if not self._caches.holds_any and isinstance(self.series, SparkSeries):
            self._series = None
            if isinstance(self.statistics, SparkStatistics):
                self.statistics = self._stored_statistics()

    def _tables(self, run: Run) -> dict[str, DataFrame | pa.Table]:
        has_series = run.options["series"] != "none"
        return {
            "statistics": self.statistics.to_store(),
            "series": self.series.to_store() if has_series else arrow_schema(SERIES).empty_table(),
            "diagrams": diagrams.to_table(self.details.diagrams),
        }

    def recent_runs(self) -> list[Run]:
        if self.stored_runs is None:
            dates = dates_to_read(self.run.pooled.asked if self.run.pooled else None)
            self.stored_runs = self.store.recent_runs(self.run.date, dates) if self.store else []
        return self.stored_runs

    def earlier_runs(self) -> list[Run]:
        """The current runs of the recent dates that asked the same, and are whole."""
        runs = history.earlier_runs(self.recent_runs(), self.run)
        return self.store.whole(runs) if self.store else []

    def acknowledgements(self) -> list[known.Acknowledgement]:
        """The acknowledgements in force, read afresh since one may be added at any time."""
        if self.store is None or not self.run.flagged:
            return []
        with explained():
            return acknowledgements.in_force(self.store, self.run)

    def publish(self, table: str, job: str | None = None) -> None:
        """A table gets it once, whether that was before it was written or after."""
        if self.run.run_id is None:
            self._unwritten_id = self._unwritten_id or entry.new_id(self.run)
        run_id = str(self.run.run_id or self._unwritten_id)
        run = replace(self.run, run_id=self._published.setdefault(str(table).casefold(), run_id))
        store = self.store
        with explained():
            statistics = store.read("statistics", self.run) if store else self.statistics.frame
        catalog.publish(statistics, run, table, job or catalog.job_name(run, store))


def _noted(run: Run, note: str) -> Run:
    _log.warning("%s", note)
    return replace(run, notes=[*run.notes, note])


@dataclass(frozen=True)
class RowOrigin:
    """The rows behind one row of the statistics. It keeps the analysis, and its caches, alive."""

    analysis: Analysis
    row: Row

    def zoom(self, low: float, high: float) -> tuple[Row, Series]:
        return self.analysis.details.zoom(self.row, low, high)

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        return self.analysis.details.score_at_rank(self.row, rank)

    def diagrams(self, kinds: Sequence[DiagramKind]) -> list[Diagram]:
        details = self.analysis.details
        details.fetch_diagrams([self.row], kinds)
        return [details.diagrams[keys_of(self.row), kind] for kind in kinds]
