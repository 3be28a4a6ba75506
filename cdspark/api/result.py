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
    """The answer of `screen`, `calibrate` or `compare`, or a stored one from `load`.

    `findings` is the place to start. `statistics` has every subpopulation, and `curve` one of them.

    Examples
    --------
    >>> result = cdspark.screen(flights, score="dep_delay", response="late", by="carrier")
    >>> finding = result.findings().iloc[0]
    >>> finding.by, finding.subpopulation
    ('carrier', 'MQ')
    >>> result.rows("carrier", "MQ").count() == result.curve("carrier", "MQ").n
    True
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    @property
    def run(self) -> Run:
        """The run's entry: its options, its numbers of rows and of flags, and its notes."""
        return self._analysis.run

    @run.setter
    def run(self, run: Run) -> None:
        self._analysis.run = run

    @property
    def verdict(self) -> str | None:
        """With a tolerance: "within", "beyond" or "undecided". `run.verdict()` says why."""
        return self.run.judgement.verdict if self.run.judgement else None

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
        """The first rows of the ranking: the flagged ones, and then the other tested ones.

        Parameters
        ----------
        n : int
            How many.
        sort : {"evidence", "effect"}
            Rank by the p-value, or by Kuiper's statistic.

        Returns
        -------
        pandas.DataFrame
            The columns of `statistics`, and `finding`, which says each row in a sentence.

        Examples
        --------
        >>> len(result.top(3, sort="effect"))
        3
        """
        return self._with_sentences(self._analysis.ranked(n, sort))

    def findings(self) -> pd.DataFrame:
        """The flagged rows that the others do not explain, in the order chosen.

        In `statistics`, every other flagged row that was examined names the finding that explains
        it, in `explained_by`, or else `stands_alone`.

        Returns
        -------
        pandas.DataFrame
            The columns of `top`.

        Examples
        --------
        >>> result.findings().finding[0][:21]
        'carrier = MQ: late is'
        """
        return self._with_sentences(self._analysis.findings())

    def _with_sentences(self, rows: Sequence[Row]) -> pd.DataFrame:
        found = [{**row, "finding": wording.sentence(row, self.run.names)} for row in rows]
        return pd.DataFrame(found, columns=[*STATISTICS, "finding"])

    def curve(self, by: By = None, subpopulation: object = ANY, *, dataset: object = ANY) -> Curve:
        """One subpopulation, to plot, zoom into or bin.

        With no arguments it is the whole dataset of a calibration or a comparison.

        Parameters
        ----------
        by : str or sequence of str, optional
            The grouping's column, the columns of a cross, or a named subpopulation's own name.
        subpopulation : optional
            The column's value: a tuple for a cross, and None for null.
        dataset : optional
            The dataset's value, if there are several.

        Returns
        -------
        Curve

        Examples
        --------
        >>> result.curve("carrier", "MQ").mean_deviation > 0
        True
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

        It is an error if the source has changed since the run.

        Parameters
        ----------
        by, subpopulation, dataset
            Which subpopulation, as for `curve`.
        widest : bool
            Keep only the rows where the gap is widest.
        against : bool
            In a comparison, give the other group.

        Returns
        -------
        pyspark.sql.DataFrame

        Examples
        --------
        >>> result.rows("carrier", "MQ", widest=True).first().carrier
        'MQ'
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
        """The condition, in Spark SQL on the source's columns, that picks the same rows as `rows`.

        Parameters
        ----------
        by, subpopulation, dataset
            Which subpopulation, as for `curve`.
        widest : bool
            Keep only the rows where the gap is widest.
        against : bool
            In a comparison, give the other group.

        Returns
        -------
        str

        Examples
        --------
        >>> result.condition("carrier", "MQ").split(" AND ")[0]
        "carrier = 'MQ'"
        """
        row, run = self._row(by, subpopulation, dataset), self.run
        sql = run.names.sql or self._analysis.details.with_source_columns().names.sql
        assert sql is not None
        return condition(row, run.names, sql, run.dropped, widest=widest, against=against)

    def funnel(self, by: By = None, *, dataset: object = ANY, ax: "Axes | None" = None) -> "Axes":
        """Draw each gap of one grouping against its size, between the limits of chance.

        Parameters
        ----------
        by : str or sequence of str, optional
            The grouping. A run's only one need not be named.
        dataset : optional
            The dataset's value, if there are several.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = result.funnel("carrier")
        """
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
        """Draw one subpopulation's cumulative plot.

        Parameters
        ----------
        by, subpopulation, dataset
            Which subpopulation, as for `curve`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = result.plot("carrier", "MQ")
        """
        return self.curve(by, subpopulation, dataset=dataset).plot(ax)

    def drill_down(
        self, by: By = None, subpopulation: object = ANY, *, dataset: object = ANY
    ) -> "Figure":
        """Draw one subpopulation's cumulative plot beside its reliability diagrams.

        Parameters
        ----------
        by, subpopulation, dataset
            Which subpopulation, as for `curve`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(result.drill_down("carrier", "MQ").axes)
        3
        """
        return self.curve(by, subpopulation, dataset=dataset).drill_down()

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        diagrams: int = 10,
        sort: str = "evidence",
        pool: int | None = None,
    ) -> str:
        """Add this run to an output folder.

        If the source has changed and the diagrams cannot be had, the run is written without them.

        Parameters
        ----------
        path : path or URI
            The folder, which may hold other runs.
        diagrams : int
            How many rows, findings first, have their reliability diagrams saved.
        sort : {"evidence", "effect"}
            Rank by the p-value, or by Kuiper's statistic.
        pool : int, optional
            First add up the evidence of the folder's last so many dates, this one among them. They
            must hold different rows. The result's own flags, findings and verdict change too.

        Returns
        -------
        str
            The run's id.

        Examples
        --------
        >>> result.write(folder) == result.run.run_id
        True
        """
        store = Store(self._analysis.spark, path)
        self._analysis.pool_with(store, pool)
        self._analysis.write(store, diagrams, sort)
        return str(self.run.run_id)

    def write_table(self, name: str, *, job: str | None = None) -> None:
        """Add the statistics and their sentences to a catalog table, unless it has this run.

        Parameters
        ----------
        name : str
            The table, which is created if need be.
        job : str, optional
            What tells the questions in one table apart. The default is the run's name in its
            nightly file, or else its output folder's name, or else the command.

        Examples
        --------
        >>> result.write_table("flight_findings", job="carriers")
        """
        self._analysis.publish(name, job)

    def report(
        self, path: str | os.PathLike[str], *, top: int = 10, sort: str = "evidence"
    ) -> Path:
        """Write the report, as one self-contained HTML file on this machine.

        Parameters
        ----------
        path : path
        top : int
            How many findings get a figure.
        sort : {"evidence", "effect"}
            Rank by the p-value, or by Kuiper's statistic.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> result.report(folder / "report.html", top=1).name
        'report.html'
        """
        summary = gathering.summarise(self._analysis, top, sort, gathering.TABLE_ROWS)
        return gathering.save_report(self._analysis, summary, path)

    def html(self, *, top: int = 10, sort: str = "evidence") -> str:
        """The report as text, for `displayHTML`, mail or MLflow's `log_text`.

        Parameters
        ----------
        top : int
            How many findings get a figure.
        sort : {"evidence", "effect"}
            Rank by the p-value, or by Kuiper's statistic.

        Returns
        -------
        str

        Examples
        --------
        >>> "carrier = MQ" in result.html(top=0)
        True
        """
        return gathering.page(
            self._analysis, gathering.summarise(self._analysis, top, sort, gathering.TABLE_ROWS)
        )

    def __repr__(self) -> str:
        run, verdict = self.run, f"{self.verdict}, " if self.verdict else ""
        return (
            f"<Result of {run.command}: {verdict}{run.flagged:,} flagged of "
            f"{wording.plural(run.subpopulations, 'subpopulation')}, "
            f"{wording.plural(run.rows_used, 'row')}>"
        )

    def _repr_html_(self) -> str:
        return gathering.notebook_page(self._analysis)


def load(
    path: str | os.PathLike[str], run_id: str | None = None, *, source: object = None
) -> Result:
    """Open a stored run.

    Parameters
    ----------
    path : path or URI
        The output folder.
    run_id : str, optional
        The default is the last finished run of the latest date.
    source : optional
        Where the run's rows are, if they were a DataFrame or have moved. Rows, zooms and unsaved
        diagrams read them again.

    Returns
    -------
    Result

    Examples
    --------
    >>> run_id = result.write(folder)
    >>> cdspark.load(folder).run.run_id == run_id
    True
    """
    return Result(Analysis.load(get_spark(), path, run_id, source))
