"""The funnel plot: each subpopulation's gap against its size, between the limits of chance."""

import numpy as np
from matplotlib.axes import Axes

from cdspark import wording
from cdspark.maths.toolbox.records import Array
from cdspark.plots import style
from cdspark.plots.subject import Peers

# The customary limits, as normal quantiles, and their lines.
_LIMITS = {"95%": (1.96, "--"), "99.8%": (3.09, ":")}
_MOST_NAMED = 12


def draw(ax: Axes, peers: Peers, by: str, names: wording.Names) -> Axes:
    """A size is the number of typical rows that would be as precise, so one funnel fits all."""
    scale = 100 if names.is_share else 1
    of_one_row = np.median(peers.chance * np.sqrt(peers.n))
    sizes, gaps = (of_one_row / peers.chance) ** 2, peers.gap * scale
    across = np.geomspace(*style.size_axis(ax, sizes), 100)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for label, (z, line) in _LIMITS.items():
        reach = z * scale * of_one_row / np.sqrt(across)
        ax.plot(across, reach, line, color=style.BAND, linewidth=1, label=f"{label} limits")
        ax.plot(across, -reach, line, color=style.BAND, linewidth=1)
    style.mark_flags(ax, sizes, gaps, peers.flagged)
    tallest = 1.15 * max(np.abs(gaps).max(), 2 * scale * np.median(peers.chance))
    ax.set_ylim(-tallest, tallest)
    _name_flagged(ax, peers, sizes, gaps)
    style.legend_above(ax, 4)
    style.label_heights(ax)
    title = f"{names.question}: each {wording.printable(by, 60)}"
    width, size = style.size_in_points(ax)[0], style.FONT_SIZE + 1
    ax.set_title(style.wrapped(title, width, size), loc="left", pad=22, **style.literal(size))
    vertical = f"gap in {names.quantity}" + " from the effect elsewhere" * bool(names.interaction)
    style.label_axes(ax, "effective rows", vertical + ", points" * names.is_share)
    return ax


def _name_flagged(ax: Axes, peers: Peers, sizes: Array, gaps: Array) -> None:
    """The strongest, as far as their names keep apart."""
    places = (ax.transData + ax.transAxes.inverted()).transform(np.column_stack([sizes, gaps]))
    named: list[int] = []
    for index in np.argsort(-np.abs(peers.gap) / peers.chance * peers.flagged)[
        :_MOST_NAMED
    ].tolist():
        is_near = (np.abs(places[named] - places[index]) < (0.1, 0.045)).all(axis=1)
        if peers.flagged[index] and not is_near.any():
            named.append(index)
            side = -1 if places[index, 0] > 0.8 else 1
            ax.annotate(
                wording.printable(wording.label(peers.label[index]), 20),
                (sizes[index], gaps[index]),
                (4 * side, 3),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                **style.literal(style.FONT_SIZE - 1),
            )
