"""Every tested subpopulation's effect against its size."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cdspark import wording
from cdspark.plots import style
from cdspark.plots.subject import Overview


def draw(ax: Axes, points: Overview) -> Axes:
    is_crowded = len(points.n) > 2000
    flagged = points.flagged.astype(bool)
    for chosen, colour, marker, label in (
        (~flagged, style.GREY, "o", "not flagged"),
        (flagged, style.ACCENT, "D", "flagged"),
    ):
        ax.plot(
            points.n[chosen],
            points.kuiper[chosen],
            marker,
            color=colour,
            markersize=2 if is_crowded else 4,
            alpha=0.7,
            markeredgewidth=0,
            label=label,
        )
    ax.set_xscale("log")
    low, high = points.n.min() / 1.6, points.n.max() * 1.6
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: wording.number(value)))
    ax.xaxis.set_minor_formatter(NullFormatter())
    tallest = points.kuiper.max() or 1
    ax.set_ylim(-0.04 * tallest, 1.08 * tallest)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=style.FONT_SIZE
    )
    style.label_heights(ax)
    style.label_axes(ax, "rows in the subpopulation", "effect (Kuiper statistic)")
    return ax
