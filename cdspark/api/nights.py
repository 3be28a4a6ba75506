"""An output folder's nights as one table."""

import os

import pandas as pd

from cdspark import wording
from cdspark.schema import STATISTICS
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage.history import current_runs, findings_of
from cdspark.storage.store import Store


def history(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Each date's findings in an output folder, from the last run of that date.

    Parameters
    ----------
    path : path or URI
        The output folder.

    Returns
    -------
    pandas.DataFrame
        `date`, `run_id` and the columns of `Result.findings`, in order of date and rank. A date
        with no finding has no row.

    Examples
    --------
    >>> _ = result.write(folder)
    >>> cdspark.history(folder).subpopulation[0]
    'MQ'
    """
    store = Store(get_spark(), path)
    runs = current_runs(store.required_runs())
    with explained():
        findings = findings_of(store, runs)
    rows = [
        {**row, "date": run.date, "finding": wording.sentence(row, run.names)}
        for run in runs
        for row in findings[str(run.run_id)]
    ]
    return pd.DataFrame(rows, columns=["date", "run_id", *STATISTICS, "finding"])
