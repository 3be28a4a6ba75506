"""The commands and their flags. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
from typing import Any

from cdspark.options import Delivery, Options, Source
from cdspark.options.declaration import declared
from cdspark.options.delivery import BINNINGS, SORTS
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
        if getattr(namespace, self.dest, None) is not None:
            parser.error(f"{flag} can be given only once")
        setattr(namespace, self.dest, value)


_ACTIONS: dict[str, str | type[argparse.Action]] = {
    "last": "store",
    "once": _Once,
    "repeated": "append",
    "pairs": _Pairs,
}


def _add_declared(parser: argparse.ArgumentParser, command: str) -> None:
    """The flags of a question. Those that are not given stay out of the namespace."""
    groups = {}
    for name, option in (
        declared(Options, command) | declared(Delivery) | declared(Source)
    ).items():
        if option.form == "positional":
            parser.add_argument(name, metavar=option.metavar, help=option.help)
            continue
        if option.group not in groups:
            groups[option.group] = parser.add_argument_group(option.group)
        add, flag = groups[option.group].add_argument, option.flag or f"--{name.replace('_', '-')}"
        if option.form == "switch":
            add(flag, action="store_true", help=option.help)
            continue
        has_default = isinstance(option.default, str | int | float)
        add(
            flag,
            dest=name,
            action=_ACTIONS[option.form],
            type=option.convert,
            choices=option.choices,
            required=option.is_required,
            metavar=option.metavar,
            help=option.help + f" (default: {option.default})" * has_default,
        )


def _add_ranking(add: Any, top: int, what: str) -> None:
    add("--top", type=int, default=top, metavar="N", help=f"{what} (default: {top})")
    add(
        "--sort",
        choices=SORTS,
        default="evidence",
        help=f"{declared(Delivery)['sort'].help} (default: evidence)",
    )


def _add_stored_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="an output folder")
    parser.add_argument("--run", metavar="ID", help="default: the latest finished run")
    parser.add_argument(
        "--source", metavar="INPUT", help="where the run's input is now, if it has moved"
    )


def _add_name(parser: argparse.ArgumentParser, action: str | type[argparse.Action]) -> None:
    add = parser.add_argument
    add("--by", metavar="COL[,COL]", help="the column that --subpopulation is a value of")
    add(
        "--subpopulation",
        action=action,
        metavar="NAME",
        help="a value of --by, a named subpopulation, or COL=VALUE; (null) is the null value",
    )
    add(
        "--dataset",
        metavar="VALUE",
        help="which dataset, if the run has several; by itself, it names all rows of that dataset",
    )


def _add_all_rows(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--all-rows",
        action="store_true",
        help="in place of a subpopulation, all rows of a calibration or a comparison",
    )


def _add_plot(parser: argparse.ArgumentParser) -> None:
    _add_stored_run(parser)
    _add_name(parser, action="append")
    _add_all_rows(parser)
    add = parser.add_argument
    _add_ranking(add, 5, "with no name, how many to draw")
    add(
        "--kind",
        choices=("cumulative", "reliability", "drill-down", "funnel"),
        default="cumulative",
        help="default: cumulative; a funnel shows all of --by",
    )
    add(
        "--bins",
        type=int,
        nargs="+",
        metavar="N",
        help="the numbers of bins in reliability diagrams (default: 10 and 50, or in a drill-down "
        "those with 25 rows a bin)",
    )
    add(
        "--binning",
        choices=BINNINGS,
        help="bins of equal width, of equally many rows, or of equally precise means (default: "
        "count; norm if weighted)",
    )
    zoom = parser.add_mutually_exclusive_group().add_argument
    zoom("--zoom", nargs=2, metavar=("LOW", "HIGH"), help="only the scores in this range")
    zoom(
        "--zoom-fraction", type=float, metavar="F", help="only the lowest-scoring share, as in 0.1"
    )
    add("--format", choices=_FIGURE_FORMATS, default="png", help="default: png")
    add(
        "--output",
        default="figures",
        metavar="DIR",
        help="a folder on this machine (default: figures)",
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="FILE")
    add(
        "--as-of",
        metavar="DATE",
        help="the runs' date, which SQL can use as :as_of; yesterday and '14 days ago' work "
        "(default: today in UTC)",
    )
    add("--from", dest="first", metavar="DATE", help="backfill the missing dates from this one on")
    add("--to", dest="last", metavar="DATE", help="the last of those dates (default: yesterday)")
    add("--pool", type=int, metavar="N", help="use this --pool for every job")
    add("--table", metavar="NAME", help="use this --table for every job")
    add("--notify", metavar="URL", help="use this --notify for every job")
    add("--notify-after", type=int, metavar="N", help="use this --notify-after for every job")
    add(
        "--dry-run",
        action="store_true",
        help="check the file, columns, expressions and outputs, and store no run",
    )
    add("--summary", metavar="FILE", help="also write the JSON summary here")
    add("--fail-on-flag", action="store_true", help=declared(Delivery)["fail_on_flag"].help)


def _add_acknowledge(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="an output folder")
    _add_name(parser, action=_Once)
    add = parser.add_argument
    add("--reason", metavar="TEXT", help="reports show it beside the finding")
    add("--until", metavar="DATE", help="the last date on which it stays quiet")
    other = parser.add_mutually_exclusive_group().add_argument
    other("--list", action="store_true", help="list what is acknowledged")
    other("--withdraw", action="store_true", help="end the named one's acknowledgement now")


def _add_history(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="an output folder")
    _add_name(parser, action=_Once)
    _add_all_rows(parser)


def _add_publish(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="an output folder")
    add("--table", required=True, metavar="NAME")
    add("--run", metavar="ID", help="default: every finished run")
    add(
        "--job",
        metavar="NAME",
        help="the table's job column (default: the name in the nightly file, or else DIR's)",
    )


def _add_spark(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Spark").add_argument
    add(
        "--master",
        default=None,
        metavar="URL",
        help="Spark's master (default: the cluster's own, or else this machine)",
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


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cdspark",
        description=(
            "Among rows with similar scores, which subpopulations get different outcomes, "
            "where on the score, and by how much?"
        ),
        epilog=(
            "Exit status: 0 done; 2 bad input or usage; with --fail-on-flag, 3 flagged and 4 "
            "undecided; 1 anything else."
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
        ("screen", "find the subpopulations whose outcomes differ from others' at equal scores"),
        ("calibrate", "find where outcomes do not match a model's predictions"),
        ("compare", "compare two groups, as wholes or at equal scores"),
    ):
        _add_declared(command(name, purpose, argument_default=argparse.SUPPRESS), name)

    _add_run(command("run", "run the jobs of a YAML file"))
    _add_plot(command("plot", "draw chosen subpopulations of a stored run"))

    _add_acknowledge(command("acknowledge", "keep a known finding quiet until a date"))
    report = command("report", "write one HTML file about a stored run")
    _add_stored_run(report)
    report.add_argument(
        "--output", metavar="FILE", help="a file on this machine (default: in DIR/reports)"
    )
    _add_ranking(report.add_argument, 10, "how many findings get a figure")

    _add_publish(command("publish", "add stored runs to a catalog table, unless it has them"))
    _add_history(command("history", "list a folder's runs, or one subpopulation on every date"))
    command("demo", "screen a sample of real flights").add_argument(
        "--output", default="cdspark-demo", metavar="DIR", help="default: cdspark-demo"
    )

    add = command("gallery", "draw the paper's synthetic examples").add_argument
    add("--output", default="cdspark-gallery", metavar="DIR", help="default: cdspark-gallery")
    add("--format", choices=_FIGURE_FORMATS, default="png", help="default: png")
    add("--seed", type=int, default=0, help="default: 0")

    for name, subparser in commands.choices.items():
        if name != "gallery":
            _add_spark(subparser)
    return parser
