"""A finding's gap on each recent date with its interval, above the running sum of those gaps."""

import datetime
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cdspark import wording
from cdspark.plots import style
from cdspark.schema import Row
from cdspark.wording import Names

SIZE = (4.6, 3.0)
_MOST_TICKS = 4


def _has_gap(day: Row) -> bool:
    """A date with too few rows to test has no interval, but it adds to the sum."""
    is_small = day["status"] == "too_small" and day["deviation_from_others"] is not None
    return is_small or day["status"] == "ok"


def _draw_gaps(ax: Axes, days: Sequence[Row], names: Names) -> None:
    scale = 100 if names.is_share else 1
    for label, colour, face in (
        ("flagged", style.ACCENT, style.ACCENT),
        ("not flagged", style.GREY, "white"),
    ):
        chosen = [day for day in days if day["flagged"] == (label == "flagged")]
        for day in filter(wording.has_interval, chosen):
            limits = scale * day["deviation_low"], scale * day["deviation_high"]
            ax.vlines(dates.date2num(day["date"]), *limits, color=colour, linewidth=1.2)
        if chosen:
            places = dates.date2num([day["date"] for day in chosen])
            gaps = [scale * day["mean_deviation"] for day in chosen]
            ax.plot(places, gaps, "o", color=colour, mfc=face, markersize=4, label=label)
    style.label_axes(ax, "", wording.gap_heading(names, False))


def _draw_running_sum(ax: Axes, days: Sequence[Row]) -> None:
    """Each date adds its gap times its rows. The sum starts from 0 just before the first."""
    if days:
        places = dates.date2num([day["date"] for day in days])
        sums = np.cumsum([0, *(day["mean_deviation"] * day["n"] for day in days)])
        ax.plot([places[0] - 1, *places], sums, color="black", linewidth=1.4)
    style.label_axes(ax, "", "running total")


def draw(figure: Figure, days: Sequence[Row], names: Names, since: datetime.date | None) -> Figure:
    """The days are in order. One with no gap is left blank. `since` is marked."""
    above, below = figure.subplots(2, sharex=True)
    told = [wording.as_told(day, names) for day in days if _has_gap(day)]
    _draw_gaps(above, told, names)
    _draw_running_sum(below, told)
    for ax in (above, below):
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        if since:
            place, label = dates.date2num(since) - 0.5, "began"
            ax.axvline(place, color=style.BAND, linewidth=1, linestyle="--", label=label)
        style.label_heights(ax)
    style.legend_above(above, 3)

    first, last = dates.date2num([days[0]["date"], days[-1]["date"]])
    margin, step = max(0.5, (last - first) / 40), int(last - first) // _MOST_TICKS + 1
    below.set_xlim(first - 1 - margin, last + margin)
    ticks = range(int(last), int(first) - 1, -step)
    below.set_xticks(ticks, [f"{dates.num2date(tick):%Y-%m-%d}" for tick in ticks])
    return figure
