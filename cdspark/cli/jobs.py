"""What the commands that run jobs share."""

import argparse
from collections.abc import Collection

from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE, FLAGGED, status_of
from cdspark.engine import alerting
from cdspark.engine.job import Attempt, Job
from cdspark.errors import CdsparkError


def start_spark_for(jobs: Collection[Job], arguments: argparse.Namespace) -> None:
    try:
        start_spark(arguments, keeps_tables=any(job.delivery.table for job in jobs))
    except CdsparkError as error:
        if not getattr(arguments, "dry_run", False):
            alerting.tell([Attempt(job, error=error) for job in jobs], has_spark=False)
        raise


def status_of_attempt(attempt: Attempt) -> int:
    if attempt.error:
        return status_of(attempt.error)
    has_flags = attempt.summary and attempt.summary.has_open_flags
    return FLAGGED if has_flags and attempt.job.delivery.fail_on_flag else DONE
