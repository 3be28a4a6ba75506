"""Carrying clear errors out of Spark jobs, and turning Spark's own into one message."""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from cdspark.errors import CdsparkError, InputError, SourceChangedError, marks_of
from cdspark.spark import paths
from cdspark.spark.traces import without_sql_traces


class MisfitError(InputError):
    """A value does not fit what the first rows suggested. A look at all rows may explain it."""


class IrregularTextError(InputError):
    """A text file cannot be read line by line. Reading it from the start may work."""


class CancelledError(CdsparkError):
    """Someone stopped Spark's job, so nothing may carry on without it."""


_KINDS = {
    kind.__name__: kind
    for kind in (CdsparkError, InputError, SourceChangedError, MisfitError, IrregularTextError)
}
_CARRIED = re.compile(r"<<cdspark (\w+)>>(.*?)<<end>>", re.DOTALL)
_CHANGED_FILES = re.compile(r"FILE_NOT_EXIST|underlying files have been updated")
_CANCELLED = re.compile(r"SPARK_JOB_CANCELLED|OPERATION_CANCELED|\bJob \d+ cancelled")
_BAD_INPUT = re.compile(
    r"\[(?:CAST_INVALID_INPUT|CAST_OVERFLOW|DIVIDE_BY_ZERO|REMAINDER_BY_ZERO|ARITHMETIC_OVERFLOW"
    r"|CANNOT_PARSE_TIMESTAMP|INVALID_ARRAY_INDEX|NUMERIC_VALUE_OUT_OF_RANGE|MALFORMED_\w+"
    r"|INCONSISTENT_BEHAVIOR_CROSS_VERSION|FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER"
    r"|UNRESOLVED_COLUMN)[^\n]*"
)
_MISSING_MODULE = re.compile(
    r"No module named '(cdspark|numpy|pandas|pyarrow|scipy|sklearn|threadpoolctl)'"
)
_WRONG_PYTHON = re.compile(r"PYTHON_VERSION_MISMATCH|Cannot run program|No module named '?pyspark")
_CAUSE = re.compile(r"^(?:Caused by: |: )?[\w.$]+(?:Exception|Error): (.+)$", re.MULTILINE)


def fail(kind: type[CdsparkError], *parts: str | Column) -> Column:
    """An expression that stops the job with this error when it is evaluated."""
    pieces = [F.lit(part) if isinstance(part, str) else part.cast("string") for part in parts]
    opening, closing = marks_of(kind)
    return F.raise_error(F.concat_ws("", F.lit(opening), *pieces, F.lit(closing)))


def _text(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # py4j asks the JVM for the text, and it may be gone
        return type(error).__name__


def is_from_spark(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in ("pyspark", "py4j", "grpc")


def is_cancelled(error: BaseException) -> bool:
    return _CANCELLED.search(_text(error)) is not None


def summary_of(error: BaseException) -> str:
    """The line of a Spark error that names the cause, without the stack trace or the plan."""
    text = _text(error)
    causes = _CAUSE.findall(text)
    has_own_message = text.startswith("[") and not text.startswith("[TASK_WRITE_FAILED")
    line = causes[-1] if causes and not has_own_message else text.strip().partition("\n")[0]
    return re.split(r" ?SQLSTATE: |; line \d+ pos \d+", line)[0][:600]


def _other_python_here() -> str | None:
    """The workers' Python, if they run on this machine and it is not this process's."""
    with suppress(Exception):  # there is no session, or it is one of Spark Connect
        spark = SparkSession.active()
        python = str(spark.sparkContext.pythonExec)
        if paths.runs_here(spark) and shutil.which(python) != sys.executable:
            return python
    return None


def _explain(error: BaseException) -> CdsparkError:
    text = _text(error)
    carried = _CARRIED.search(text)
    if carried and carried[1] in _KINDS:
        return _KINDS[carried[1]](carried[2])
    if is_cancelled(error):
        return CancelledError("The Spark job was cancelled.")
    if _CHANGED_FILES.search(text):
        return SourceChangedError()
    missing = _MISSING_MODULE.search(text)
    if (missing or _WRONG_PYTHON.search(text)) and (python := _other_python_here()):
        return CdsparkError(
            f"Spark's workers run {python!r}, which is not the Python that has cdspark. Before "
            f"Spark starts, set the environment variable PYSPARK_PYTHON to {sys.executable}"
        )
    if missing:
        name = {"sklearn": "scikit-learn"}.get(missing[1], missing[1])
        can_be_sent = name == "cdspark" and "connect" not in type(error).__module__
        return CdsparkError(
            f"Spark's workers cannot import {name}. Install it on the cluster"
            + ", or pass --py-files dist/cdspark.zip to spark-submit" * can_be_sent
            + "."
        )
    bad_input = _BAD_INPUT.findall(text)
    if bad_input:
        return InputError(
            "Spark cannot use the input: " + bad_input[-1].split(" SQLSTATE")[0][:600]
        )
    return CdsparkError(f"Spark failed: {summary_of(error)}")


@contextmanager
def explained() -> Iterator[None]:
    """Raise cdspark's errors in place of Spark's."""
    try:
        with without_sql_traces():
            yield
    except Exception as error:
        if not is_from_spark(error):
            raise
        explanation = _explain(error)
        # The trace helps only where the cause is not the user's input.
        raise explanation from (error if type(explanation) is CdsparkError else None)
