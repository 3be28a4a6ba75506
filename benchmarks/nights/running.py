"""Putting a night through cdspark.

`through_spark` is the public function. It takes about a second, and a simulation needs a hundred
thousand. So `statistics` hands the same preparation its rows as arrays. A test holds the two equal.
"""

import numpy as np
import pandas as pd

import cdspark
from benchmarks.nights.night import Night
from cdspark.options import split_keywords
from cdspark.plan.stages.ranking import ranked
from cdspark.reading.arrays import select_arrays
from cdspark.run.preparing import Given, prepare

COLUMNS = [
    *("dataset", "subpopulation", "n", "kuiper", "kuiper_over_sigma", "p_value", "flagged"),
    *("mean_deviation", "deviation_low", "deviation_high", "detectable", "test"),
    *("deviation_from_others", "deviation_from_others_low", "deviation_from_others_high"),
    *("verdict", "gap_bound", "rows_needed"),
]
# The merge works out these tests, whichever is asked for. Reading them spares further runs.
OF_EACH_TEST = ["log10_kuiper_p", "log10_auto_p"]
_EXTRAS = ("challenger", "along")


def _table(night: Night) -> dict[str, np.ndarray]:
    sides = {} if night.in_group is None else {"ours": night.in_group, "theirs": ~night.in_group}
    trials = {} if night.trials is None else {"trials": night.trials}
    return night.rows.columns() | {"label": night.groups} | sides | trials


def _keywords(night: Night, test: str) -> dict[str, object]:
    table = _table(night)
    keywords = {
        name: name
        for name in ("score", "response", "weight", "exposure", "trials", "dataset", *_EXTRAS)
        if name in table
    }
    keywords |= {"cluster": "unit"} if "unit" in table else {}
    keywords |= {"group": "ours", "against": "theirs"} if "ours" in table else {}
    return {**keywords, **night.options, "by": "label", "test": test, "series": "none"}


def _by_group(found: pd.DataFrame) -> pd.DataFrame:
    """The whole dataset is group −1."""
    return found.set_index(found.subpopulation.fillna("-1").astype(int)).sort_index()


def as_question(night: Night, test: str = "auto") -> tuple[pd.DataFrame, dict[str, object]]:
    """The table and the keywords that a user would give the night's command."""
    return pd.DataFrame(_table(night)), _keywords(night, test)


def through_spark(night: Night, test: str) -> pd.DataFrame:
    table, keywords = as_question(night, test)
    result = getattr(cdspark, night.command)(table, **keywords)
    return _by_group(result.statistics.select(*COLUMNS).toPandas())


def statistics(night: Night, test: str) -> pd.DataFrame:
    """The `COLUMNS`, and those `OF_EACH_TEST`."""
    _, options = split_keywords({"input": "night"} | _keywords(night, test), night.command)
    rows = prepare(Given.of_arrays(select_arrays(_table(night), options)), options).rows
    table = ranked(rows.merged(), rows.method).select([*COLUMNS, *OF_EACH_TEST])
    return _by_group(table.to_pandas(use_threads=False))
