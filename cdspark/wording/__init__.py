"""Numbers, labels and findings as text, for the terminal, the plots and the report."""

from cdspark.wording.formats import (
    figure,
    label,
    listed,
    number,
    pairs,
    plural,
    printable,
    probability,
    scores,
)
from cdspark.wording.levels import gap_heading, has_interval, levels, signed_gap
from cdspark.wording.matched_rows import LEANS, balance, correction, means, use_within
from cdspark.wording.names import Names
from cdspark.wording.runs import (
    MOST_ROWS,
    borrowed_spread,
    dropped_rows,
    extra_columns,
    not_a_count,
    too_many_events,
    too_small,
    verdict,
    what_would_be_found,
)
from cdspark.wording.sentences import (
    aside,
    evidence,
    rows_and_units,
    sentence,
    standing,
    where,
    who,
)

__all__ = [
    "LEANS",
    "MOST_ROWS",
    "Names",
    "aside",
    "balance",
    "borrowed_spread",
    "correction",
    "dropped_rows",
    "evidence",
    "extra_columns",
    "figure",
    "gap_heading",
    "has_interval",
    "label",
    "levels",
    "listed",
    "means",
    "not_a_count",
    "number",
    "pairs",
    "plural",
    "printable",
    "probability",
    "rows_and_units",
    "scores",
    "sentence",
    "signed_gap",
    "standing",
    "too_many_events",
    "too_small",
    "use_within",
    "verdict",
    "what_would_be_found",
    "where",
    "who",
]
