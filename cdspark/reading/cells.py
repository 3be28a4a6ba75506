"""All columns of a small table on the driver, for checks that look beyond the question."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from cdspark.arrow_types import as_text
from cdspark.maths.toolbox.records import Array
from cdspark.question.roles import Wanted
from cdspark.reading.columns.conversion import base_type, can_label
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.columns.numbers import parse_column
from cdspark.spark.arrow import fetch

_MOST_COLUMNS, MOST_CELLS = 40, 3_000_000


@dataclass(frozen=True)
class TableCells:
    # By the columns' names: each one as text, and which of those texts are numbers.
    texts: dict[str, pd.Series]
    is_number: dict[str, Array]
    # Those columns that are mostly numbers. Other cells are NaN.
    numbers: dict[str, Array]
    # What else was asked for, as text.
    question: pd.DataFrame


def fetch_cells(evaluator: Evaluator, first: Sequence[str], question: Wanted) -> TableCells | None:
    """The table's cells in its own order, with the `first` columns for certain.

    None if there are too many.
    """
    space, columns = evaluator.space, evaluator.table_columns()
    folded = [name.strip().casefold() for name in space.names]
    plain = [
        inner
        for inner in dict.fromkeys([*first, *columns])
        if can_label(kind := base_type(space.types[inner]))
        and kind != "binary"
        and space.name_of(inner)
        and folded.count(space.name_of(inner).casefold()) == 1
    ]
    evaluator.carried = plain[:_MOST_COLUMNS]
    if not evaluator.carried:
        return None
    frame, most = evaluator.evaluate(question)[0], MOST_CELLS // len(evaluator.carried)
    frame = frame.select(*(F.col(name).cast("string").alias(name) for name in frame.columns))
    fetched = fetch(frame.limit(most + 1), dict.fromkeys(frame.columns, "string"))
    if len(fetched) > most:
        return None
    table = pd.DataFrame(
        {name: as_text(fetched.column(name).combine_chunks()).to_pandas() for name in frame.columns}
    )
    mark = evaluator.converter.usual_decimal
    texts, is_number, numbers = {}, {}, {}
    for inner in evaluator.carried:
        name, is_text = space.name_of(inner), space.types[inner] == "string"
        values = parse_column(table[inner], mark if is_text else ".")
        texts[name], is_number[name] = table[inner], ~np.isnan(values) | (not is_text)
        if 2 * np.isfinite(values).sum() > table[inner].count():
            numbers[name] = values
    return TableCells(texts, is_number, numbers, table[list(question)])
