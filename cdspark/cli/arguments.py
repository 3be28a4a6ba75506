"""The commands and their flags. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
from typing import Any

from cdspark.options import BINNINGS, SERIES, SORTS, TIES
from cdspark.version import __version__

_FIGURE_FORMATS = ("png", "svg", "pdf")


class _Pairs(argparse.Action):
    """Collects NAME=VALUE arguments in a dictionary."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        text: Any,
        flag: str | None = None,
    ) -> None:
        name, equals, value = text.partition("=")
        pairs = dict(getattr(namespace, self.dest, None) or {})
        if not equals or not name.strip():
            parser.error(f"{flag} takes {self.metavar}")
        if name.strip() in pairs:
            parser.error(f"{flag} has {name.strip()!r} twice")
        setattr(namespace, self.dest, pairs | {name.strip(): value})


class _Once(argparse.Action):
    """Refuses a repeat, which would otherwise replace the first value silently."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        flag: str | None = None,
    ) -> None:
        if hasattr(namespace, self.dest):
            parser.error(f"{flag} can be given only once")
        setattr(namespace, self.dest, value)


def _add_question(parser: argparse.ArgumentParser, calibration: bool) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="a path (Parquet, CSV, JSON Lines, ORC), a catalog table, a SQL query or a JDBC URL",
    )
    add = parser.add_argument_group("the question (columns or Spark SQL expressions)").add_argument
    score = (
        "the predicted probability"
        if calibration
        else "what rows are compared at; repeat it for several covariates"
    )
    add("--score", action="append", required=True, metavar="S", help=score)
    add("--response", action=_Once, required=True, metavar="R", help="the outcome")
    add("--weight", action=_Once, metavar="W", help="sampling weights")
    add(
        "--cluster",
        action=_Once,
        metavar="COL",
        help="rows with the same value are not independent",
    )
    add("--count", action=_Once, metavar="COL", help="each row stands for this many identical rows")
    add(
        "--trials",
        action=_Once,
        metavar="COL",
        help="the response is a number of events among this many trials",
    )
    add(
        "--dataset", action="append", metavar="COL", help="each value is a separate full population"
    )
    add(
        "--by",
        action="append",
        metavar="COL[,COL]",
        help="each value, or each combination, is a subpopulation",
    )
    add(
        "--subpopulation",
        action=_Pairs,
        metavar="NAME=SQL",
        help="a subpopulation defined by a condition",
    )
    add("--cross", type=int, metavar="N", help="2 screens each --by column and every pair of them")
    add(
        "--filter",
        action=_Once,
        metavar="SQL",
        help="keep only these rows; :as_of stands for the run's date",
    )
    add("--as-of", metavar="DATE", help="the date that labels the run (default: today in UTC)")


def _add_method(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the method").add_argument
    add("--ties", choices=TIES, help="how equal scores are handled (default: match)")
    add("--seed", type=int, help="for random ties, bins and bootstrap curves (default: 0)")
    add("--alpha", type=float, metavar="A", help="the false discovery rate (default: 0.05)")
    add(
        "--min-effect",
        type=float,
        metavar="E",
        help="flag only a Kuiper statistic of at least this (default: 0)",
    )
    add(
        "--min-size",
        type=int,
        metavar="N",
        help="test only subpopulations of this many rows (default: 10)",
    )
    add(
        "--max-dropped",
        type=float,
        metavar="SHARE",
        help="the share of rows that may be unusable (default: 0.5)",
    )
    add(
        "--max-subpopulations",
        type=int,
        metavar="N",
        help="refuse more than this many (default: 2000000)",
    )
    add(
        "--bucket-rows",
        type=int,
        metavar="N",
        help="rows in one task; lower it to save memory (default: up to 1000000)",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading (detected unless given)").add_argument
    add("--format", help="csv, table, or any Spark format such as parquet, delta or iceberg")
    add(
        "--reader-option",
        dest="reader_options",
        action=_Pairs,
        metavar="NAME=VALUE",
        help="for Spark's reader; ${VAR} reads the environment",
    )
    add("--delimiter", metavar="CHAR", help="of a text file: one character, or tab")
    add("--encoding", help="of a text file, such as utf-16 or cp1251")
    add("--skip-rows", type=int, metavar="N", help="the lines above a text file's header")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark of numbers in text: . or ,",
    )


def _add_ranking(add: Any, top: int, what: str) -> None:
    add("--top", type=int, default=top, metavar="N", help=f"{what} (default: {top})")
    add(
        "--sort",
        choices=SORTS,
        default="evidence",
        help="rank flagged rows by p-value or by Kuiper statistic (default: evidence)",
    )


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--output", required=True, metavar="DIR", help="the folder or URI that the run is added to")
    add("--series", choices=SERIES, help="how much of each series to store (default: thinned)")
    add(
        "--diagrams",
        type=int,
        metavar="N",
        help="save the reliability diagrams of the top N (default: 10)",
    )
    add("--report", action="store_true", help="also write the HTML report")
    add("--fail-on-flag", action="store_true", help="exit with status 3 if anything is flagged")
    _add_ranking(add, 10, "how many findings to show")


def _add_stored_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="an output folder")
    parser.add_argument("--run", metavar="ID", help="default: the latest finished run")
    parser.add_argument(
        "--source", metavar="INPUT", help="where the run's input is now, if it has moved"
    )


def _add_plot(parser: argparse.ArgumentParser) -> None:
    _add_stored_run(parser)
    add = parser.add_argument
    add("--by", metavar="COL[,COL]", help="the grouping of --subpopulation")
    add(
        "--subpopulation",
        action="append",
        metavar="NAME",
        help="a value of --by, a named subpopulation, or COL=VALUE; (null) is the null value",
    )
    add(
        "--dataset",
        metavar="VALUE",
        help="the dataset of --subpopulation; alone, a whole calibrated dataset",
    )
    _add_ranking(add, 5, "with no name, how many to draw")
    add(
        "--kind",
        choices=("cumulative", "reliability", "drill-down"),
        default="cumulative",
        help="default: cumulative",
    )
    add(
        "--bins",
        type=int,
        nargs="+",
        metavar="N",
        help="of reliability diagrams (default: 10 and 50)",
    )
    add(
        "--binning",
        choices=BINNINGS,
        help="equal width, equal count, or similar weight norms (default: count; norm if weighted)",
    )
    zoom = parser.add_mutually_exclusive_group().add_argument
    zoom("--zoom", nargs=2, metavar=("LOW", "HIGH"), help="only the scores in this range")
    zoom("--zoom-fraction", type=float, metavar="F", help="only this leading share of the members")
    add("--format", choices=_FIGURE_FORMATS, default="png", help="default: png")
    add(
        "--output",
        default="figures",
        metavar="DIR",
        help="a folder on this machine (default: figures)",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cdspark",
        description=(
            "Among rows with similar scores, which subpopulations get different outcomes, "
            "where on the score, and by how much?"
        ),
        epilog=(
            "Exit status: 0 done; 2 bad input or usage; 3 flagged, with --fail-on-flag; 1 "
            "anything else."
        ),
    )
    parser.add_argument("--version", action="version", version=f"cdspark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, **settings: Any) -> argparse.ArgumentParser:
        # An abbreviation that works today could become ambiguous when a flag is added.
        return commands.add_parser(
            name, help=purpose, description=purpose, allow_abbrev=False, **settings
        )

    for name, purpose in (
        ("screen", "compare subpopulations with their full population"),
        ("calibrate", "compare outcomes with predicted probabilities"),
    ):
        table = command(name, purpose, argument_default=argparse.SUPPRESS)
        _add_question(table, name == "calibrate")
        _add_output(table)
        _add_method(table)
        _add_reading(table)

    add = command("run", "run the screens and calibrations of a YAML file").add_argument
    add("config", metavar="FILE")
    add(
        "--as-of",
        metavar="DATE",
        help="labels the runs, and is :as_of in filters (default: today in UTC)",
    )
    add(
        "--dry-run",
        action="store_true",
        help="check the file, columns and expressions, and write nothing",
    )
    add("--summary", metavar="FILE", help="also write the JSON summary here")
    add("--fail-on-flag", action="store_true", help="exit with status 3 if anything is flagged")

    _add_plot(command("plot", "draw chosen subpopulations of a stored run"))

    report = command("report", "write one HTML file about a stored run")
    _add_stored_run(report)
    report.add_argument(
        "--output", metavar="FILE", help="a file on this machine (default: in DIR/reports)"
    )
    _add_ranking(report.add_argument, 10, "how many findings get a figure")

    command("history", "list the runs in an output folder").add_argument("folder", metavar="DIR")
    command("demo", "screen a sample of real flights").add_argument(
        "--output", default="cdspark-demo", metavar="DIR", help="default: cdspark-demo"
    )

    add = command("gallery", "draw the paper's synthetic examples").add_argument
    add("--output", default="cdspark-gallery", metavar="DIR", help="default: cdspark-gallery")
    add("--format", choices=_FIGURE_FORMATS, default="png", help="default: png")
    add("--seed", type=int, default=0, help="default: 0")

    for name, subparser in commands.choices.items():
        if name != "gallery":
            add = subparser.add_argument_group("Spark").add_argument
            add(
                "--master",
                default=None,
                metavar="URL",
                help="default: the session given, or else a local one",
            )
            add(
                "--conf",
                default=None,
                action=_Pairs,
                metavar="NAME=VALUE",
                help="a setting for a session that cdspark starts",
            )
            add(
                "--verbose",
                default=False,
                action="store_true",
                help="show Spark's log and stack traces",
            )
    return parser
