"""`cdspark report`: writes the pages of a stored run."""

import argparse

from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.engine import reporting
from cdspark.engine.analysis import Analysis
from cdspark.spark.session import get_spark


def command(arguments: argparse.Namespace) -> int:
    start_spark(arguments)
    analysis = Analysis.load(get_spark(), arguments.folder, arguments.run, arguments.source)
    summary = analysis.summary(arguments.top, arguments.sort, reporting.TABLE_ROWS)
    if arguments.output:
        print(reporting.save_report(analysis, summary, arguments.output))
    else:
        print(reporting.store_report(analysis, summary))
    return DONE
