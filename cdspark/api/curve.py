"""One subpopulation's curve, whether it came from arrays or from Spark."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from cdspark.errors import InputError
from cdspark.maths.paper.reliability import Diagram, DiagramKind
from cdspark.maths.paper.statistics import Series
from cdspark.options.checks import check_choice, check_number, check_whole
from cdspark.options.delivery import BIN_COUNTS, BINNINGS
from cdspark.plots.subject import Subject
from cdspark.schema import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Origin(Protocol):
    """The rows behind a curve."""

    def zoom(self, low: float, high: float) -> tuple[Row, Series]:
        """The statistics and series of the steps in a closed range of scores."""

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        """The member's score at this rank from 1, and how many members are at or below it."""

    def diagrams(self, kinds: Sequence[DiagramKind]) -> list[Diagram]:
        """The points of a reliability diagram of each kind."""


class Curve:
    """The cumulative differences of one subpopulation, from `cumulative` or `Result.curve`.

    The columns of `statistics` and `series` are also attributes.

    Examples
    --------
    >>> table = cdspark.synthetic("calibration_linear_1000")
    >>> curve = cdspark.cumulative(table.score, table.response, calibration=True)
    >>> curve.n, curve.kuiper > 5 * curve.sigma
    (1000, True)
    """

    def __init__(self, subject: Subject, origin: Origin, whole: Subject | None = None) -> None:
        self._subject, self._origin, self._whole = subject, origin, whole or subject

    @property
    def statistics(self) -> dict[str, Any]:
        """The curve's row of the statistics, by column. A value that it lacks is None."""
        return dict(self._subject.statistics)

    @property
    def series(self) -> pd.DataFrame:
        """The curve's points, without the origin.

        The columns are `k`, `score`, `weight_fraction`, `cumulative_difference` and any `stratum`.
        """
        frame = pd.DataFrame(vars(self._subject.series))
        return frame if self._subject.names.axis_is_strata else frame.drop(columns="stratum")

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            for values in (self._subject.statistics, vars(self._subject.series)):
                if name in values:
                    return values[name]
        raise AttributeError(f"'Curve' object has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<Curve of {self._subject.title}: {self._subject.summary}>"

    def zoom(
        self, *, scores: tuple[Any, Any] | None = None, fraction: float | None = None
    ) -> "Curve":
        """The curve over a part of its axis.

        The steps keep their bins, and everything else is computed again for them alone.

        Parameters
        ----------
        scores : pair, optional
            A closed range, in which None leaves an end open. With strata it applies in each of
            them. With `along`, it is a range of that.
        fraction : float, optional
            In place of a range: keep the steps with k/n at most this.

        Returns
        -------
        Curve

        Examples
        --------
        >>> curve.zoom(fraction=0.5).n
        500
        """
        if (scores is None) == (fraction is None):
            raise InputError("Zoom needs either a range of scores or a fraction.")
        names = self._subject.names
        if names.is_plain:
            raise InputError("With no score, the curve is one step, and has no part to zoom to.")
        if names.has_tranches and scores is None:
            raise InputError(f"The rows come in tranches of {names.axis}. Zoom to a range of it.")
        if names.axis_is_strata and (scores is None or not names.scores):
            raise InputError(
                "Strata lie end to end, so only a range of a score can be zoomed. To look at some "
                "of the strata, run again on their rows alone."
            )
        low, high = self._range(scores) if scores is not None else self._leading(fraction)
        statistics, series = self._origin.zoom(low, high)
        zoomed = replace(self._whole, statistics=statistics, series=series, is_zoomed=True)
        return Curve(zoomed, self._origin, self._whole)

    def _range(self, scores: tuple[Any, Any]) -> tuple[float, float]:
        def bound(value: Any, otherwise: float) -> float:
            if value is None:
                return otherwise
            if self._subject.names.axis_is_time and not isinstance(value, int | float):
                return pd.Timestamp(value).value // 1000 / 1e6
            return float(value)

        try:
            low, high = scores
            return bound(low, float("-inf")), bound(high, float("inf"))
        except (TypeError, ValueError):
            raise InputError(
                f"The zoom must be a lowest and a highest score, not {scores!r}."
            ) from None

    def _leading(self, fraction: float | None) -> tuple[float, float]:
        rank = int(check_number("fraction", fraction, 0, 1) * self._whole.statistics["n"] + 1e-9)
        score, so_far = self._origin.score_at_rank(max(rank, 1))
        return float("-inf"), score if so_far <= rank else math.nextafter(score, -math.inf)

    def plot(self, ax: "Axes | None" = None, *, mark: bool = False) -> "Axes":
        """Draw the cumulative plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        mark : bool
            Show the stretch that gives the Kuiper statistic.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = curve.plot(mark=True)
        """
        from cdspark.plots import cumulative_plot, style

        return cumulative_plot.draw(ax or style.new_axes(), self._subject, mark=mark)

    def _diagrams(
        self, binning: str | None, bin_counts: Sequence[int]
    ) -> tuple[str, list[Diagram]]:
        binning = check_choice("binning", binning or self._subject.usual_binning, BINNINGS)
        counts = [check_whole("bins", bins, 1, 1000) for bins in bin_counts]
        return binning, self._origin.diagrams([(binning, bins) for bins in counts])

    def reliability(self, bins: int = 10, binning: str | None = None) -> pd.DataFrame:
        """The points of a reliability diagram. It covers all scores, even for a zoomed curve.

        Parameters
        ----------
        bins : int
            How many.
        binning : {"width", "count", "norm"}, optional
            Equal widths, equal counts, or a similar ‖W‖₂/‖W‖₁. The default is "norm" with
            weights and "count" without.

        Returns
        -------
        pandas.DataFrame
            `line`, `replicate`, `score`, `response` and `n`.

        Examples
        --------
        >>> curve.reliability(4).query("replicate == 0").n.tolist()
        [250, 250, 250, 250]
        """
        return pd.DataFrame(vars(self._diagrams(binning, [bins])[1][0]))

    def plot_reliability(
        self, bins: int = 10, binning: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a reliability diagram.

        Parameters
        ----------
        bins, binning
            As for `reliability`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = curve.plot_reliability(20, "width")
        """
        from cdspark.plots import reliability_plot, style

        binning, (points,) = self._diagrams(binning, [bins])
        return reliability_plot.draw(
            ax or style.new_axes(), points, self._subject.names, binning, self._whole.title
        )

    def drill_down(
        self,
        bins: Sequence[int] = BIN_COUNTS,
        binning: str | None = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw the marked cumulative plot beside a reliability diagram for each number of bins.

        Parameters
        ----------
        bins : sequence of int
            The numbers of bins.
        binning : optional
            As for `reliability`.
        figure : matplotlib.figure.Figure, optional
            Where to draw. By default a new one is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(curve.drill_down(bins=[5]).axes)
        2
        """
        from cdspark.plots import drill_down, style

        binning, diagrams = self._diagrams(binning, [bins] if isinstance(bins, int) else bins)
        return drill_down.draw(figure or style.new_figure(), self._subject, diagrams, binning)
