"""The balance plot: how far apart the two sides' covariates are, before and after matching."""

import numpy as np
from matplotlib.axes import Axes

from cdspark import wording
from cdspark.plots import style
from cdspark.schema import Row

# The usual limit of good balance, in standard deviations.
_GOOD = 0.1


def size_for(row: Row) -> tuple[float, float]:
    return 5.2, 1.15 + 0.3 * len(row["balance"])


def _standardised(entry: Row, ours: str, theirs: str) -> float:
    if entry[ours] is None or entry[theirs] is None:
        return np.nan
    return float((entry[ours] - entry[theirs]) / entry["sd"]) if entry["sd"] else 0.0


def draw(ax: Axes, row: Row) -> Axes:
    entries = row["balance"]
    heights = -np.arange(len(entries))
    before = [_standardised(entry, "mean", "others_mean") for entry in entries]
    after = [_standardised(entry, "matched_mean", "matched_others_mean") for entry in entries]
    ax.axvspan(-_GOOD, _GOOD, color="#eeeeee", linewidth=0, label=f"within {_GOOD}")
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.hlines(heights, before, after, color=style.LIGHT_GREY)
    ax.plot(before, heights, "o", color=style.GREY, markerfacecolor="white", label="all rows")
    ax.plot(after, heights, "o", color=style.ACCENT, markersize=5, label="matched")

    reach = 1.15 * np.nanmax(np.abs([*before, *after, 2 * _GOOD]))
    ax.set(xlim=(-reach, reach), ylim=(heights[-1] - 0.6, 0.6))
    labels = [wording.printable(entry["covariate"], 24) for entry in entries]
    ax.set_yticks(heights, labels, **style.literal())
    style.label_axes(ax, "difference in means, in standard deviations", "")
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=style.FONT_SIZE - 1,
        borderaxespad=0,
    )
    return ax
