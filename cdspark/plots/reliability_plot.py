"""Reliability diagrams, and the ground truth that they estimate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cdspark import wording
from cdspark.maths.paper.reliability import Diagram
from cdspark.maths.toolbox.records import Array
from cdspark.plots import style
from cdspark.wording import Names

_BINNINGS = {"width": "of equal width", "count": "of equal count", "norm": "of similar ‖W‖₂/‖W‖₁"}
_DAY = 86400
# Matplotlib overflows on axes much longer than this.
_LARGEST_AXIS = 1e300


def draw(ax: Axes, points: Diagram, names: Names, binning: str, title: str | None = None) -> Axes:
    shrink = 1e10 if np.abs(points.score).max() > _LARGEST_AXIS else 1.0
    points = replace(points, score=points.score / shrink)

    def line(name: str, replicate: int = 0) -> tuple[Array, Array]:
        drawn = points.take((points.line == name) & (points.replicate == replicate))
        return drawn.score, drawn.response

    for replicate in range(1, int(points.replicate.max()) + 1):
        once = "bootstrap" if replicate == 1 else None
        ax.plot(*line("bootstrap", replicate), color=style.LIGHT_GREY, linewidth=0.8, label=once)
    baseline, members = names.baseline, line("subpopulation")
    label, other = (wording.printable(names.say(words), 29) for words in names.words.lines)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1}
    if not baseline.matches:  # predictions should follow the diagonal
        ends = baseline.outcome.fixed_range or (points.score.min(), points.score.max())
        ax.plot(ends, ends, ":", color=style.GREY, label=other)
    for name in baseline.lines[1:]:
        ax.plot(*line(name), color=style.GREY, label=other, **dots)
    ax.plot(*members, color="black", label=label, **dots)

    heading = f"{wording.plural(len(members[0]), 'bin')} {_BINNINGS[binning]}"
    _finish(
        ax,
        f"{wording.printable(title, 200)}: {heading}" if title else heading,
        names,
        f"mean {names.outcome_quantity}",
        shrink,
    )
    return ax


def draw_truth(ax: Axes, rows: Mapping[str, Array], names: Names) -> Axes:
    """The true probabilities of a synthetic example."""
    scores, expected = rows["score"], rows["expected"]
    if "member" not in rows:
        ax.plot([0, 1], [0, 1], ":", color=style.GREY, label="ideal")
    else:
        ax.plot(
            scores,
            expected,
            ".",
            color=style.LIGHT_GREY,
            markersize=1,
            label="full population",
            rasterized=True,
        )
    member = rows.get("member", slice(None))
    ax.plot(
        scores[member],
        expected[member],
        ".",
        color="black",
        markersize=1.5,
        label="subpopulation" if "member" in rows else "truth",
        rasterized=True,
    )
    _finish(ax, "ground truth", names, "true probability", marker_scale=6)
    return ax


def _finish(
    ax: Axes,
    title: str,
    names: Names,
    vertical: str,
    shrink: float = 1.0,
    marker_scale: float = 1.0,
) -> None:
    width = style.size_in_points(ax)[0]
    if names.response_is_share:
        low, high = ax.get_ylim()
        margin = (high - low) / 50
        ax.set_ylim(max(low, -margin), min(high, 1 + margin))
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=style.FONT_SIZE - 1,
        columnspacing=1,
        handlelength=1.4,
        borderaxespad=0,
        borderpad=0.2,
        markerscale=marker_scale,
    )
    for text in legend.get_texts():
        text.set(**style.literal(style.FONT_SIZE - 1))
    style.label_heights(ax, as_percent=names.response_is_share)
    ax.set_title(
        style.wrapped(title, width, style.FONT_SIZE + 1),
        loc="left",
        pad=17,  # the legend's room
        **style.literal(style.FONT_SIZE + 1),
    )
    style.label_axes(ax, names.diagram_score, vertical)

    (low, high), is_time = ax.get_xlim(), names.score_is_time and not names.is_matched
    unit = next((unit for unit in (_DAY, 3600, 60) if is_time and high - low > 4 * unit), 1)
    for intervals in (7, 5, 4, 3, 2, 1):
        locator = MaxNLocator(intervals, integer=is_time, min_n_ticks=1)
        ticks = [
            tick * unit
            for tick in np.asarray(locator.tick_values(low / unit, high / unit)).tolist()
            if low <= tick * unit <= high
        ]
        ticks = [0.0 if abs(tick) < 1e-12 * (high - low) else tick for tick in ticks] or [low]
        labels = style.score_labels([tick * shrink for tick in ticks], is_time)
        if style.labels_fit([*labels, ""], width):
            break
    ax.set_xticks(ticks, labels)
