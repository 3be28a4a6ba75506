"""The lower axis of a cumulative plot whose strata lie end to end."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cdspark import wording
from cdspark.plots import style
from cdspark.plots.subject import Subject
from cdspark.schema import joined_label

# A narrower stratum is named only if its gap is among the widest. Thinning blurs such widths.
_NARROWEST = 0.012
_MOST_EDGES = 150
# In points: the room between two slanted labels.
_LABEL_ROOM = 16
_LONGEST_LABEL = 20


def draw(ax: Axes, subject: Subject) -> str:
    """Name the strata where the gap is widest, and then the largest. Returns the axis's label."""
    names, series = subject.names, subject.series
    assert series.stratum is not None
    lasts = np.flatnonzero(np.append(series.stratum[1:] != series.stratum[:-1], True))
    labels, edges = series.stratum[lasts], np.append(0, series.weight_fraction[lasts])
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    entries = subject.statistics.get("widest") or ()
    widest = {joined_label(entry["stratum"]) for entry in entries if entry["stratum"] is not None}
    is_widest = np.array([label in widest for label in labels])

    named: list[int] = []
    room = _LABEL_ROOM / style.size_in_points(ax)[0]
    for stratum in np.lexsort([-widths, ~is_widest])[:_MOST_EDGES].tolist():
        matters = is_widest[stratum] or widths[stratum] >= _NARROWEST
        if matters and (np.abs(middles[named] - middles[stratum]) >= room).all():
            named.append(stratum)
    texts = [wording.printable(wording.label(labels[stratum]), _LONGEST_LABEL) for stratum in named]
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(middles[named], texts, **slanted, **style.literal())
    for stratum, text in zip(named, ax.get_xticklabels(), strict=True):
        text.set_color(style.ACCENT if is_widest[stratum] else "black")
    shown = (
        edges if len(edges) <= _MOST_EDGES else edges[[*named, *(stratum + 1 for stratum in named)]]
    )
    ax.vlines(shown, 0, 1, transform=ax.get_xaxis_transform(), color="#ececec", lw=0.6, zorder=0)

    inside = f", by {names.covariates} within each" * bool(names.scores)
    return f"strata of {names.strata}{inside}" + " (orange: widest gap)" * bool(is_widest.any())
