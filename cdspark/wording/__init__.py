"""Numbers, labels and findings as text, for the terminal, the plots and the report."""

from cdspark.wording.formats import cell, count, number, printable, probability, scores
from cdspark.wording.names import Names
from cdspark.wording.runs import (
    MOST_ROWS,
    dropped_rows,
    extra_columns,
    not_a_count,
    too_many_events,
    too_small,
    verdict,
)
from cdspark.wording.sentences import (
    evidence,
    excess,
    levels,
    raw_levels,
    rows_and_units,
    sentence,
    standing,
    where,
    who,
)

__all__ = [
    "MOST_ROWS",
    "Names",
    "cell",
    "count",
    "dropped_rows",
    "evidence",
    "excess",
    "extra_columns",
    "levels",
    "not_a_count",
    "number",
    "printable",
    "probability",
    "raw_levels",
    "rows_and_units",
    "scores",
    "sentence",
    "standing",
    "too_many_events",
    "too_small",
    "verdict",
    "where",
    "who",
]
