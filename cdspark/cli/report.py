"""`cdspark report`: writes the pages of a stored run."""

import argparse

from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.reporting import gathering
from cdspark.run.analysis import Analysis
from cdspark.spark.session import get_spark


def command(arguments: argparse.Namespace) -> int:
    start_spark(arguments)
    analysis = Analysis.load(get_spark(), arguments.folder, arguments.run, arguments.source)
    summary = gathering.summarise(analysis, arguments.top, arguments.sort, gathering.TABLE_ROWS)
    if arguments.output:
        print(gathering.save_report(analysis, summary, arguments.output))
    else:
        print(gathering.store_report(analysis, summary))
    return DONE
