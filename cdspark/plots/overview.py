"""Every tested subpopulation's effect against its size."""

from matplotlib.axes import Axes

from cdspark.plots import style
from cdspark.plots.subject import Overview


def draw(ax: Axes, points: Overview) -> Axes:
    style.mark_flags(ax, points.n, points.kuiper, points.flagged.astype(bool))
    style.size_axis(ax, points.n)
    tallest = points.kuiper.max() or 1
    ax.set_ylim(-0.04 * tallest, 1.08 * tallest)
    style.legend_above(ax, 2)
    style.label_heights(ax)
    style.label_axes(ax, "rows in the subpopulation", "effect (Kuiper statistic)")
    return ax
