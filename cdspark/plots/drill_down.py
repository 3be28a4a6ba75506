"""The cumulative plot beside reliability diagrams, as in the paper's figures."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from cdspark.maths.paper.reliability import Diagram
from cdspark.plots import cumulative_plot, reliability_plot
from cdspark.plots.subject import Subject


def draw(figure: Figure, subject: Subject, diagrams: Sequence[Diagram], binning: str) -> Figure:
    figure.set_size_inches(12, max(6.2, 3.1 * len(diagrams)))
    # Separate layouts, or the tall title on the left would squeeze the first diagram.
    left, right = figure.subfigures(1, 2, width_ratios=(3, 2), squeeze=False).flat
    cumulative_plot.draw(left.subplots(), subject, mark=True)
    for ax, points in zip(right.subplots(len(diagrams), squeeze=False).flat, diagrams, strict=True):
        reliability_plot.draw(
            ax, points, subject.names, binning, "all scores" if subject.is_zoomed else None
        )
    return figure
