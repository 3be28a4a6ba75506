"""Keeping Spark from printing the stack traces of errors that cdspark handles or explains."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pyspark.sql import SparkSession

_SQL_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")
_TASK_LOGGERS = ("executor.Executor", "scheduler.TaskSetManager")


def sql_loggers() -> list[logging.Logger]:
    """The loggers to which PySpark 4 writes errors in SQL, created as its own kind of logger."""
    with suppress(ImportError):
        from pyspark.logger import PySparkLogger

        return [PySparkLogger.getLogger(name) for name in _SQL_LOGGERS]
    return []


@contextmanager
def without_sql_traces() -> Iterator[None]:
    """PySpark 4 logs one for each error in SQL, even if it is caught. Other threads keep theirs."""
    thread = threading.get_ident()

    def is_of_other_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    with ExitStack() as restoring:
        for logger in sql_loggers():
            logger.addFilter(is_of_other_thread)
            restoring.callback(logger.removeFilter, is_of_other_thread)
        yield


def _log4j_in_notebook(spark: SparkSession) -> Any:
    """A local Spark's log lands in the cell. A cluster's belongs to its operators."""
    if "ipykernel" in sys.modules and "connect" not in type(spark).__module__:
        with suppress(Exception):  # some platforms hide the context
            if str(spark.sparkContext.master).startswith("local") and spark._jvm is not None:
                return spark._jvm.org.apache.logging.log4j
    return None


@contextmanager
def _switched_off(log4j: Any, name: str) -> Iterator[None]:
    """A logger that had no settings of its own gets none back.

    With any, it would bypass the filter that keeps a shell's log to warnings.
    """
    context = log4j.LogManager.getContext(False)
    before = context.getConfiguration().getLoggerConfig(name)
    set_level, level = log4j.core.config.Configurator.setLevel, before.getLevel()
    set_level(name, log4j.Level.OFF)
    try:
        yield
    finally:
        if before.getName() == name:
            set_level(name, level)
        else:
            context.getConfiguration().removeLogger(name)
            context.updateLoggers()


@contextmanager
def without_task_traces(spark: SparkSession) -> Iterator[None]:
    """A value that does not fit its column fails a task, which is how the run learns of it."""
    log4j = _log4j_in_notebook(spark)
    with ExitStack() as restoring:
        for name in (f"org.apache.spark.{logger}" for logger in _TASK_LOGGERS if log4j):
            restoring.enter_context(_switched_off(log4j, name))
        yield
