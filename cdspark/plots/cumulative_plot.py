"""The cumulative plot (the paper's sections 2.2, 2.4 and 2.5)."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from cdspark import wording
from cdspark.kernels.thinning import points_to_keep
from cdspark.maths.toolbox.records import Array
from cdspark.plots import style
from cdspark.plots.subject import Subject
from cdspark.schema import joined_label

# A narrower stratum is named only if its gap is among the widest. Thinning blurs such widths.
_NARROWEST = 0.012
_MOST_EDGES = 150
# In points: the room between two slanted labels.
_LABEL_ROOM = 16
_LONGEST_LABEL = 20


def _draw_strata(ax: Axes, subject: Subject) -> str:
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


_TRIANGLE_WIDTH = 0.05
# Own scatter puts most design effects a little over 1, which is not worth a band.
_NOTABLE_EFFECT = 1.2
_MINOR_TICKS = 50
_MOST_DRAWN_POINTS = 20_000


def points(subject: Subject) -> tuple[Array, Array, Array]:
    """The steps' scores; and from the origin on, the curve's places and heights."""
    series = subject.series
    if len(series.k) > _MOST_DRAWN_POINTS:
        finer = series.weight_fraction * 10
        series = series.take(
            points_to_keep(finer, series.cumulative_difference, np.zeros(1, dtype=int))
        )
    across, up = np.append(0, series.weight_fraction), np.append(0, series.cumulative_difference)
    return series.score, across, up


def draw(ax: Axes, subject: Subject, *, mark: bool = False) -> Axes:
    scores, across, up = points(subject)
    reach = 2 * subject.statistics["sigma"]

    ax.axhline(0, color=style.LIGHT_GREY, linewidth=0.8)
    corners = [(0, -reach), (_TRIANGLE_WIDTH, 0), (0, reach)]
    ax.add_patch(
        Polygon(
            corners,
            facecolor="#eeeeee",
            edgecolor=style.GREY,
            label="triangle: ±2σ, the size of chance swings"
            + " if rows were independent" * bool(subject.names.cluster),
        )
    )
    effect = subject.statistics.get("design_effect") or 1.0
    has_band = not 1 / _NOTABLE_EFFECT < effect < _NOTABLE_EFFECT
    has_band |= effect > 1 and bool(subject.names.cluster)
    if has_band:
        _draw_band(ax, subject, reach * math.sqrt(effect), effect)
        reach *= math.sqrt(max(effect, 1))
    ax.plot(across, up, color="black", linewidth=1.2, zorder=3)
    is_departure = wording.is_departure(subject.statistics, subject.names)
    mark = mark and not is_departure
    if mark and subject.statistics["kuiper"] > 0:
        _mark_stretch(ax, subject, scores, across, up)

    ends = [draw_elsewhere(ax, subject)] if is_departure else []

    low, high = min(up.min(), -reach, *ends), max(up.max(), reach, *ends)
    span = high - low or 1.0
    # The band at the top is the legend's, so that it never covers the curve.
    band = (26 + 14 * (mark + has_band + len(ends))) / max(
        0.75 * style.size_in_points(ax)[1] - 40, 60
    )
    ax.set(xlim=(0, 1), ylim=(low - 0.05 * span, high + band * span))
    ax.legend(loc="upper left", frameon=False, fontsize=style.FONT_SIZE - 1)
    style.label_heights(ax)
    horizontal = lower_axis(ax, subject)
    _member_axis(ax, subject)
    _explain(ax, subject, horizontal)
    return ax


def draw_elsewhere(ax: Axes, subject: Subject) -> float:
    """Mark and return where the curve would end with the effect that is found elsewhere.

    A ratio's way there bends with the level, so it is drawn only where there is no score.
    """
    row, names = subject.statistics, subject.names
    end = float(row["mean_deviation"] - row["deviation_from_others"])
    line = "--" if names.interaction == "difference" or names.is_plain else "none"
    marker: dict[str, Any] = {"marker": "<", "markevery": [1], "clip_on": False}
    label = f"where it would end with the {names.interaction} elsewhere"
    ax.plot([0, 1], [0, end], linestyle=line, color=style.BAND, linewidth=1, label=label, **marker)
    return end


def _draw_band(ax: Axes, subject: Subject, reach: float, effect: float) -> None:
    cause = "these clusters" if subject.names.cluster else "its own scatter"
    cause = cause if effect > 1 else "the noise as measured"
    ax.axhspan(
        -reach,
        reach,
        color=style.BAND,
        alpha=0.13,
        linewidth=0,
        zorder=0,
        label=f"band: chance swings given {cause} (design effect {wording.number(effect, 2)})",
    )


def _mark_stretch(ax: Axes, subject: Subject, scores: Array, across: Array, up: Array) -> None:
    row, names = subject.statistics, subject.names
    if names.within or names.has_tranches or names.is_plain:  # many steps may have one value
        ends = sorted([up.argmin(), up.argmax()])
    else:
        ends = [
            scores.searchsorted(row["score_from"]),
            scores.searchsorted(row["score_to"], "right"),
        ]
    label = (
        f"Kuiper stretch{(', ' + wording.where(row, names)) * names.axis_has_ranges}: slope "
        f"{'+' * (row['range_deviation'] > 0)}{wording.number(row['range_deviation'])}"
    )
    ax.axvspan(*across[ends], color=style.ACCENT, alpha=0.06, linewidth=0)
    ax.plot(
        across[ends],
        up[ends],
        "o--",
        color=style.ACCENT,
        linewidth=1.2,
        markersize=4,
        label=label,
        clip_on=False,
        zorder=4,
    )


def lower_axis(ax: Axes, subject: Subject) -> str:
    """Returns its label."""
    names = subject.names
    if names.axis_is_strata:
        return _draw_strata(ax, subject)
    if names.axis_has_ranges:
        _score_axis(ax, subject)
        return f"{names.axis} (minor ticks: equal steps)"
    ax.set_xticks([])  # a position on the curve would mean nothing
    where = wording.where(subject.statistics, names)
    return names.score + f"; the gap is widest for {where}" * bool(where)


def _score_axis(ax: Axes, subject: Subject) -> None:
    """Major ticks are even in place. Minor ticks are even in score, to show its distribution."""
    scores, across = subject.series.score, subject.series.weight_fraction
    for intervals in (10, 5, 4, 2, 1):
        places = np.linspace(0, 1, intervals + 1)
        shown = scores[np.minimum(np.searchsorted(across, places - 1e-12), len(scores) - 1)]
        labels = style.score_labels(shown.tolist(), subject.names.axis_is_time)
        if style.labels_fit(labels, style.size_in_points(ax)[0]):
            break
    ax.set_xticks(places, labels)
    shares = np.linspace(0, 1, _MINOR_TICKS + 1)
    even_scores = scores[0] * (1 - shares) + scores[-1] * shares
    ax.set_xticks(np.unique(np.interp(even_scores / 2, scores / 2, across)), minor=True)


def _member_axis(ax: Axes, subject: Subject) -> None:
    """Major ticks give k/n. With weights, minor ticks at even A_k show how uneven those are."""
    so_far, across = np.append(0, subject.series.k), np.append(0, subject.series.weight_fraction)
    width = style.size_in_points(ax)[0]
    shares = np.linspace(0, 1, 11 if width > 300 else 6)
    places = np.interp(shares, so_far / so_far[-1], across)
    labels, last = [], -np.inf
    for share, place in zip(shares, places, strict=True):
        gap = 24 / width
        has_room = share == 1 or (place - last >= gap and 1 - place >= gap)
        labels.append(f"{share:.1f}" if has_room else "")
        last = place if has_room else last
    top = ax.secondary_xaxis("top")
    top.set_xticks(places, labels, fontsize=style.FONT_SIZE)
    note = subject.names.words.axis_note
    if not note and (subject.names.weight or subject.names.exposure):
        top.set_xticks(np.linspace(0, 1, 21), minor=True)
        note = (
            f"; minor ticks: equal shares of {'exposure' if subject.names.exposure else 'weight'}"
        )
    top.set_xlabel(
        style.wrapped(f"share of rows so far, k/n{note}", width), fontsize=style.FONT_SIZE
    )


def _explain(ax: Axes, subject: Subject, horizontal: str) -> None:
    names, width = subject.names, style.size_in_points(ax)[0]
    reading = f"Slope is deviation: rising means {names.direction}, falling means lower."
    size = style.FONT_SIZE + 1
    lines = [wording.printable(subject.title, 200), subject.summary, reading]
    title = "\n".join(style.wrapped(line, width, size, lines=4) for line in lines)
    ax.set_title(title, loc="left", **style.literal(size))
    style.label_axes(ax, horizontal, f"cumulative difference in {names.quantity}")
