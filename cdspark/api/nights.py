"""An output folder's nights as one table."""

import os
from collections.abc import Sequence

import pandas as pd

from cdspark import wording
from cdspark.errors import InputError
from cdspark.results import lookup
from cdspark.results.lookup import ANY
from cdspark.schema import FROM_OTHERS, STATISTICS, Row, keys_of
from cdspark.spark.failures import explained
from cdspark.spark.session import get_spark
from cdspark.storage.history import asked_alike, current_runs, findings_of, trends
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store


def on_every_date(store: Store, runs: Sequence[Run], name: lookup.Name) -> list[tuple[Run, Row]]:
    """A subpopulation's row in each of the runs that asked the same as the last one to have it."""
    with explained():
        last, row = lookup.find_in_first(store, runs[::-1], name)
        (trend,) = trends(store, asked_alike(runs, last), [keys_of(row)]).values()
    by_id = {run.run_id: run for run in runs}
    return [(by_id[day["run_id"]], day) for day in trend]


def history(
    path: str | os.PathLike[str],
    *,
    by: str | Sequence[str] | None = None,
    subpopulation: object = ANY,
    dataset: object = ANY,
) -> pd.DataFrame:
    """Each date's findings in an output folder, or one named subpopulation on every date.

    A date's last run stands for it. A run that is damaged is left out, with a warning.

    Parameters
    ----------
    path : path or URI
        The output folder.
    by, subpopulation, dataset : optional
        Which subpopulation, as for `Result.curve`. For all rows of a calibration or a comparison,
        give `subpopulation=None` and no `by`.

    Returns
    -------
    pandas.DataFrame
        `date`, `run_id` and the columns of `Result.findings`, in order of date and rank. A date
        with no finding, or with none of the subpopulation's rows, has no row. A subpopulation's gap
        and its interval are `deviation_from_others`, with `_low` and `_high`.

    Examples
    --------
    >>> _ = result.write(folder)
    >>> cdspark.history(folder).subpopulation[0]
    'MQ'
    >>> trend = cdspark.history(folder, by="carrier", subpopulation="MQ")
    >>> bool(trend.deviation_from_others_low[0] > 0)
    True
    """
    store = Store(get_spark(), path)
    runs = current_runs(store.required_runs())
    if by is None and subpopulation is ANY and dataset is ANY:
        with explained():
            findings = findings_of(store, runs)
        days = [(run, row) for run in runs for row in findings.get(str(run.run_id), ())]
        rows = [{**row, "finding": wording.sentence(row, run.names)} for run, row in days]
    else:
        if by is None and subpopulation is not ANY and subpopulation is not None:
            raise InputError(f"Say with `by` which grouping {subpopulation!r} is in.")
        days = on_every_date(store, runs, lookup.Name(by, subpopulation, dataset))
        rows = [_with_undiluted_gap(row, run) for run, row in days]
    dated = [row | {"date": run.date} for row, (run, _) in zip(rows, days, strict=True)]
    return pd.DataFrame(dated, columns=["date", "run_id", *STATISTICS, "finding"])


def _with_undiluted_gap(row: Row, run: Run) -> dict[str, object]:
    """Before format version 5 it was not stored, and is worked out."""
    gaps = {name: wording.of_its_night(row, run.names)[name] for name in FROM_OTHERS}
    return {**row, **gaps, "finding": wording.sentence(row, run.names)}
