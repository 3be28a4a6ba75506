"""What all figures share: colours, text that stays text, and ticks that fit."""

import re
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cdspark import wording
from cdspark.maths.toolbox.records import Array

ACCENT = "#c2410c"
BAND = "#2563eb"
GREY = "#8a8a8a"
LIGHT_GREY = "#d6d6d6"
SIZE = (7.5, 5.4)
FONT_SIZE = 9
# A generous average width of a character, as a share of the font size.
_CHARACTER_WIDTH = 0.6
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "WenQuanYi Zen Hei",
)


def new_figure() -> Figure:
    from matplotlib import pyplot  # so that notebooks show it

    return pyplot.figure(figsize=SIZE, layout="constrained")


def new_axes() -> Axes:
    return new_figure().subplots()


@cache
def _installed_fallbacks() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _FALLBACK_FONTS if name in installed]


def literal(size: float = FONT_SIZE) -> dict[str, Any]:
    """Text properties under which a user's `$` is a dollar sign."""
    family = [*rcParams["font.family"], *_installed_fallbacks()]
    return {"parse_math": False, "usetex": False, "fontsize": size, "fontfamily": family}


def size_in_points(ax: Axes) -> tuple[float, float]:
    """The axes' size before the layout runs, which is close to their size after it."""
    points = 72 / ax.figure.dpi
    return ax.bbox.width * points, ax.bbox.height * points


def wrapped(text: str, points: float, size: float = FONT_SIZE, lines: int = 3) -> str:
    width = max(12, int(points / (size * _CHARACTER_WIDTH)))
    # A no-break space keeps "q < 0.01" on one line.
    joined = re.sub(r"\b([pq]) ([<=]) ", "\\1\u00a0\\2\u00a0", text)
    return textwrap.fill(joined, width, max_lines=lines, placeholder=" …").replace("\u00a0", " ")


def text_width(text: str) -> float:
    return max(map(len, text.split("\n"))) * FONT_SIZE * _CHARACTER_WIDTH


def score_labels(scores: Sequence[float], is_time: bool) -> list[str]:
    return [label.replace(" ", "\n") for label in wording.scores(list(scores), is_time, digits=3)]


def labels_fit(labels: Sequence[str], points: float) -> bool:
    return (max(map(text_width, labels)) + FONT_SIZE) * (len(labels) - 1) <= points


def label_axes(ax: Axes, horizontal: str, vertical: str) -> None:
    width, height = size_in_points(ax)
    ax.set_xlabel(wrapped(horizontal, width), **literal())
    ax.set_ylabel(wrapped(vertical, 0.8 * height), **literal())
    ax.tick_params(labelsize=FONT_SIZE)


def label_heights(ax: Axes, *, as_percent: bool = False) -> None:
    """Write each vertical tick in full. Matplotlib's shared offset is easy to miss."""
    low, high = ax.get_ylim()
    # A label at the very bottom would touch the first label of the lower axis.
    ticks = [tick for tick in ax.get_yticks().tolist() if low + (high - low) / 50 <= tick <= high]
    if len(ticks) > 1:
        step = ticks[1] - ticks[0]
        ticks = [0.0 if abs(tick) < 1e-9 * step else tick for tick in ticks]
        labels = wording.scores([round(100 * tick, 12) for tick in ticks] if as_percent else ticks)
        ax.set_yticks(ticks, [label + "%" * as_percent for label in labels])


def size_axis(ax: Axes, sizes: Array) -> tuple[float, float]:
    """A logarithmic lower axis. Returns its ends."""
    ax.set_xscale("log")
    low, high = sizes.min() / 1.6, sizes.max() * 1.6
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: wording.number(value)))
    ax.xaxis.set_minor_formatter(NullFormatter())
    return low, high


def mark_flags(ax: Axes, across: Array, up: Array, flagged: Array) -> None:
    """A point for each subpopulation."""
    for chosen, colour, marker, label in (
        (~flagged, GREY, "o", "not flagged"),
        (flagged, ACCENT, "D", "flagged"),
    ):
        ax.plot(
            across[chosen],
            up[chosen],
            marker,
            color=colour,
            markersize=2 if len(across) > 2000 else 4,
            alpha=0.7,
            markeredgewidth=0,
            label=label,
        )


def legend_above(ax: Axes, columns: int) -> None:
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=FONT_SIZE
    )
