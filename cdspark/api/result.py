"""The result of a screen, a calibration or a comparison, fresh or loaded."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from pyspark.sql import DataFrame

from cdspark import wording
from cdspark.api.curve import Curve
from cdspark.errors import InputError
from cdspark.reporting import gathering, side_by_side
from cdspark.results import lookup
from cdspark.results.lookup import ANY
from cdspark.results.series_table import SparkSeries
from cdspark.results.source_rows import rows_behind
from cdspark.results.statistics_table import SparkStatistics
from cdspark.run.analysis import Analysis, RowOrigin
from cdspark.schema import STATISTICS, Row
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording.conditions import condition

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

By = str | Sequence[str] | None


def curves_of(analysis: Analysis, rows: Sequence[Row]) -> list[Curve]:
    return [
        Curve(subject, RowOrigin(analysis, subject.statistics))
        for subject in analysis.subjects(rows)
    ]


class Result:
    """Made by `screen`, `calibrate`, `compare` and `load`."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    @property
    def run(self) -> Run:
        """The run's entry."""
        return self._analysis.run

    @run.setter
    def run(self, run: Run) -> None:
        self._analysis.run = run

    @property
    def statistics(self) -> DataFrame:
        """A Spark DataFrame with a row for each dataset and subpopulation."""
        return self._analysis.statistics.frame

    @statistics.setter
    def statistics(self, frame: DataFrame) -> None:
        self._analysis.replace_statistics(SparkStatistics(frame))

    @property
    def series(self) -> DataFrame:
        """A Spark DataFrame with the points of every cumulative plot."""
        return self._analysis.series.frame

    @series.setter
    def series(self, frame: DataFrame) -> None:
        self._analysis.series = SparkSeries(frame, is_full=self.run.options["series"] == "full")

    def close(self) -> None:
        """Release Spark's caches now. The result still works, by computing again."""
        self._analysis.close()

    def top(self, n: int = 10, *, sort: str = "evidence") -> pd.DataFrame:
        """The first rows of the ranking, each with its `finding` in a sentence.

        Flagged rows come first, by "evidence" (the p-value) or by "effect" (kuiper).
        """
        return self._with_sentences(self._analysis.ranked(n, sort))

    def findings(self) -> pd.DataFrame:
        """The flagged rows that the others do not explain, in the order chosen.

        It has the columns of `top`. In `statistics`, every other flagged row that was examined
        names the finding that explains it, in `explained_by`.
        """
        return self._with_sentences(self._analysis.findings())

    def _with_sentences(self, rows: Sequence[Row]) -> pd.DataFrame:
        found = [{**row, "finding": wording.sentence(row, self.run.names)} for row in rows]
        return pd.DataFrame(found, columns=[*STATISTICS, "finding"])

    def curve(self, by: By = None, subpopulation: object = ANY, *, dataset: object = ANY) -> Curve:
        """One subpopulation, to plot, zoom into or bin.

        Name it by column and value (tuples for a cross, None for null), or by its own name. With
        no arguments it is the whole dataset of a calibration or a comparison.
        """
        return curves_of(self._analysis, [self._row(by, subpopulation, dataset)])[0]

    def _row(self, by: By, subpopulation: object, dataset: object) -> Row:
        with explained():
            return lookup.find(
                self._analysis.statistics, self.run.names, by, subpopulation, dataset
            )

    def rows(
        self,
        by: By = None,
        subpopulation: object = ANY,
        *,
        dataset: object = ANY,
        widest: bool = False,
        against: bool = False,
    ) -> DataFrame:
        """The source's rows that a subpopulation's `n` counts, with all of their columns.

        It is named as for `curve`. `widest` keeps those where the gap is widest, and `against`
        gives a comparison's other group. It is an error if the source has changed since the run.
        """
        row, prepared = (
            self._row(by, subpopulation, dataset),
            self._analysis.details.with_source_columns(),
        )
        return rows_behind(prepared, row, widest=widest, against=against)

    def condition(
        self,
        by: By = None,
        subpopulation: object = ANY,
        *,
        dataset: object = ANY,
        widest: bool = False,
        against: bool = False,
    ) -> str:
        """The same as `rows`, as a condition in Spark SQL on the source's columns."""
        row, run = self._row(by, subpopulation, dataset), self.run
        sql = run.names.sql or self._analysis.details.with_source_columns().names.sql
        assert sql is not None
        return condition(row, run.names, sql, run.dropped, widest=widest, against=against)

    def funnel(self, by: By = None, *, dataset: object = ANY, ax: "Axes | None" = None) -> "Axes":
        """Draw each gap of one grouping against its size, between the limits of chance."""
        from cdspark.plots import funnel_plot, style

        names = self.run.names
        name, wanted = lookup.grouping(names, by, dataset)
        with explained():
            peers = side_by_side.peers(self._analysis.statistics, names, wanted)
        if not len(peers):
            raise InputError(f"No subpopulation of {name} was tested.")
        return funnel_plot.draw(ax or style.new_axes(), peers, name, names)

    def plot(
        self,
        by: By = None,
        subpopulation: object = ANY,
        *,
        dataset: object = ANY,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one subpopulation's cumulative plot."""
        return self.curve(by, subpopulation, dataset=dataset).plot(ax)

    def drill_down(
        self, by: By = None, subpopulation: object = ANY, *, dataset: object = ANY
    ) -> "Figure":
        """Draw one subpopulation's cumulative plot beside its reliability diagrams."""
        return self.curve(by, subpopulation, dataset=dataset).drill_down()

    def write(
        self, path: str | os.PathLike[str], *, diagrams: int = 10, sort: str = "evidence"
    ) -> str:
        """Add this run to an output folder, and return its id.

        The reliability diagrams of `diagrams` rows, findings first, are saved with it.
        If the source has changed and they cannot be had, the run is written without them.
        """
        self._analysis.write(Store(self._analysis.spark, path), diagrams, sort)
        return str(self.run.run_id)

    def write_table(self, name: str, *, job: str | None = None) -> None:
        """Add the statistics and their sentences to a catalog table, unless it has this run.

        `job` tells the questions in one table apart. It defaults to the run's name in its nightly
        file, or else its output folder's name, or else the command.
        """
        self._analysis.publish(name, job)

    def report(
        self, path: str | os.PathLike[str], *, top: int = 10, sort: str = "evidence"
    ) -> Path:
        """Write one self-contained HTML file on this machine, with figures of the top findings."""
        summary = gathering.summarise(self._analysis, top, sort, gathering.TABLE_ROWS)
        return gathering.save_report(self._analysis, summary, path)

    def html(self, *, top: int = 10, sort: str = "evidence") -> str:
        """The report as text, for `displayHTML`, mail or MLflow's `log_text`."""
        return gathering.page(
            self._analysis, gathering.summarise(self._analysis, top, sort, gathering.TABLE_ROWS)
        )

    def __repr__(self) -> str:
        run = self.run
        return (
            f"<Result of {run.command}: {run.flagged:,} flagged of "
            f"{wording.plural(run.subpopulations, 'subpopulation')}, "
            f"{wording.plural(run.rows_used, 'row')}>"
        )

    def _repr_html_(self) -> str:
        return gathering.notebook_page(self._analysis)


def load(
    path: str | os.PathLike[str], run_id: str | None = None, *, source: object = None
) -> Result:
    """Open the latest finished run in an output folder, or the one with this id.

    The latest is the last run of the latest date. Rows, zooms and unsaved diagrams read the run's
    source again; pass `source` if it was a DataFrame or has moved.
    """
    return Result(Analysis.load(get_spark(), path, run_id, source))
