"""Starting Spark for a command."""

import argparse
import logging

import pyspark

from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark

# These print whole stack traces for errors that cdspark explains or recovers from.
_NOISY_LOGGERS = ("DataFrameQueryContextLogger", "SQLQueryContextLogger", "py4j")


def start_spark(arguments: argparse.Namespace, *, keeps_tables: bool = False) -> None:
    """Commands call this once their arguments are checked, so that usage errors are instant."""
    logging.getLogger("cdspark").info("Starting Spark")
    settings = (arguments.conf or {}) | (
        {"spark.master": arguments.master} if arguments.master else {}
    )
    with explained():
        get_spark(settings, show_log=arguments.verbose, keeps_tables=keeps_tables)
    if not arguments.verbose:
        # From Spark 4 these must be created as its own kind of logger.
        loggers = getattr(getattr(pyspark, "logger", None), "PySparkLogger", logging)
        for name in _NOISY_LOGGERS:
            loggers.getLogger(name).setLevel(logging.CRITICAL)
