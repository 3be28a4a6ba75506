"""The cumulative plot for a reader with no statistics: the curve, chance, and the named range.

Its heights have no numbers, since they would read as another size of the gap.
"""

import math

from matplotlib.axes import Axes

from cdspark import wording
from cdspark.plots import cumulative_plot, style
from cdspark.plots.subject import Subject

# Its text is still legible on a phone.
SIZE = (4.6, 2.6)


def draw(ax: Axes, subject: Subject) -> Axes:
    row, names = subject.statistics, subject.names
    scores, across, up = cumulative_plot.points(subject)
    if wording.is_departure(row, names):
        cumulative_plot.draw_elsewhere(ax, subject)
    else:
        reach = 2 * row["sigma"] * math.sqrt(row["design_effect"] or 1)
        ax.axhspan(-reach, reach, color=style.LIGHT_GREY, alpha=0.6, linewidth=0)
        if ends := wording.telling_range(row, names):
            steps = [scores.searchsorted(ends[0]), scores.searchsorted(ends[1], "right")]
            ax.axvspan(*across[steps], color=style.ACCENT, alpha=0.12, linewidth=0)
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    ax.plot(across, up, color="black", linewidth=1.4, zorder=3)
    ax.set(xlim=(0, 1), yticks=[])
    ax.spines[["top", "right"]].set_visible(False)
    horizontal = cumulative_plot.lower_axis(ax, subject)
    if names.axis_has_ranges:
        horizontal = f"rows in order of {names.axis}"
        ax.set_xticks([], minor=True)
    elif not names.axis_is_strata:
        horizontal = f"rows in order of likeness in {names.covariates}"
    style.label_axes(ax, horizontal, "gap, added up")
    return ax
