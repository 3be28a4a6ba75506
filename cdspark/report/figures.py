"""The report's figures, as addresses that hold their own data, each with how to read it."""

from collections.abc import Sequence
from typing import NamedTuple

from cdspark import wording
from cdspark.maths.paper.reliability import Diagram
from cdspark.plots import (
    balance_plot,
    funnel_plot,
    overview,
    plain_plot,
    reliability_plot,
    saving,
    trend_plot,
)
from cdspark.plots.subject import Overview, Peers, Subject
from cdspark.schema import Row
from cdspark.wording import Names


class Picture(NamedTuple):
    # A class of the style sheet.
    kind: str
    address: str
    # For a reader who cannot see it, and for one who can.
    description: str
    caption: str


def _how_to_read(subject: Subject) -> str:
    row, names = subject.statistics, subject.names
    said = f"Where the line rises, {names.direction}; the steeper, the wider the gap."
    if wording.is_departure(row, names):
        return f"{said} With the effect found elsewhere, it would end at the blue mark."
    said += " Chance alone mostly keeps it in the grey band."
    is_named = wording.telling_range(row, names) and not wording.is_pooled(row)
    return said + " The shaded range has the widest gap." * bool(is_named)


def curve(subject: Subject, date: object = None) -> Picture:
    """`date` is given where the page also shows other dates."""
    figure = saving.blank_figure(plain_plot.SIZE)
    plain_plot.draw(figure.subplots(), subject)
    caption = f"The rows of {date} alone. " * bool(date) + _how_to_read(subject)
    address = saving.as_data_uri(figure, "svg")
    return Picture("curve", address, f"Cumulative plot of {subject.title}", caption)


def trend(row: Row, days: Sequence[Row], names: Names) -> Picture:
    figure = saving.blank_figure(trend_plot.SIZE)
    trend_plot.draw(figure, days, names, row["pooled_since"])
    return Picture(
        "trend",
        saving.as_data_uri(figure, "svg"),
        f"The gap of {wording.who(row, names)} on each date, and its running total",
        "The gap on each date, and below it their running total. A steady climb or fall is a gap "
        "that lasts, and a bend is a change.",
    )


def diagram(subject: Subject, points: Diagram) -> Picture:
    figure = saving.blank_figure((4.6, 3.2))
    reliability_plot.draw(figure.subplots(), points, subject.names, subject.usual_binning)
    return Picture(
        "diagram",
        saving.as_data_uri(figure, "svg"),
        f"Reliability diagram of {subject.title}",
        "The same rows in bins. A single point may be off by chance.",
    )


def balance(row: Row) -> Picture:
    figure = saving.blank_figure(balance_plot.size_for(row))
    balance_plot.draw(figure.subplots(), row)
    description = "Balance of the covariates before and after matching"
    return Picture("balance-plot", saving.as_data_uri(figure, "svg"), description, "")


def sizes(points: Overview) -> Picture:
    figure = saving.blank_figure((7.5, 3.8))
    overview.draw(figure.subplots(), points)
    return Picture(
        "overview",
        saving.as_data_uri(figure, "png"),
        "Each tested subpopulation's Kuiper statistic against its number of rows",
        "Small subpopulations swing widely by chance, and in large ones small gaps can be seen.",
    )


def funnel(peers: Peers, by: str, names: Names) -> Picture:
    figure = saving.blank_figure((7.5, 4.4))
    funnel_plot.draw(figure.subplots(), peers, by, names)
    caption = "Chance alone keeps about 95% and 99.8% of gaps within these limits."
    if names.tolerance:
        caption += " They are limits for no gap at all, and not the tolerance."
    elif not (names.is_plain or names.interaction):
        caption += " A flag rests on the whole curve, so it can lie inside them."
    description = "Funnel plot: each subpopulation's gap against its effective rows"
    return Picture("overview", saving.as_data_uri(figure, "png"), description, caption)
