"""The result of a screen or a calibration, fresh or loaded."""

import logging
import os
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from pyspark.sql import DataFrame

from cdspark import wording
from cdspark.api import lookup
from cdspark.api.curve import Curve
from cdspark.api.details import Details, SparkOrigin
from cdspark.api.lookup import ANY
from cdspark.api.scored import Scored, series_table
from cdspark.checks import check_whole
from cdspark.columns import STATISTICS, Row, keys_of
from cdspark.options.delivery import BIN_COUNTS, BINNINGS
from cdspark.plan.series import thinned_for_plots
from cdspark.plots.subject import Subject
from cdspark.records import Run
from cdspark.spark.caches import Pins
from cdspark.spark.failures import explained
from cdspark.spark.literals import has_keys
from cdspark.spark.session import get_spark
from cdspark.storage import diagrams as stored_diagrams
from cdspark.storage.store import Store

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_log = logging.getLogger("cdspark")


class Result:
    """Made by `screen`, `calibrate` and `load`.

    `statistics` and `series` are Spark DataFrames, and `run` is the run's entry.
    """

    def __init__(
        self,
        statistics: DataFrame,
        series: DataFrame,
        run: Run,
        pins: Pins,
        *,
        scored: Scored | None = None,
        source: Any = None,
        store: Store | None = None,
    ) -> None:
        self.statistics, self.series, self.run = statistics, series, run
        self._pins, self._store = pins, store
        self._details = Details(statistics.sparkSession, run, pins, scored, source, store)
        self._rankings: dict[str, tuple[int, list[Row]]] = {}
        # Releasing at exit would only talk to a session that is ending anyway.
        weakref.finalize(self, pins.release_later).atexit = False

    def close(self) -> None:
        """Release Spark's caches now. The result still works, by computing again."""
        self._pins.release()

    def top(self, n: int = 10, *, sort: str = "evidence") -> pd.DataFrame:
        """The first rows of the ranking, each with its `finding` in a sentence.

        Flagged rows come first, by "evidence" (the p-value) or by "effect" (kuiper).
        """
        rows = [
            {**row, "finding": wording.sentence(row, self.run.names)}
            for row in self._ranked(n, sort)
        ]
        return pd.DataFrame(rows, columns=[*STATISTICS, "finding"])

    def curve(self, by: Any = None, subpopulation: Any = ANY, *, dataset: Any = ANY) -> Curve:
        """One subpopulation, to plot, zoom into or bin.

        Name it by column and value (tuples for a cross, None for null), or by its own name. With
        no arguments it is the whole dataset of a calibration.
        """
        with explained():
            return self._curves(
                [lookup.find(self.statistics, self.run.names, by, subpopulation, dataset)]
            )[0]

    def plot(
        self,
        by: Any = None,
        subpopulation: Any = ANY,
        *,
        dataset: Any = ANY,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one subpopulation's cumulative plot."""
        return self.curve(by, subpopulation, dataset=dataset).plot(ax)

    def drill_down(
        self, by: Any = None, subpopulation: Any = ANY, *, dataset: Any = ANY
    ) -> "Figure":
        """Draw one subpopulation's cumulative plot beside its reliability diagrams."""
        return self.curve(by, subpopulation, dataset=dataset).drill_down()

    def write(
        self, path: str | os.PathLike[str], *, diagrams: int = 10, sort: str = "evidence"
    ) -> str:
        """Add this run to an output folder, and return its id.

        The reliability diagrams of the first `diagrams` rows of the ranking are saved with it.
        """
        spark = self.statistics.sparkSession
        store = Store(spark, path)
        top = self._ranked(check_whole("diagrams", diagrams, 0), sort)
        if self._details.has_rows:
            self._details.fetch_diagrams(top, BINNINGS, BIN_COUNTS)
        _log.info("Writing the run")
        tables = {
            "statistics": self.statistics,
            "series": self.series,
            "diagrams": stored_diagrams.to_frame(spark, self._details.saved),
        }
        if self.run.options["series"] == "none":
            # This spares a second computation where caching is refused.
            tables["series"] = self.series.limit(0)
        with self._details.scrubbed():
            self.run = store.write(self.run, tables)
        self._store = store
        if not self._pins.holds_any:
            self.statistics, self.series = (
                store.read("statistics", self.run),
                store.read("series", self.run),
            )
        return str(self.run.run_id)

    def report(
        self, path: str | os.PathLike[str], *, top: int = 10, sort: str = "evidence"
    ) -> Path:
        """Write one self-contained HTML file on this machine, with figures of the top findings."""
        from cdspark.api.reporting import render_report

        page, target = render_report(self, top, sort), Path(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(page, encoding="utf-8")
        return target

    def __repr__(self) -> str:
        run = self.run
        return (
            f"<Result of {run.command}: {run.flagged:,} flagged of "
            f"{wording.count(run.subpopulations, 'subpopulation')}, "
            f"{wording.count(run.rows_used, 'row')}>"
        )

    def _repr_html_(self) -> str:
        from cdspark.report.pages import render_summary

        return render_summary(self.run, self._ranked(10, "evidence"))

    def _ranked(self, limit: int, sort: str) -> list[Row]:
        limit = check_whole("top", limit, 0)
        if limit and self._rankings.get(sort, (0,))[0] < limit:
            with explained():
                self._rankings[sort] = limit, lookup.ranked(self.statistics, limit, sort)
        return self._rankings[sort][1][:limit] if limit else []

    def _curves(self, rows: Sequence[Row]) -> list[Curve]:
        """Read only these rows' series, and only as many points as a plot can show."""
        points: dict[tuple[Any, ...], list[Any]] = {keys_of(row): [] for row in rows}
        if rows and self.run.options["series"] != "none":
            chosen = self.series.where(has_keys(rows))
            if self.run.options["series"] == "full":
                chosen = thinned_for_plots(chosen, max(row["n"] for row in rows))
            with explained():
                for point in chosen.collect():
                    points[keys_of(point.asDict())].append(point)
        curves = []
        for row in rows:
            origin, own = SparkOrigin(self._details, row, self), points[keys_of(row)]
            series = series_table(own) if own else origin.zoom(float("-inf"), float("inf"))[1]
            curves.append(
                Curve(
                    Subject(wording.who(row, self.run.names), self.run.names, row, series), origin
                )
            )
        return curves


def load(path: str | os.PathLike[str], run_id: str | None = None, *, source: Any = None) -> Result:
    """Open the latest finished run in an output folder, or the one with this id.

    The latest is the last run of the latest date. Zooms and unsaved diagrams read the run's
    source again; pass `source` if it was a DataFrame or has moved.
    """
    store = Store(get_spark(), path)
    run = store.find(run_id)
    with explained():
        return Result(
            store.read("statistics", run),
            store.read("series", run),
            run,
            Pins(),
            source=source,
            store=store,
        )
