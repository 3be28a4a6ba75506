"""`cdspark plot`: draws figures from a stored run into files."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from cdspark.api.curve import Curve
from cdspark.api.result import Result, curves_of
from cdspark.cli import naming
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.errors import InputError
from cdspark.options.delivery import BIN_COUNTS
from cdspark.plots import saving
from cdspark.plots.subject import telling_bins
from cdspark.run.analysis import Analysis
from cdspark.spark.session import get_spark


def _chosen(analysis: Analysis, arguments: argparse.Namespace) -> list[Curve]:
    if arguments.subpopulation or arguments.by or arguments.dataset or arguments.all_rows:
        names = (
            naming.parse(analysis.run, arguments.by, name, arguments.dataset)
            for name in arguments.subpopulation or [None]
        )
        result = Result(analysis)
        return [result.curve(name.by, name.subpopulation, dataset=name.dataset) for name in names]
    rows = analysis.leading(arguments.top, arguments.sort)
    if not rows:
        raise InputError("No subpopulation is large enough to rank. Name one with --subpopulation.")
    return curves_of(analysis, rows)


def _figures(
    curve: Curve, kind: str, bins: Sequence[int] | None, binning: str | None
) -> Iterator[tuple[str, Figure]]:
    if kind == "drill-down":
        bins = bins or telling_bins(curve.statistics, BIN_COUNTS) or BIN_COUNTS[:1]
        yield "-drill-down", curve.drill_down(bins, binning, saving.blank_figure())
        return
    for count in (bins or BIN_COUNTS) if kind == "reliability" else [None]:
        figure = saving.blank_figure()
        if count is None:
            curve.plot(figure.subplots())
        else:
            curve.plot_reliability(count, binning, figure.subplots())
        yield ("" if count is None else f"-{binning or 'bins'}-{count}"), figure


def save_figures(
    curve: Curve,
    folder: Path,
    kind: str,
    file_format: str = "png",
    bins: Sequence[int] | None = None,
    binning: str | None = None,
    note: str = "",
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    stem, paths = saving.file_stem(curve.dataset, curve.by, curve.subpopulation) + note, []
    for ending, figure in _figures(curve, kind, bins, binning):
        paths.append(folder / f"{stem}{ending}.{file_format}")
        saving.save(figure, paths[-1], file_format)
    return paths


def _save_funnel(analysis: Analysis, arguments: argparse.Namespace) -> Path:
    figure, folder = saving.blank_figure(), Path(arguments.output)
    Result(analysis).funnel(
        arguments.by, dataset=naming.value(arguments.dataset), ax=figure.subplots()
    )
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{saving.file_stem(arguments.dataset, arguments.by)}-funnel.{arguments.format}"
    saving.save(figure, path, arguments.format)
    return path


def command(arguments: argparse.Namespace) -> int:
    is_zoomed = arguments.zoom is not None or arguments.zoom_fraction is not None
    if is_zoomed and arguments.kind == "reliability":
        raise InputError(
            "A zoom applies to the cumulative plot. Reliability diagrams cover all scores."
        )
    if arguments.kind == "funnel" and (is_zoomed or arguments.subpopulation):
        raise InputError("A funnel shows all subpopulations of --by, over all scores.")
    naming.check_all_rows(arguments)
    start_spark(arguments)
    analysis = Analysis.load(get_spark(), arguments.folder, arguments.run, arguments.source)
    if arguments.kind == "funnel":
        print(_save_funnel(analysis, arguments))
        return DONE
    for curve in _chosen(analysis, arguments):
        shown = (
            curve.zoom(scores=arguments.zoom, fraction=arguments.zoom_fraction)
            if is_zoomed
            else curve
        )
        settings = arguments.kind, arguments.format, arguments.bins, arguments.binning
        print(
            *save_figures(shown, Path(arguments.output), *settings, note="-zoom" * is_zoomed),
            sep="\n",
        )
    return DONE
