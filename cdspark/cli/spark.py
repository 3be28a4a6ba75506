"""Starting Spark for a command."""

import argparse
import logging
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from cdspark.spark.failures import explained
from cdspark.spark.quick_start import are_small
from cdspark.spark.session import get_spark
from cdspark.spark.traces import sql_loggers

# What every run imports sooner or later, and what a report does.
FOR_RUNS = ("scipy.special", "scipy.sparse")
FOR_REPORTS = ("cdspark.report.figures",)


@contextmanager
def _imported_meanwhile(modules: Sequence[str]) -> Iterator[None]:
    """Python only waits while Java starts. An import that fails here fails again where needed."""
    with ThreadPoolExecutor(1) as thread:
        for name in modules:
            thread.submit(import_module, name)
        yield


def start_spark(
    arguments: argparse.Namespace,
    *,
    keeps_tables: bool = False,
    inputs: Iterable[object] = (None,),
    needed: Sequence[str] = (),
) -> None:
    """Commands call this once their arguments are checked, so that usage errors are instant.

    `inputs` are all that it will read, where that is known. `needed` are modules to import.
    """
    logging.getLogger("cdspark").info("Starting Spark")
    settings = (arguments.conf or {}) | (
        {"spark.master": arguments.master} if arguments.master else {}
    )
    quick = arguments.quick_start
    java_options = partial(quick.options, are_small(inputs), settings) if quick else str
    with explained(), _imported_meanwhile(needed):
        get_spark(
            settings,
            show_log=arguments.verbose,
            keeps_tables=keeps_tables,
            java_options=java_options,
        )
    if not arguments.verbose:
        # These print whole stack traces for errors that cdspark explains or recovers from.
        for logger in (*sql_loggers(), logging.getLogger("py4j")):
            logger.setLevel(logging.CRITICAL)
