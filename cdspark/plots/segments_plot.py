"""Subpopulations one below the other: their gaps against a tolerance, or their effects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from cdspark import wording
from cdspark.plots import style
from cdspark.schema import Row
from cdspark.wording import Names

_WITHIN = "#15803d"
_VERDICTS = {
    "beyond": (style.ACCENT, "D"),
    "undecided": (style.GREY, "s"),
    "within": (_WITHIN, "o"),
}
# A few wide bounds would squeeze the band, so the axis ends at so many tolerances, or the gaps.
_MOST_TOLERANCES = 5


def size_for(rows: Sequence[Row]) -> tuple[float, float]:
    return 7.5, 1.1 + 0.21 * len(rows)


def _finish(ax: Axes, rows: Sequence[Row], names: Names, horizontal: str) -> Axes:
    labels = [wording.printable(wording.who(row, names), 42) for row in rows]
    ax.set_yticks(range(len(rows)), labels, **style.literal())
    ax.set_ylim(len(rows) - 0.4, -0.6)
    style.legend_above(ax, 4)
    style.label_axes(ax, horizontal, "")
    return ax


def draw_verdicts(ax: Axes, rows: Sequence[Row], names: Names) -> Axes:
    """Each row has a bound. A point is its mean gap, and a line runs on to its bound."""
    told = [wording.as_told(row, names) for row in rows]
    gaps, bounds, observed = (
        np.array([row[name] for row in told])
        for name in ("deviation_from_others", "gap_bound", "observed")
    )
    if isinstance(names.tolerance, str):
        band, unit = float(names.tolerance.removesuffix("%")), ", % of what is expected"
        scale = 100 / np.maximum(np.abs(observed - gaps), 1e-9 * bounds)
    else:
        scale, unit = np.full(len(rows), 100 if names.is_share else 1), ", points" * names.is_share
        band = (names.tolerance or 0) * scale[0]
    gaps, bounds = gaps * scale, bounds * scale
    ax.axvspan(-band, band, color=_WITHIN, alpha=0.12, linewidth=0, label="tolerance")
    ax.axvline(0, color=style.LIGHT_GREY, linewidth=0.8)
    for verdict, (colour, marker) in _VERDICTS.items():
        if len(at := np.flatnonzero([row["verdict"] == verdict for row in rows])):
            ends = np.copysign(bounds[at], gaps[at])
            ax.hlines(at, 0, ends, color=colour, linewidth=1)
            ax.plot(ends, at, "|", color=colour, markersize=7)
            ax.plot(gaps[at], at, marker, color=colour, markersize=4.5, label=verdict)
    end = max(min(bounds.max(), _MOST_TOLERANCES * band), np.abs(gaps).max(), band)
    ax.set_xlim(-1.08 * end, 1.08 * end)
    return _finish(
        ax,
        rows,
        names,
        f"gap in {names.quantity}{unit}; a point is the mean gap, and its line ends at the bound",
    )


def draw_effects(ax: Axes, rows: Sequence[Row], names: Names) -> Axes:
    """Each row's effect with its interval. The first may be the whole dataset."""
    columns = wording.effect_columns(names)
    numbers = np.array([[row[name] for name in columns] for row in rows], float)
    effects, lows, highs = numbers.T * wording.effect_scale(names)
    is_whole = np.array([row["by"] is None for row in rows])
    is_flagged = np.array([bool(row["flagged"]) for row in rows]) & ~is_whole
    is_echo = np.array([bool(row["explained_by_rank"]) for row in rows]) & is_flagged
    ax.axvline(float(names.interaction == "ratio"), color=style.GREY, linewidth=0.8)
    for overall in effects[is_whole][:1]:
        ax.axvline(overall, color=style.BAND, linewidth=0.8, linestyle="--")
    for chosen, colour, marker, label in (
        (is_whole, style.BAND, "s", "overall"),
        (is_flagged & ~is_echo, style.ACCENT, "D", "differs" if names.interaction else "flagged"),
        (is_echo, style.GREY, "D", "explained by a finding"),
        (~is_whole & ~is_flagged, style.GREY, "o", "not flagged"),
    ):
        if len(at := np.flatnonzero(chosen)):
            ax.hlines(at, lows[at], highs[at], color=colour, linewidth=1.2)
            ax.plot(effects[at], at, marker, color=colour, markersize=4.5, label=label)
    group, other = names.sides
    horizontal = f"{names.quantity} for {group} against {other}: {wording.effect_heading(names)}"
    return _finish(ax, rows, names, horizontal)
