"""From a subpopulation's name to its acknowledgement."""

import datetime

from cdspark import wording
from cdspark.alerts import acknowledgements
from cdspark.alerts.changes import flags_of
from cdspark.alerts.known import Acknowledgement
from cdspark.errors import InputError
from cdspark.results import lookup
from cdspark.schema import Row, keys_of
from cdspark.storage import history
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store


def acknowledge(
    store: Store, name: lookup.Name, reason: str, until: datetime.date
) -> tuple[Run, Row]:
    """Record that a finding is known, and return the run and the row that it was taken from.

    That is the last date on which it was flagged, since a size that is mere noise would soon have
    doubled.
    """
    latest = store.find()
    if until < latest.date:
        raise InputError(f"--until {until} is before the latest run, of {latest.date}.")
    runs = [*history.earlier_runs(store.recent_runs(latest.date), latest), latest]
    _, named = lookup.find_in_first(store, runs[::-1], name)
    keys = keys_of(named)
    flagged = [day for day in history.trends(store, runs, [keys])[keys] if day["flagged"]]
    if not flagged:
        raise InputError(
            f"{wording.who(named, latest.names)} has not been flagged since {runs[0].date}, so "
            "there is nothing to acknowledge."
        )
    row = flagged[-1]
    run = next(run for run in runs if run.run_id == row["run_id"])
    if row["explained_by"] is not None:
        raise InputError(
            f"On {run.date}, {wording.who(row, run.names)} was explained by the finding "
            f"{row['explained_by']}. Acknowledge that, which covers the flags that it explains."
        )
    echoes = flags_of(store, [run])[str(run.run_id)].echoes_of(row)
    acknowledgements.acknowledge(store, run, row, echoes, reason, until)
    return run, row


def withdraw(store: Store, name: lookup.Name) -> Acknowledgement:
    latest = store.find()
    standing = {one.keys: one for one in acknowledgements.standing(store, latest)}
    # It may have no rows of late, but it had in the run that it was acknowledged in.
    runs = [latest, *store.runs(sorted({one.run_id for one in standing.values()}))]
    run, row = lookup.find_in_first(store, runs, name)
    if keys_of(row) not in standing:
        raise InputError(f"{wording.who(row, run.names)} is not acknowledged.")
    acknowledgements.withdraw(store, standing[keys_of(row)])
    return standing[keys_of(row)]
