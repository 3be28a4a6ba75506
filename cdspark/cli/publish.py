"""`cdspark publish`: adds a stored run's statistics to a catalog table."""

import argparse

from cdspark import wording
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.options.checks import check_table
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage import catalog
from cdspark.storage.store import Store


def command(arguments: argparse.Namespace) -> int:
    table = check_table("--table", arguments.table)
    start_spark(arguments, keeps_tables=True)
    store = Store(get_spark(), arguments.folder)
    # For a folder with no runs, `find` has the error.
    runs = (not arguments.run and store.runs()) or [store.find(arguments.run)]
    with explained():
        present = catalog.published_rows(store.spark, table, runs)
        missing = [run for run in runs if not catalog.is_whole(present.get(run.run_id), run)]
        for run in missing:
            job = arguments.job or catalog.job_name(run, store)
            catalog.publish(store.read("statistics", run), run, table, job)
    print(
        f"Added {wording.plural(len(missing), 'run')} to {table}. It had {len(present):,} already."
    )
    return DONE
