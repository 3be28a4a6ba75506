"""`cdspark screen`, `calibrate` and `compare`: each makes a job of its flags, and runs it."""

import argparse

from cdspark.cli import terminal
from cdspark.cli.job import KEYS, Job, start_spark_for, status_of_attempt, tell
from cdspark.errors import InputError


def command(arguments: argparse.Namespace) -> int:
    keywords = {key: value for key, value in vars(arguments).items() if key in KEYS}
    job = Job.from_keywords(keywords, arguments.command)
    if job.delivery.notify_after > 1 and not job.delivery.notify:
        raise InputError("--notify-after delays an alert, and needs --notify.")
    start_spark_for([job], arguments)
    attempt = job.attempt()
    if attempt.summary:
        print(terminal.describe(attempt.summary, job.delivery.output), flush=True)
    tell([attempt])
    if attempt.error:
        raise attempt.error
    return status_of_attempt(attempt)
