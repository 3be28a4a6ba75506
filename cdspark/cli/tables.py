"""`cdspark screen`, `calibrate` and `compare`."""

import argparse

from cdspark.baselines import BY_COMMAND
from cdspark.cli import terminal
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE, FLAGGED
from cdspark.engine.job import KEYS, Job


def command(arguments: argparse.Namespace) -> int:
    keywords = {key: value for key, value in vars(arguments).items() if key in KEYS}
    job = Job.from_keywords(keywords, BY_COMMAND[arguments.command])
    start_spark(arguments)
    outcome = job.run()
    print(terminal.summary(outcome, job.delivery.output))
    return FLAGGED if job.delivery.fail_on_flag and outcome.run.flagged else DONE
