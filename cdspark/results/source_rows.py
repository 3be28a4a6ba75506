"""The source's own rows behind one row of the statistics.

The source is prepared again, with its own columns carried along. `wording.conditions` writes the
condition: here in the plan's columns, and for `Result.condition` in the source's, whose SQL each
run stores with its value labels and `--missing` written in.
"""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.reading.columns.classes import CLASS
from cdspark.reading.selecting import Selected
from cdspark.schema import Row
from cdspark.spark.rows import is_usable
from cdspark.wording.conditions import condition


def rows_behind(selected: Selected, row: Row, *, widest: bool, against: bool) -> DataFrame:
    """The source's rows behind a result, chosen by the very labels and numbers that it saw."""
    names, carried = selected.names, selected.carried
    assert carried is not None
    by = {name: [f"by {column}" for column in columns] for name, columns in names.by.items()}
    final = replace(names, by=by, choices=[])
    chosen = carried.frame.where(
        condition(row, final, carried.sql, (), widest=widest, against=against)
    )
    if CLASS in selected.rows.datasets:
        chosen = chosen.where(F.col(CLASS).eqNullSafe(row["dataset_values"][-1]))
    chosen = chosen.where(is_usable(carried.numbers))
    return chosen.select(*carried.columns).toDF(*carried.columns.values())
