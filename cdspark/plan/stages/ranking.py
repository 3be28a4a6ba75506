"""From the p-values of all subpopulations to their q-values, flags and detectable gaps."""

import numpy as np
import pyarrow as pa

from cdspark.arrow_types import arrow_schema
from cdspark.maths.settings import Settings
from cdspark.maths.significance.p_values import q_values
from cdspark.maths.significance.power import Sensitivity
from cdspark.plan.wire.merged import SENSITIVITY
from cdspark.schema import MARKS, STATISTICS

NEEDED = ("p_value", "kuiper", *SENSITIVITY)
RANKED = {"q_value": "double", "flagged": "boolean", "detectable": "double"}


def ranked(table: pa.Table, settings: Settings) -> pa.Table:
    """Add each row's q-value, flag and detectable gap. The table must hold all of a run's tests."""
    given = {name: table.column(name).to_numpy() for name in NEEDED}
    adjusted = q_values(given["p_value"])
    passes, tested = adjusted <= settings.alpha, int(np.count_nonzero(~np.isnan(adjusted)))
    # Benjamini and Hochberg's level for one more discovery.
    level = settings.alpha * min((int(passes.sum()) + 1) / max(tested, 1), 1)
    flagged = passes & (given["kuiper"] >= settings.min_effect)
    detectable = Sensitivity.from_columns(given).detectable(level, settings)
    for name, values in zip(RANKED, (adjusted, flagged, detectable), strict=True):
        table = table.append_column(name, pa.array(values, from_pandas=True))
    return table


def statistics_of(merged: pa.Table, settings: Settings) -> pa.Table:
    """The columns of `schema.STATISTICS` from the merge's, with no finding marked yet."""
    table = ranked(merged, settings)
    for column in arrow_schema(MARKS):
        table = table.append_column(column, pa.nulls(len(table), column.type))
    return table.select(list(STATISTICS))
