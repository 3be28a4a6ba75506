"""`cdspark plot`: draws figures from a stored run into files."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from cdspark.api.curve import Curve
from cdspark.api.result import Result, curves_of
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.engine.analysis import Analysis
from cdspark.engine.lookup import ANY
from cdspark.errors import InputError
from cdspark.options.delivery import BIN_COUNTS
from cdspark.plots import saving
from cdspark.spark.session import get_spark


def _value(text: str | None) -> object:
    return ANY if text is None else None if text == "(null)" else text


def _named(result: Result, by: str | None, name: str, dataset: object) -> Curve:
    if by is None and name not in result.run.options["subpopulation"]:
        groupings = list(result.run.names.by)
        by = next(
            (
                grouping
                for grouping in groupings
                if name.casefold().startswith(f"{grouping.casefold()}=")
            ),
            None,
        )
        if by is not None:
            name = name[len(by) + 1 :]
        elif len(groupings) == 1:
            by = groupings[0]
        elif groupings:
            raise InputError(
                f"Say with --by which grouping {name!r} is in: {'; '.join(groupings)}."
            )
    return (
        result.curve(name, dataset=dataset)
        if by is None
        else result.curve(by, _value(name), dataset=dataset)
    )


def _chosen(analysis: Analysis, arguments: argparse.Namespace) -> list[Curve]:
    result, dataset = Result(analysis), _value(arguments.dataset)
    if arguments.subpopulation:
        return [_named(result, arguments.by, name, dataset) for name in arguments.subpopulation]
    if arguments.by or arguments.dataset:
        return [result.curve(arguments.by, dataset=dataset)]
    rows = analysis.leading(arguments.top, arguments.sort)
    if not rows:
        raise InputError("No subpopulation is large enough to rank. Name one with --subpopulation.")
    return curves_of(analysis, rows)


def _figures(
    curve: Curve, kind: str, bins: Sequence[int], binning: str | None
) -> Iterator[tuple[str, Figure]]:
    if kind == "drill-down":
        yield "-drill-down", curve.drill_down(bins, binning, saving.blank_figure())
        return
    for count in bins if kind == "reliability" else [None]:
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
    bins: Sequence[int] = BIN_COUNTS,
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
    Result(analysis).funnel(arguments.by, dataset=_value(arguments.dataset), ax=figure.subplots())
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
        settings = arguments.kind, arguments.format, arguments.bins or BIN_COUNTS, arguments.binning
        print(
            *save_figures(shown, Path(arguments.output), *settings, note="-zoom" * is_zoomed),
            sep="\n",
        )
    return DONE
