"""`cdspark screen`, `calibrate` and `compare`."""

import argparse

from cdspark.baselines import BY_COMMAND
from cdspark.cli import terminal
from cdspark.cli.jobs import start_spark_for, status_of_outcome
from cdspark.engine import alerting
from cdspark.engine.job import KEYS, Job


def command(arguments: argparse.Namespace) -> int:
    keywords = {key: value for key, value in vars(arguments).items() if key in KEYS}
    job = Job.from_keywords(keywords, BY_COMMAND[arguments.command])
    start_spark_for([job], arguments)
    outcome = job.attempt()
    if outcome.summary:
        print(terminal.summary(outcome.summary, job.delivery.output), flush=True)
    alerting.tell([outcome])
    if outcome.error:
        raise outcome.error
    return status_of_outcome(outcome)
