"""A finding's gap on each recent date, with its sign and its interval."""

from collections.abc import Sequence

from matplotlib import dates
from matplotlib.axes import Axes

from cdspark import wording
from cdspark.plots import style
from cdspark.schema import Row
from cdspark.wording import Names

SIZE = (7.5, 2.3)
_MOST_TICKS = 6


def draw(ax: Axes, days: Sequence[Row], names: Names) -> Axes:
    """The days are in order. One that was not tested is left blank."""
    scale = 100 if names.is_share else 1
    tested = [wording.as_told(day, names) for day in days if day["status"] == "ok"]
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for label, colour, face in (
        ("flagged", style.ACCENT, style.ACCENT),
        ("not flagged", style.GREY, "white"),
    ):
        chosen = [day for day in tested if day["flagged"] == (label == "flagged")]
        for day in filter(wording.has_interval, chosen):
            limits = scale * day["deviation_low"], scale * day["deviation_high"]
            ax.vlines(dates.date2num(day["date"]), *limits, color=colour, linewidth=1.2)
        if chosen:
            places = dates.date2num([day["date"] for day in chosen])
            gaps = [scale * day["mean_deviation"] for day in chosen]
            ax.plot(places, gaps, "o", color=colour, mfc=face, markersize=5, label=label)

    first, last = dates.date2num([days[0]["date"], days[-1]["date"]])
    margin, step = max(0.5, (last - first) / 40), int(last - first) // _MOST_TICKS + 1
    ax.set_xlim(first - margin, last + margin)
    ticks = range(int(last), int(first) - 1, -step)
    ax.set_xticks(ticks, [f"{dates.num2date(tick):%Y-%m-%d}" for tick in ticks])
    style.label_heights(ax)
    style.label_axes(ax, "", wording.gap_heading(names, False))
    style.legend_above(ax, 2)
    return ax
