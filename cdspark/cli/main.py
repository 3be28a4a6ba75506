"""The entry points: parsing, logging, and turning errors into exit statuses."""

import argparse
import logging
import shutil
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TextIO

from cdspark.baselines import COMMANDS
from cdspark.cli.arguments import build_parser
from cdspark.cli.status import FAILED, INTERRUPTED, status_of
from cdspark.errors import CdsparkError
from cdspark.spark.memory import keep_freed_memory
from cdspark.spark.quick_start import QuickStart
from cdspark.wording import printable

_ERASE_LINE = "\r\x1b[K"


class ProgressHandler(logging.Handler):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        super().__init__(logging.DEBUG if self._is_terminal else logging.INFO)
        self._start, self._has_tick = time.time(), False

    def erase(self) -> None:
        if self._has_tick:
            self._stream.write(_ERASE_LINE)
            self._stream.flush()
        self._has_tick = False

    def emit(self, record: logging.LogRecord) -> None:
        self.erase()
        message = printable(record.getMessage(), 2000)
        line = f"[{record.created - self._start:5.1f}s] {message}"
        if not (self._is_terminal and record.name == "cdspark.progress"):
            self._stream.write(line + "\n")
        elif message:
            # A line that wrapped could not be erased.
            self._stream.write(line[: shutil.get_terminal_size().columns - 1])
            self._has_tick = True
        self._stream.flush()


# Each command's module and function. Any other is `command` in the module of its own name.
_FUNCTIONS = {
    **dict.fromkeys(COMMANDS, ("questions", "command")),
    **{name: ("stored_runs", name) for name in ("history", "report", "publish")},
    "run": ("nightly", "command"),
}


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
    module, function = _FUNCTIONS.get(arguments.command, (arguments.command, "command"))
    return int(getattr(import_module(f"cdspark.cli.{module}"), function)(arguments))


def main(argv: Sequence[str] | None = None, *, quick_start: QuickStart | None = None) -> int:
    """Run a command and return its exit status. `quick_start` may end its Spark."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(
                errors="backslashreplace"
            )  # a label must not end a run on a narrow terminal
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    verbose, arguments.quick_start = getattr(arguments, "verbose", False), quick_start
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
    quick_start = QuickStart()
    status = main(quick_start=quick_start)
    with suppress(KeyboardInterrupt):
        quick_start.finish(should_save=status != INTERRUPTED)
    return status


def task() -> None:
    """The entry point of a Databricks wheel task, which must return or raise, never exit."""
    status = main()
    if status:
        raise CdsparkError(
            f"cdspark ended with status {status}. Its messages are in the task's output."
        )
