"""Starting Spark for a command."""

import argparse
import logging

from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.spark.traces import sql_loggers


def start_spark(arguments: argparse.Namespace, *, keeps_tables: bool = False) -> None:
    """Commands call this once their arguments are checked, so that usage errors are instant."""
    logging.getLogger("cdspark").info("Starting Spark")
    settings = (arguments.conf or {}) | (
        {"spark.master": arguments.master} if arguments.master else {}
    )
    with explained():
        get_spark(settings, show_log=arguments.verbose, keeps_tables=keeps_tables)
    if not arguments.verbose:
        # These print whole stack traces for errors that cdspark explains or recovers from.
        for logger in (*sql_loggers(), logging.getLogger("py4j")):
            logger.setLevel(logging.CRITICAL)
