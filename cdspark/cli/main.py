"""The entry points: parsing, logging, and turning errors into exit statuses."""

import argparse
import logging
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from cdspark.baselines import COMMANDS
from cdspark.cli.arguments import build_parser
from cdspark.cli.progress_lines import ProgressHandler
from cdspark.cli.status import FAILED, INTERRUPTED, status_of
from cdspark.errors import CdsparkError
from cdspark.spark.memory import keep_freed_memory
from cdspark.wording import printable

_MODULES = dict.fromkeys(COMMANDS, "questions") | {"run": "nightly", "history": "run_list"}


@contextmanager
def _progress_on_stderr(verbose: bool) -> Iterator[None]:
    log, handler = logging.getLogger("cdspark"), ProgressHandler(sys.stderr)
    level, propagates = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(handler.level)
    log.propagate = False
    try:
        with warnings.catch_warnings():
            if not verbose:
                warnings.filterwarnings("ignore", module="pyspark")
            yield
    finally:
        handler.erase()
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagates


def _dispatch(arguments: argparse.Namespace) -> int:
    if arguments.command != "gallery":
        import_module("cdspark.spark.session").require_pyspark()
    module = import_module(f"cdspark.cli.{_MODULES.get(arguments.command, arguments.command)}")
    return int(module.command(arguments))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(
                errors="backslashreplace"
            )  # a label must not end a run on a narrow terminal
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    verbose = getattr(arguments, "verbose", False)
    try:
        with _progress_on_stderr(verbose):
            return _dispatch(arguments)
    except (CdsparkError, OSError) as error:
        if verbose:
            traceback.print_exc()
        print(f"cdspark: error: {printable(str(error), 2000)}", file=sys.stderr)
        return status_of(error) if isinstance(error, CdsparkError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


def program() -> int:
    """The entry point of a process that is cdspark's own."""
    keep_freed_memory()
    return main()


def task() -> None:
    """The entry point of a Databricks wheel task, which must return or raise, never exit."""
    status = main()
    if status:
        raise CdsparkError(
            f"cdspark ended with status {status}. Its messages are in the task's output."
        )
