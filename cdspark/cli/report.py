"""`cdspark report`."""

import argparse

from cdspark.api.reporting import render_report
from cdspark.api.result import load
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.spark.session import get_spark
from cdspark.storage.store import Store


def command(arguments: argparse.Namespace) -> int:
    start_spark(arguments)
    result = load(arguments.folder, arguments.run, source=arguments.source)
    if arguments.output:
        print(result.report(arguments.output, top=arguments.top, sort=arguments.sort))
    else:
        page = render_report(result, arguments.top, arguments.sort)
        print(Store(get_spark(), arguments.folder).write_report(result.run, page))
    return DONE
