"""`cdspark gallery`: the paper's synthetic examples, observed beside expected."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from cdspark.api.arrays import cumulative, synthetic
from cdspark.cli.status import DONE
from cdspark.maths.paper.statistics import Series
from cdspark.maths.paper.synthetic import EXAMPLES
from cdspark.plots import cumulative_plot, reliability_plot, saving
from cdspark.plots.subject import Subject
from cdspark.wording import Names


def draw_example(name: str, seed: int) -> Figure:
    rows = synthetic(name, seed=seed)
    observed, noiseless = (
        cumulative(
            rows["score"],
            rows[column].rename("response"),
            rows.get("member"),
            rows.get("weight"),
            calibration="member" not in rows,
            seed=seed,
            title=f"{name}, observed",
        )
        for column in ("response", "expected")
    )
    figure = saving.blank_figure((13, 9))
    above, below = figure.subfigures(2, 1, height_ratios=(3, 2), squeeze=False).flat
    left, right = above.subplots(1, 2)
    observed.plot(left, mark=True)
    # The expectation has no noise to test or to size a triangle by, so it borrows the observed one.
    borrowed = {
        "sigma": observed.sigma,
        "kuiper_over_sigma": None,
        "p_value": None,
        "design_effect": None,
    }
    weight = "weight" if "weight" in rows else None
    names = Names(command="screen" if "member" in rows else "calibrate", weight=weight)
    series = Series.from_columns(
        {name: column.to_numpy() for name, column in noiseless.series.items()}
    )
    expected = Subject("noiseless expectation", names, noiseless.statistics | borrowed, series)
    cumulative_plot.draw(right, expected, mark=True)
    *diagrams, truth = below.subplots(1, 3)
    for ax, (bins, binning) in zip(diagrams, ((10, "width"), (50, None)), strict=True):
        observed.plot_reliability(bins, binning, ax)
    reliability_plot.draw_truth(truth, {column: rows[column].to_numpy() for column in rows}, names)
    return figure


def command(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.output)
    folder.mkdir(parents=True, exist_ok=True)
    for name in EXAMPLES:
        path = folder / f"{name}.{arguments.format}"
        saving.save(draw_example(name, arguments.seed), path, arguments.format)
        print(path)
    return DONE
