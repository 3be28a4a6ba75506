"""A cumulative plot that is small enough to stand beside its sentence."""

import math

import numpy as np
from matplotlib.figure import Figure

from cdspark import wording
from cdspark.plots import style
from cdspark.plots.subject import Subject

_SIZE = (2.75, 1.125)


def draw(subject: Subject) -> Figure:
    series, row, names = subject.series, subject.statistics, subject.names
    figure = Figure(figsize=_SIZE)
    ax = figure.add_axes((0.02, 0.17, 0.96, 0.79))
    reach = 2 * row["sigma"] * math.sqrt(row["design_effect"] or 1)
    ax.axhspan(-reach, reach, color=style.LIGHT_GREY, linewidth=0)
    colour = style.ACCENT if row["mean_deviation"] >= 0 else style.BAND
    ax.plot(
        np.append(0, series.weight_fraction),
        np.append(0, series.cumulative_difference),
        color=colour,
    )
    ax.set(xlim=(0, 1), xticks=[], yticks=[])
    ax.spines[["top", "right", "left"]].set_visible(False)
    labels = [(0.5, "center", names.strata if names.axis_is_strata else names.covariates)]
    if names.axis_has_ranges:
        first, last = wording.scores([series.score[0], series.score[-1]], names.axis_is_time, 2)
        name = names.axis if len(first + last) < 24 else ""
        labels = [
            (0.02, "left", first),
            (0.5, "center", wording.printable(name, 14)),
            (0.98, "right", last),
        ]
    for place, side, text in labels:
        figure.text(place, 0.03, wording.printable(text, 36), ha=side, **style.literal())
    return figure
