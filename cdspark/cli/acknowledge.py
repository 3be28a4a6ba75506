"""`cdspark acknowledge`: records a known finding, lists such records, or withdraws one."""

import argparse
import datetime

from cdspark import wording
from cdspark.alerts import acknowledgements, acknowledging
from cdspark.cli import naming, terminal
from cdspark.cli.spark import start_spark
from cdspark.cli.status import DONE
from cdspark.errors import InputError
from cdspark.options.checks import check_date
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage.store import Store


def _listing(store: Store) -> str:
    latest = store.find()
    rows = [
        (
            one.who,
            str(one.until),
            "in force" if one.until and latest.date <= one.until else "ended",
            wording.printable(one.reason, 200),
        )
        for one in acknowledgements.standing(store, latest)
    ]
    heading = "subpopulation", "until", f"on {latest.date}", "reason"
    return terminal.table(heading, rows, ()) if rows else "Nothing is acknowledged."


def _check(arguments: argparse.Namespace) -> None:
    terms = arguments.reason, arguments.until
    if arguments.list and any((*terms, arguments.subpopulation, arguments.by, arguments.dataset)):
        raise InputError("--list takes no other choice.")
    if arguments.withdraw and any(terms):
        raise InputError("--withdraw takes no --reason or --until.")
    if not (arguments.list or arguments.withdraw or all(term and term.strip() for term in terms)):
        raise InputError("Give both --reason and --until, or else --list or --withdraw.")


def command(arguments: argparse.Namespace) -> int:
    _check(arguments)
    until = arguments.until and datetime.date.fromisoformat(check_date("--until", arguments.until))
    start_spark(arguments, inputs=[arguments.folder])
    store = Store(get_spark(), arguments.folder)
    with explained():
        if arguments.list:
            print(_listing(store))
            return DONE
        latest = store.find()
        name = naming.parse(latest, arguments.by, arguments.subpopulation, arguments.dataset)
        if arguments.withdraw:
            print(f"Withdrew the acknowledgement of {acknowledging.withdraw(store, name).who}.")
            return DONE
        run, row = acknowledging.acknowledge(store, name, arguments.reason.strip(), until)
    print(f"Acknowledged until {until}, as it was on {run.date}:")
    print(wording.sentence(row, run.names))
    return DONE
